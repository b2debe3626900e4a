//! The simulator itself.

use canopen_core::Duration;
use canopen_core::can::{BitRate, Frame};
use canopen_host::sim::{Network, Probe, StationId, frame_bits};

use super::{frame, millis};

fn probes<const N: usize>(rate: BitRate, seed: u64) -> (Network, [StationId<Probe>; N]) {
    let mut network = Network::new(rate, seed);
    let ids = std::array::from_fn(|_| network.add(Probe::default()));
    (network, ids)
}

fn heard(probe: &Probe) -> Vec<String> {
    probe.received().iter().map(|(_, frame)| frame.to_string()).collect()
}

#[test]
fn frames_take_their_stuffed_length() {
    // 34 dominant bits in a row get 6 stuff bits. The others are from a model that divides by the
    // CRC polynomial and stuffs a string of bits.
    for (text, bits) in [
        ("000#", 47 + 6),
        ("555#5555555555555555", 112),
        ("7FF#FFFFFFFFFFFFFFFF", 126),
        ("12345678#010203", 95),
        ("701#R1", 51),
    ] {
        assert_eq!(frame_bits(&frame(text)), bits, "{text}");
    }
    let (mut network, [sender, listener]) = probes(BitRate::Kbit800, 0);
    (0..4).for_each(|_| network[sender].send(frame("000#")));
    network.run_for(millis(1));
    let ends: Vec<_> = network[listener].received().iter().map(|(at, _)| at.as_micros()).collect();
    assert_eq!(ends, [50, 103, 156, 209].map(|bits| bits * 1250 / 1000));
    assert_eq!(network[sender].received(), []);
}

#[test]
fn the_lowest_identifier_wins_but_interrupts_nobody() {
    let (mut network, [first, a, b, c, d, listener]) = probes(BitRate::Kbit1000, 0);
    network[first].send(frame("7FF#"));
    network.run_for(Duration::from_micros(10));
    for (id, text) in [(a, "181#01"), (b, "06000000#"), (c, "180#R"), (d, "180#02")] {
        network[id].send(frame(text));
    }
    network.run_for(millis(1));
    assert_eq!(heard(&network[listener]), ["7FF#", "180#02", "180#R", "06000000#", "181#01"]);

    network[a].send(frame("181#01"));
    network[b].send(frame("181#02"));
    network.run_for(millis(1));
    assert_eq!(network.statistics().collisions, 1);
}

#[test]
fn faults_come_at_their_rates_and_repeat_with_the_seed() {
    let run = |seed| {
        let (mut network, [sender, lossy, sound]) = probes(BitRate::Kbit1000, seed);
        network.set_loss(lossy, 0.2);
        network.set_duplication(0.1);
        network.set_corruption(0.3);
        (0..2000).for_each(|number| network[sender].send(frame(&format!("181#{number:04X}"))));
        network.run_for(millis(1000));
        (network.statistics(), heard(&network[lossy]), heard(&network[sound]))
    };
    let (statistics, lossy, mut sound) = run(1);
    assert_eq!(run(1), (statistics, lossy.clone(), sound.clone()));
    assert_ne!(run(2).1, lossy);

    let is_near = |count: u64, of: u64, rate: f64| (count as f64 / of as f64 - rate).abs() < 0.03;
    assert!(is_near(statistics.lost, statistics.frames, 0.2));
    assert!(is_near(statistics.duplicated, statistics.frames, 0.1));
    assert!(is_near(statistics.corrupted, statistics.frames + statistics.corrupted, 0.3));
    assert_eq!(sound.len() as u64, 2000 + statistics.duplicated);
    assert_eq!(lossy.len() as u64, statistics.frames - statistics.lost);
    sound.dedup();
    assert!(sound.len() == 2000 && sound.is_sorted());
}

#[test]
fn a_stall_delays_frames_and_bus_off_loses_the_queued_ones() {
    let (mut network, [sender, listener]) = probes(BitRate::Kbit1000, 0);
    let frames: Vec<Frame> = (0..5).map(|number| frame(&format!("181#0{number}"))).collect();
    network.set_queue_capacity(sender, 2);
    network.stall(sender, millis(10));
    frames.iter().for_each(|&frame| network[sender].send(frame));
    assert!(!network.run_until(millis(9), |network| network.statistics().frames > 0));
    network.run_for(millis(2));
    assert_eq!(network[listener].take_received().len(), 5);

    frames.iter().for_each(|&frame| network[sender].send(frame));
    network.run_for(Duration::from_micros(10));
    network.bus_off(sender, millis(5));
    network[listener].send(frame("080#"));
    network.run_for(millis(10));
    assert_eq!(heard(&network[listener]), ["181#02", "181#03", "181#04"]);
    assert_eq!(network[sender].received(), []);
}

#[test]
fn a_station_that_is_reset_misses_the_frame_in_progress() {
    let (mut network, [sender, listener]) = probes(BitRate::Kbit1000, 0);
    ["181#01", "181#02", "181#03"].iter().for_each(|text| network[sender].send(frame(text)));
    network.run_for(Duration::from_micros(80));
    let old = network.reset(listener, Probe::default());
    network.run_for(millis(1));
    assert_eq!([heard(&old), heard(&network[listener])], [["181#01"], ["181#03"]]);
}
