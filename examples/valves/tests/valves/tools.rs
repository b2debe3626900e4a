//! The default valve's function generator and data logger, used as a master would.

use std::f64::consts::TAU;

use canopen_core::{AbortCode, ObjectDictionary, od::Area};
use valves::FullValve;

use crate::stand::{Stand, assert_near};

const GENERATOR: u32 = 0x3101_0010;
const SPOOL_DEMAND: u32 = 0x6310_0110;
const SPOOL_ACTUAL: u32 = 0x6301_0110;

/// A valve in ACTIVE whose generator makes `kind` at 50 Hz, 4000 around 1000.
fn generating(kind: i8) -> Stand {
    let mut stand = Stand::new();
    for (index, value) in [(0x3103, 500), (0x3108, -1), (0x3104, 4000), (0x3105, 1000)] {
        stand.set(index, 0, value);
    }
    stand.set(0x3100, 0, kind);
    stand.command(7);
    stand
}

fn arm(stand: &mut Stand, trigger_type: u8, channels: &[u32]) {
    for (sub, &source) in (1..).zip(channels) {
        stand.set(0x3185, sub, source);
        stand.set(0x3184, sub, 1);
    }
    stand.set(0x3188, 0, trigger_type);
    stand.set(0x3180, 0, 1);
}

fn status(stand: &mut Stand) -> u8 {
    stand.get(0x3181, 0)
}

/// Waits for a recording of `N` 16-bit channels, and returns it oldest first.
fn upload<const N: usize>(stand: &mut Stand) -> Vec<[i16; N]> {
    assert!((0..1000).any(|_| (stand.run(1), status(stand)).1 == 3), "never ready");
    let mut memory = [0; 1280];
    let entry = FullValve::TABLE.entry(0x3186, 0).unwrap();
    assert_eq!(entry.size(&mut stand.valve), Ok(1280));
    assert_eq!(entry.read(&mut stand.valve, 0, &mut memory), Ok(1280));
    let ring = &mut memory[..2 * N * stand.get::<i32>(0x3183, 0) as usize];
    ring.rotate_left(stand.get::<u32>(0x3187, 0) as usize);
    let values: Vec<_> = ring.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect();
    values.as_chunks().0.to_vec()
}

#[test]
fn a_routed_sine_is_recorded_at_every_step_despite_a_slow_main_loop() {
    let mut stand = generating(5);
    stand.set(0x3320, 0, GENERATOR);
    stand.run(50);
    stand.set(0x3189, 0, 0x3102_0010);
    arm(&mut stand, 2, &[GENERATOR, SPOOL_DEMAND, SPOOL_ACTUAL]);
    stand.steps(1);
    (0..400).for_each(|_| stand.simulation.step());

    let samples = upload::<3>(&mut stand);
    assert_eq!((samples.len(), stand.get::<u8>(0x3180, 0)), (213, 0));
    for ([generated, demand, _], step) in samples.iter().zip(0..) {
        assert_near(*generated, 1000.0 + 4000.0 * (TAU * f64::from(step) / 200.0).sin(), 0.51);
        assert_eq!(generated, demand);
    }
    let actual = samples.iter().map(|sample| sample[2]);
    assert!(actual.clone().max() > Some(2500) && actual.min() < Some(-500), "the spool follows");
}

#[test]
fn a_step_is_recorded_with_what_came_before() {
    let mut stand = generating(0);
    for (index, value) in [(0x3182, 2), (0x3189, 0x6300_0110), (0x318C, 4000), (0x318D, -100)] {
        stand.set(index, 0, value);
    }
    arm(&mut stand, 2, &[0x6300_0110, SPOOL_ACTUAL]);
    stand.run(100);
    assert_eq!(status(&mut stand), 1);
    stand.set(0x6300, 1, 8000);
    stand.run(1);
    assert_eq!(status(&mut stand), 2);

    let samples = upload::<2>(&mut stand);
    assert_eq!(samples.iter().position(|sample| sample[0] == 8000), Some(100));
    assert_near(samples[99][1], 0, 200);
    assert_near(samples[319][1], 8000, 200);
}

#[test]
fn free_and_normal_triggers_repeat_until_stopped() {
    for trigger_type in [0, 1] {
        let mut stand = generating(1);
        stand.set(0x3189, 0, GENERATOR);
        arm(&mut stand, trigger_type, &[0x3105_0010; 4]);
        stand.run(120);
        stand.set(0x3105, 0, -77);
        assert!((0..250).all(|_| (stand.run(1), status(&mut stand)).1 != 3));
        stand.set(0x3180, 0, 0);
        assert_eq!(upload::<4>(&mut stand), [[-77; 4]; 160]);
    }
}

#[test]
fn the_logger_returns_to_idle() {
    let interruptions: [fn(&mut Stand); 4] = [
        |stand| stand.set(0x3180, 0, 0),
        |stand| stand.set(0x3182, 0, 5),
        |stand| stand.valve.reset(Area::All, 1),
        |stand| (stand.set(0x3184, 1, 0), stand.set(0x3180, 0, 1)).1,
    ];
    for interrupt in interruptions {
        let mut stand = generating(0);
        arm(&mut stand, 2, &[SPOOL_DEMAND]);
        stand.run(1);
        assert_eq!(status(&mut stand), 1);
        interrupt(&mut stand);
        stand.run(1);
        assert_eq!((status(&mut stand), stand.get::<u8>(0x3180, 0)), (0, 0));
    }
}

#[test]
fn a_route_acts_only_on_its_own_setpoint_while_active() {
    let mut stand = generating(1);
    stand.set(0x3107, 0, 0);
    stand.set(0x6314, 1, -300);
    stand.set(0x6300, 1, 55);
    let mut demand_after = |index, value: u32| {
        stand.set(index, 0, value);
        stand.run(1);
        stand.get::<i16>(0x6310, 1)
    };
    assert_eq!(demand_after(0x3310, GENERATOR), 55);
    assert_eq!(demand_after(0x3320, GENERATOR), 1000);
    assert_eq!(demand_after(0x6040, 3), -300);
    assert_eq!(demand_after(0x6040, 7), 1000);
    assert_eq!(demand_after(0x3100, 0), 0);
    assert_eq!(demand_after(0x3320, 0x3104_0010), 4000);
    assert_eq!(demand_after(0x3320, 0x6300_0110), 55);

    stand.command(0);
    stand.run(1);
    stand.set(0x6043, 0, 4);
    stand.set(0x3100, 0, 1);
    stand.command(7);
    stand.run(1);
    assert_eq!(stand.get::<i16>(0x6390, 1), 1000);
}

#[test]
fn bad_pointers_and_frequencies_are_refused() {
    let mut stand = generating(5);
    for (index, sub, value, refusal) in [
        (0x3185, 1, 0x5FFF_0010, AbortCode::NO_OBJECT),
        (0x3185, 1, 0x6301_0910, AbortCode::NO_SUB_INDEX),
        (0x3185, 1, 0x6301_0120, AbortCode::NOT_MAPPABLE),
        (0x3185, 1, 0x2F00_0020, AbortCode::NOT_MAPPABLE),
        (0x3189, 0, 0x2120_0020, AbortCode::NOT_MAPPABLE),
        (0x3320, 0, 0x6601_0120, AbortCode::NOT_MAPPABLE),
        (0x3182, 0, 0, AbortCode::VALUE_TOO_LOW),
    ] {
        assert_eq!(stand.try_set(index, sub, value), Err(refusal), "{value:#X}");
    }
    stand.set(0x3103, 0, 6000);
    assert_eq!(stand.try_set(0x3108, 0, 0), Err(AbortCode::VALUE_TOO_HIGH));
}
