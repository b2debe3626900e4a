//! The valve on its hydraulics, with a fake clock. What counts is where the spool really is.

use canopen_stand::{Plc, Stand};
use cia408::State;
use hydraulics::SensorFault;
use starter::Bench;

/// As a share of the full stroke.
fn spool(bench: &Bench) -> f32 {
    bench.plant.rig.valve.position()
}

/// A valve that a master on CAN has started and opened by half.
fn half_open() -> Plc<Bench> {
    let mut plc = Plc::new(Bench::default());
    plc.send("000#0101"); // NMT start
    plc.send("201#07000020"); // RPDO 1: control word 7, setpoint 0x2000
    plc.run(50);
    assert!((spool(&plc.simulation) - 0.5).abs() < 0.01);
    plc
}

#[test]
fn a_step_to_half_stroke_settles_in_20_ms_and_overshoots_by_less_than_5_percent() {
    let mut stand = Stand::new(Bench::default());
    stand.set(0x6040, 0, 7); // control word: ACTIVE
    stand.set(0x6300, 1, 8192); // setpoint: 50 %
    let response = stand.record(100, spool);

    assert!(response.iter().all(|&position| position < 0.525), "{response:?}");
    assert!(response[20..].iter().all(|position| (position - 0.5).abs() < 0.01), "{response:?}");
}

#[test]
fn a_broken_sensor_closes_the_valve_and_its_repair_does_not_open_it() {
    let mut plc = half_open();
    plc.simulation.plant.rig.sensors.spool.fault = Some(SensorFault::CableBreak);
    plc.run(1);
    assert!(plc.take_emergencies().contains(&0x5231));

    plc.simulation.plant.rig.sensors.spool.fault = None;
    plc.run(100);
    assert_eq!(plc.node.dictionary().device.state(), State::FaultDisabled);
    assert!(spool(&plc.simulation).abs() < 0.05);
}

#[test]
fn a_silent_master_closes_the_valve() {
    let mut plc = half_open();
    plc.set(0x1016, 1, 0x007F_0064); // expect a heartbeat from node 127 every 100 ms
    plc.send("77F#05");
    plc.run(200);
    assert_eq!(plc.take_emergencies(), [0x8130]);
    assert!(spool(&plc.simulation).abs() < 0.05);
}

#[test]
fn a_saved_limit_outlasts_a_power_cut() {
    let mut plc = Plc::new(Bench::default());
    plc.set(0x2000, 0, 120);
    plc.save();
    plc.restart(Bench::default());
    assert_eq!(plc.get::<i16>(0x2000, 0), 120);
}
