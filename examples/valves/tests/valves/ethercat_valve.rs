//! What the small EtherCAT valve does about faults in its hydraulics and on its board.

use canopen_core::AbortCode;
use fieldbus_ethercat_coe::{AlState, software::BenchError};
use hydraulics::{BAR, CoilFault, SensorFault};
use valves::{Bench, EtherCatValve};

use crate::ethercat::Line;

const ACTIVE: i16 = 0b1111;
const DISABLED: i16 = 0b1001;
const FAULT: i16 = 0b0001;

type Valve = Line<EtherCatValve>;

/// In OP and enabled, with the spool at a quarter of its stroke.
fn running() -> Valve {
    let mut valve = Valve::new();
    valve.bus.write(0x2805, 0, 5_i16).unwrap();
    valve.bus.go_to(AlState::Operational).unwrap();
    assert_eq!(command(&mut valve, 7), ACTIVE);
    valve
}

/// Sends a control word for a while, and returns the status word.
fn command(valve: &mut Valve, word: i16) -> i16 {
    valve.outputs = Some([word, 4096, 4096]);
    valve.run(10);
    valve.inputs[0]
}

fn errors(valve: &mut Valve) -> u16 {
    valve.bus.read(0x2000, 0).unwrap()
}

fn write_errors(valve: &mut Valve, bits: u16) {
    valve.bus.write(0x2000, 0, bits).unwrap();
    valve.run(2);
}

#[test]
fn both_loops_settle_on_the_plant() {
    let mut valve = running();
    valve.run(40);
    assert!((valve.simulation.bench.rig.valve.position() - 0.25).abs() < 0.003);
    let milliamperes: i16 = valve.bus.read(0x280A, 0).unwrap();
    let current = valve.simulation.bench.rig.valve.solenoid_a.current();
    assert!((f32::from(milliamperes) - current * 1e3).abs() < 100.0 && milliamperes > 300);

    valve.bus.write(0x6043, 0, 4_u8).unwrap();
    valve.run(500);
    for _ in 0..100 {
        valve.run(1);
        assert!((valve.simulation.bench.rig.pressure_a() / BAR - 100.0).abs() < 1.0);
    }
    assert!(valve.inputs[2].abs_diff(4096) < 40);
}

#[test]
fn each_cause_sets_its_bit_and_holds_it_until_it_is_gone_and_reset() {
    type Cause = fn(&mut Bench, bool);
    let causes: [(u16, u8, Cause); 5] = [
        (0x01, 0x03, |bench, on| {
            bench.rig.valve.solenoid_a.fault = on.then_some(CoilFault::Shorted)
        }),
        (0x02, 0x81, |bench, on| bench.local_setpoints = (!on).then_some([0; 2])),
        (0x04, 0x81, |bench, on| {
            bench.rig.sensors.spool.fault = on.then_some(SensorFault::CableBreak)
        }),
        (0x08, 0x05, |bench, on| bench.rig.valve.supply_voltage = if on { 17.0 } else { 24.0 }),
        (0x40, 0x81, |bench, on| {
            bench.rig.sensors.spool.fault = on.then_some(SensorFault::NotANumber)
        }),
    ];
    for (bit, register, cause) in causes {
        let mut valve = running();
        valve.bus.write(0x604F, 0, 1_i8).unwrap();
        valve.bus.write(0x280E, 0, 77_u16).unwrap();
        cause(&mut valve.simulation.bench, true);
        assert_eq!(command(&mut valve, 7) & 0x0F, FAULT);
        assert_eq!((errors(&mut valve), valve.bus.read(0x1001, 0)), (bit, Ok(register)));
        assert_eq!(valve.bus.read(0x1003, 1), Ok(77 << 16 | u32::from(bit)));
        write_errors(&mut valve, 0);
        assert_eq!(
            (command(&mut valve, 8) & 0x0F, errors(&mut valve)),
            (FAULT, bit),
            "it is still there"
        );

        cause(&mut valve.simulation.bench, false);
        assert_eq!(command(&mut valve, 7) & 0x0F, FAULT);
        assert_eq!(command(&mut valve, 15) & 0x0F, FAULT, "a reset needs H to be 0");
        valve.stay_off(2);
        command(&mut valve, 0);
        assert_eq!((command(&mut valve, 8) & 0x0F, errors(&mut valve)), (DISABLED, 0));
        assert_eq!((valve.bus.read(0x1001, 0), valve.bus.read(0x1003, 0)), (Ok(0_u8), Ok(1_u8)));
    }
}

#[test]
fn a_dip_is_counted_and_trips_only_when_it_outlasts_the_delay() {
    let mut valve = running();
    valve.bus.write(0x2001, 0, 0x08_i16).unwrap();
    let dip = |valve: &mut Valve, volts, millis| {
        valve.simulation.bench.rig.valve.supply_voltage = volts;
        valve.run(millis);
        let is_off = valve.is_off();
        valve.simulation.bench.rig.valve.supply_voltage = 24.0;
        assert_eq!(command(valve, 7), ACTIVE, "it is acknowledged automatically");
        is_off
    };
    assert_eq!(
        [(17.9, 5), (17.9, 6), (18.1, 6), (27.0, 1)]
            .map(|(volts, millis)| dip(&mut valve, volts, millis)),
        [false, true, false, false]
    );
    assert_eq!(valve.bus.read(0x2802, 0), Ok(240_i16));
    assert_eq!((valve.bus.read(0x2803, 1), valve.bus.read(0x2803, 2)), (Ok(27_u16), Ok(2_u16)));
    assert_eq!((errors(&mut valve), valve.bus.read(0x1003, 1)), (0, Ok(8_u32)));
}

#[test]
fn an_automatic_acknowledgement_does_not_restart_without_the_master() {
    for state in [AlState::SafeOperational, AlState::Init] {
        let mut valve = running();
        valve.bus.write(0x2001, 0, 0x7F_i16).unwrap();
        valve.bus.go_to(state).unwrap();
        valve.stay_off(20);
        valve.outputs = None;
        valve.bus.go_to(AlState::Operational).unwrap();
        valve.stay_off(20);
        assert_eq!(valve.bus.read(0x1003, 1), Ok(0x10_u32));
        assert_eq!(command(&mut valve, 7), ACTIVE);
    }
}

#[test]
fn the_history_keeps_the_last_ten() {
    let mut valve = running();
    for minute in 0..12_u16 {
        valve.bus.write(0x280E, 0, minute).unwrap();
        write_errors(&mut valve, 0x20);
        write_errors(&mut valve, 0);
    }
    assert_eq!(valve.bus.read(0x1003, 0), Ok(10_u8));
    assert_eq!(
        [1, 10].map(|age| valve.bus.read(0x1003, age)),
        [Ok(0x000B_0020_u32), Ok(0x0002_0020)]
    );
    assert_eq!(valve.bus.read::<u32>(0x1003, 11), Err(BenchError::Abort(AbortCode::NO_SUB_INDEX)));
}

#[test]
fn the_analog_setpoint_and_the_disable_switch_override_the_bus() {
    let mut valve = running();
    valve.simulation.bench.local_setpoints = Some([-8192, 0]);
    valve.bus.write(0x604F, 0, 1_i8).unwrap();
    valve.run(50);
    assert!(valve.inputs[0] == ACTIVE | 0x10 && valve.inputs[1].abs_diff(-8192) < 50);
    valve.bus.write(0x604F, 0, 0_i8).unwrap();
    valve.simulation.bench.enable = false;
    valve.stay_off(3);
    assert_eq!(valve.inputs[0], DISABLED | i16::MIN);
}

#[test]
fn temperature_extremes_follow_the_plant() {
    let mut valve = running();
    let start: i16 = valve.bus.read(0x2806, 0).unwrap();
    for degrees in [90.5, 60.5] {
        valve.simulation.bench.rig.valve.solenoid_a.set_temperature(degrees);
        valve.run(2);
    }
    assert_eq!(valve.bus.read(0x2806, 0), Ok(60_i16));
    assert_eq!([1, 2].map(|sub| valve.bus.read(0x2808, sub)), [Ok(start as u16), Ok(90)]);
}

#[test]
fn only_enabled_time_counts_and_minutes_carry_into_days() {
    use canopen_core::ObjectDictionary;
    use cia408::Controller;

    // Without the hydraulics, which would make a minute slow.
    let (mut valve, mut controller) = (EtherCatValve::new(), Controller::new());
    let inputs = Bench::new::<EtherCatValve>(1).measure();
    valve.operating_time.minutes = 1439;
    let mut run = |word: u16, steps| {
        valve.write(0x6040, 0, word).unwrap();
        controller.exchange(&mut valve);
        for step in 1..=steps {
            controller.step(&inputs);
            if step % 1000 == 0 {
                controller.exchange(&mut valve);
            }
        }
        (valve.operating_time.days, valve.operating_time.minutes)
    };
    assert_eq!([run(0, 2000), run(7, 599_000), run(7, 1000)], [(0, 1439), (0, 1439), (1, 0)]);
}
