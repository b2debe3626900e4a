use canopen_core::{Duration, objects::LinkLoss};
use fieldbus_ethercat_coe::{
    AlState, Event, StatusCode, SyncMode,
    software::{Bench, BenchError},
};

use crate::{
    process_data::{command, cycle, events},
    support::{Device, Master, bench, hex},
};

/// SYNC0 every `micros`, from `start` microseconds after power-up.
fn start_sync0(bench: &mut Bench<Device>, start: u64, micros: u32) {
    bench.set(0x0990, &(start * 1000).to_le_bytes());
    bench.set(0x09A0, &(micros * 1000).to_le_bytes());
    bench.set(0x0981, &[3]);
}

#[test]
fn in_dc_mode_data_moves_at_sync0() {
    let mut bench = bench(AlState::PreOperational);
    start_sync0(&mut bench, 2000, 2000);
    bench.go_to(AlState::Operational).unwrap();
    assert_eq!((bench.subdevice.sync_mode(), bench.read(0x1C33, 1)), (SyncMode::Sync0, Ok(2_u16)));
    assert_eq!(bench.read(0x1C32, 10), Ok(2_000_000_u32));
    bench.subdevice.dictionary_mut().position = 5;
    cycle(&mut bench, 1);
    bench.wait(1);
    assert_eq!((cycle(&mut bench, 2), command(&bench)), (0, 0));
    bench.wait(1);
    assert_eq!(events(&mut bench)[1..], [Event::Outputs, Event::Sync]);
    assert_eq!((command(&bench), cycle(&mut bench, 3)), (2, 5));

    bench.wait(6);
    assert_eq!((bench.read(0x1C32, 11), bench.read(0x1C32, 32)), (Ok(2_u16), Ok(true)));
    cycle(&mut bench, 4);
    bench.advance(Duration::from_millis(4));
    assert_eq!((bench.read(0x1C32, 12), bench.read(0x1C32, 32)), (Ok(1_u16), Ok(false)));
}

#[test]
fn wrong_clock_settings_are_refused() {
    let mut bench = bench(AlState::PreOperational);
    bench.write(0x1C32, 1, 2_u16).unwrap();
    assert_eq!(
        bench.go_to(AlState::SafeOperational),
        Err(BenchError::Status(StatusCode::new(0x30)))
    );
    start_sync0(&mut bench, 0, 249);
    assert_eq!(
        bench.go_to(AlState::SafeOperational),
        Err(BenchError::Status(StatusCode::new(0x36)))
    );
    start_sync0(&mut bench, 0, 250);
    assert_eq!(bench.go_to(AlState::SafeOperational), Ok(()));
}

#[test]
fn op_ends_without_sync0_although_frames_keep_coming() {
    for (start, stops, millis, code) in [(0, true, 5, 0x2C), (u32::MAX.into(), false, 2005, 0x2D)] {
        let mut bench = bench(AlState::SafeOperational);
        start_sync0(&mut bench, start, 1000);
        bench.go_to(AlState::Operational).unwrap();
        if stops {
            bench.wait(1);
            bench.set(0x0981, &[0]);
        }
        for _ in 0..millis {
            assert_eq!(bench.subdevice.state(), AlState::Operational);
            cycle(&mut bench, 1);
            bench.wait(1);
        }
        assert_eq!(bench.status(), (0x14, code));
        assert_eq!(bench.subdevice.dictionary().general.link.losses(), LinkLoss::SYNC);
    }
}

fn in_dc_mode(cycle_micros: u32) -> Bench<Device> {
    let mut bench = bench(AlState::PreOperational);
    start_sync0(&mut bench, cycle_micros.into(), cycle_micros);
    bench.set(0x0420, &[0, 0]);
    bench.go_to(AlState::Operational).unwrap();
    bench
}

#[test]
fn every_pulse_that_the_firmware_is_too_slow_for_is_counted() {
    for passes in [&[249][..], &[270], &[430], &[100, 240, 400], &[760, 30]] {
        let mut bench = in_dc_mode(250);
        bench.advance(Duration::from_micros(250));
        events(&mut bench);
        let mut served = 1;
        for &micros in passes.iter().cycle().take(1000) {
            bench.advance(Duration::from_micros(micros));
            served += u64::from(events(&mut bench).contains(&Event::Sync));
        }
        let lost = bench.now().as_micros() / 250 - served;
        assert_eq!(bench.read(0x1C32, 12), Ok(lost as u16), "{passes:?}");
    }
}

#[test]
fn a_firmware_clock_that_runs_fast_loses_no_pulse() {
    let mut bench = in_dc_mode(1000);
    for step in 1..20_000 {
        bench.esc.advance_to(canopen_core::Instant::from_micros(step * 100));
        let now = canopen_core::Instant::from_micros(step * 101);
        let Ok(()) = bench.subdevice.poll(now, &mut bench.esc);
    }
    assert_eq!(bench.read(0x1C32, 12), Ok(0_u16));
}

/// Runs a cycle for each mark, with a frame for `+`, and gives the status.
fn play(bench: &mut Bench<Device>, frames: &str) -> (u8, u16) {
    for mark in frames.chars() {
        if mark == '+' {
            cycle(bench, 1);
        }
        bench.wait(1);
    }
    bench.status()
}

#[test]
fn missed_frames_end_op_at_the_limit_in_0x10f1() {
    let mut bench = in_dc_mode(1000);
    assert_eq!((bench.read(0x10F1, 1), bench.read(0x10F1, 2)), (Ok(1_u32), Ok(0_u16)));
    assert_eq!(bench.download(0x10F1, 1, false, &[2, 0, 0, 0]), Err(0x0609_0030));
    assert_eq!(play(&mut bench, "+--------+"), (8, 0), "0 is no limit");

    let mut bench = in_dc_mode(1000);
    assert_eq!(bench.download(0x10F1, 1, true, &[1, 0, 0, 0, 6, 0]), Ok(()));
    assert_eq!(play(&mut bench, "-----"), (8, 0), "it counts from the first frame");
    // Three up for each miss, one down for each frame.
    assert_eq!(play(&mut bench, "+--+++-++"), (8, 0));
    assert_eq!(play(&mut bench, "-"), (0x14, 0x1A));
    assert_eq!(bench.subdevice.dictionary().general.link.losses(), LinkLoss::SYNC);
    assert_eq!(bench.request(0x18), (8, 0));
    assert_eq!(play(&mut bench, "+--+"), (8, 0));
}

#[test]
fn a_frame_just_after_its_pulse_is_counted_and_a_command_clears_the_counters() {
    let mut bench = in_dc_mode(1000);
    play(&mut bench, "+-");
    for micros in [100, 900, 1000, 600] {
        bench.advance(Duration::from_micros(micros));
        if micros <= 600 {
            cycle(&mut bench, 1);
        }
    }
    let counters =
        |bench: &mut Bench<Device>| [11, 13].map(|sub| bench.read::<u16>(0x1C32, sub).unwrap());
    assert_eq!(counters(&mut bench), [2, 1]);
    assert_eq!(bench.write(0x1C32, 8, 2_u16), Ok(()));
    assert_eq!(counters(&mut bench), [0, 0]);
}

#[test]
fn the_times_that_masters_read_follow_the_shortest_cycle() {
    let mut bench = bench(AlState::PreOperational);
    bench.subdevice.set_minimum_cycle(Duration::from_micros(500));
    let mut times =
        |index| [3, 5, 6, 7, 9].map(|sub| bench.read::<u32>(index, sub).unwrap() / 1000);
    assert_eq!(times(0x1C32), [0, 500, 0, 0, 500]);
    assert_eq!(times(0x1C33), [0, 500, 500, 0, 0]);
}

#[test]
fn the_mailbox_gives_way_to_a_pulse_but_does_not_starve() {
    for (micros_between_polls, polls) in [(200, 2), (250, 5)] {
        let mut bench = in_dc_mode(250);
        bench.advance(Duration::from_micros(250 - micros_between_polls));
        let mut request = hex("0A00 0000 00 03 0020 40 0020 00");
        request.resize(128, 0);
        assert!(bench.esc.master_write(0x1000, &request));
        let answered = (1..10).find(|_| {
            bench.advance(Duration::from_micros(micros_between_polls));
            bench.esc.master_read(0x1080, &mut [0; 128])
        });
        assert_eq!(answered, Some(polls));
    }
}
