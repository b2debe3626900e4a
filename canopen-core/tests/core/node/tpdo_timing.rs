//! How often TPDOs are sent over a long time.

use canopen_core::{Duration, ObjectDictionary, can::Communication};

use super::Bench;

/// Nothing but default mappings, as in a first product.
#[derive(ObjectDictionary)]
struct Noisy {
    #[od(flatten, with(0x1A00..=0x1A03, default = [0x2000_0040]))]
    communication: Communication,
    #[od(index = 0x2000, ro, tpdo)]
    value: u64,
}

/// The frames of a second, in which the value changes in every pass.
fn second_of_noise(bench: &mut Bench<Noisy>) -> Vec<String> {
    let mut sent = Vec::new();
    for _ in 0..10_000 {
        bench.now += Duration::from_micros(100);
        bench.od().value += 1;
        bench.node.handle_timeout(bench.now);
        sent.extend(bench.drain());
    }
    sent
}

fn count(frames: &[String], id: &str) -> usize {
    frames.iter().filter(|frame| frame.starts_with(id)).count()
}

#[test]
fn noise_takes_less_than_a_third_of_the_bus_and_each_tpdo_gets_its_turn() {
    /// Eight bytes with the most stuff bits, and the gap.
    const BITS: usize = 135;
    let mut bench = Bench::<Noisy>::booted();
    bench.send("000#0101");
    let sent = second_of_noise(&mut bench);
    assert!(sent.len() * BITS < 500_000 / 3, "{} frames", sent.len());
    for id in ["181", "281", "381", "481"] {
        assert!((245..=260).contains(&count(&sent, id)), "{id}: {}", count(&sent, id));
    }
    let last = format!("{:016X}", bench.od().value.swap_bytes());
    let rest = [sent, bench.wait(5)].concat();
    assert_eq!(
        rest.iter().filter(|frame| frame.ends_with(&last)).count(),
        4,
        "the last value is told"
    );
}

#[test]
fn the_pace_yields_to_an_inhibit_time_and_to_an_event_timer() {
    let mut bench = Bench::<Noisy>::booted();
    bench.write(0x1800, 1, 0x8000_0181u32);
    bench.write(0x1800, 3, 2u16);
    bench.write(0x1800, 1, 0x181u32);
    bench.write(0x1801, 5, 1u16);
    bench.send("000#0101");
    let sent = second_of_noise(&mut bench);
    assert_eq!(count(&sent, "181"), 5000);
    assert!(count(&sent, "281") >= 1000);
}

#[test]
fn an_event_timer_keeps_its_beat_in_a_jittering_loop() {
    let mut bench = Bench::started();
    bench.write(0x1800, 5, 10u16);
    let end = bench.now + Duration::from_millis(10_005);
    let mut frames = 0;
    for pass in [700, 1300, 150, 1900, 430].into_iter().cycle() {
        bench.now += Duration::from_micros(pass);
        if bench.now > end {
            break;
        }
        bench.node.handle_timeout(bench.now);
        frames += bench.drain().len();
    }
    assert_eq!(frames, 1000);
}
