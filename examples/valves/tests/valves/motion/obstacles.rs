//! End stops, jams, a stopped pump and a workpiece.

use cia408::State;
use hydraulics::{BAR, Cylinder, CylinderParams, LITRE_PER_MINUTE};
use valves::{Amplifier, AxisValve, FullValve, PqValve};

use super::{BACKWARD, FORWARD, on_every_axis, operator::Obstacle};
use crate::{
    commissioned::{Commissioned, Device},
    stand::assert_near,
};

const OBSTACLES: [Obstacle; 2] = [Obstacle::Jam, Obstacle::StoppedPump];

#[test]
fn a_jog_against_a_stop_stores_no_motion() {
    fn check<P: Commissioned>(jog_speed: (u16, f64)) {
        let mut device = Device::<P>::in_mode(9);
        device.set(&[jog_speed, (0x6042, 3.0)]);
        device.command(BACKWARD);
        device.run(2000);
        assert!((device.get(0x6610) - device.get(0x6601)).abs() < 3000.0);
        device.command(7);
        device.run(2);
        assert_near(device.get(0x6610), device.get(0x6601), 5);
        device.command(FORWARD);
        assert_near(device.travel(500), 49, 2);

        for obstacle in OBSTACLES {
            device.command(FORWARD);
            obstacle.set(device.rig(), true);
            device.run(500);
            device.command(7);
            device.run(50);
            let place = device.millimetres();
            obstacle.set(device.rig(), false);
            device.run(300);
            assert_near(device.millimetres(), place, 0.3);
        }
    }
    check::<FullValve>((0x2300, 5461.0));
    check::<AxisValve>((0x5614, 100_000.0));
}

#[test]
fn a_ramp_or_a_trajectory_waits_for_a_blocked_axis() {
    fn check<P: Commissioned>(mode: i8, at_100_mm_a_second: &[(u16, f64)], reach: f32) {
        for obstacle in OBSTACLES {
            let mut device = Device::<P>::in_mode(mode);
            device.set(at_100_mm_a_second);
            device.aim(0.9);
            device.command(7);
            device.run(200);
            obstacle.set(device.rig(), true);
            device.run(1000);
            obstacle.set(device.rig(), false);
            let surplus = device.travel(300) - 30.0;
            assert!((-4.0..reach / 4.0 + 0.5).contains(&surplus), "{}: {surplus} mm", P::NAME);
        }
    }
    check::<FullValve>(9, &[(0x6637, 6000.0)], 6.7);
    check::<FullValve>(9, &[(0x6630, 6.0), (0x6637, 6000.0)], 6.7);
    check::<FullValve>(9, &[(0x6630, 1.0), (0x6631, 5000.0)], 6.7);
    check::<AxisValve>(9, &[(0x5703, 100_000.0)], 10.9);
    check::<Amplifier>(9, &[(0x22B2, 100_000.0)], 25.0);
    check::<PqValve>(-9, &[(0x6330, 1.0), (0x6331, 5000.0)], 33.3);
}

#[test]
fn a_blocked_axis_still_passes_a_threshold_beyond_its_lead() {
    fn check<P: Commissioned>(monitoring: &[(u16, f64)]) {
        let mut device = Device::<P>::in_mode(9);
        device.set(monitoring);
        device.aim(0.9);
        device.rig().cylinder.jammed = true;
        device.command(7);
        let has_error = |device: &mut Device<P>| f32::from(device.status() >> 11 & 1);
        assert_eq!(device.extremes(150, has_error), (0.0, 0.0));
        device.run(250);
        assert_eq!(device.extremes(100, has_error), (1.0, 1.0));
    }
    check::<FullValve>(&[(0x6651, 2.0), (0x6653, 50_000.0)]);
    check::<AxisValve>(&[(0x6651, 1.0), (0x6654, 50_000.0)]);
}

#[test]
fn a_position_integrator_stores_no_motion_while_the_pump_stands() {
    fn check<P: Commissioned>(mode: i8) {
        let mut device = Device::<P>::in_mode(mode);
        for integrator in
            [(0x5504, 30.0), (0x5505, 500.0), (0x6608, 1.0), (0x6609, 60.0), (0x660A, 500.0)]
        {
            _ = device.try_write(
                integrator.0,
                P::TABLE.entry(integrator.0, 1).is_ok().into(),
                integrator.1,
            );
        }
        Obstacle::StoppedPump.set(device.rig(), true);
        device.run(100);
        device.rig().cylinder = Cylinder::new(CylinderParams::DEFAULT, 0.1, 0.0);
        device.aim(0.251);
        device.command(7);
        device.run(3000);
        Obstacle::StoppedPump.set(device.rig(), false);
        assert!(device.travel(500) < 2.5, "{}", P::NAME);
        assert_near(device.millimetres(), 100.4, 0.5);
    }
    on_every_axis!(check);
}

#[test]
fn a_speed_of_zero_is_standstill_after_any_obstacle() {
    fn check<P: Commissioned>() {
        for obstacle in [None, Some(Obstacle::Jam), Some(Obstacle::StoppedPump)] {
            let mut device = Device::<P>::in_mode(7);
            device.aim(-0.4);
            device.command(7);
            device.run(200);
            obstacle.inspect(|it| it.set(device.rig(), true));
            device.run(1500);
            device.aim(0.0);
            device.run(200);
            assert!(device.rig().valve.position().abs() < 0.03, "{} {obstacle:?}", P::NAME);
            let place = device.millimetres();
            obstacle.inspect(|it| it.set(device.rig(), false));
            device.run(500);
            // The compressed oil alone throws a rod that was jammed 2.5 mm.
            let tolerance = if obstacle == Some(Obstacle::Jam) { 2.5 } else { 0.5 };
            assert_near(device.millimetres(), place, tolerance);
        }
    }
    check::<FullValve>();
    check::<AxisValve>();
}

#[test]
fn a_speed_is_not_made_up_for_after_an_obstacle() {
    fn check<P: Commissioned>() {
        for (obstacle, share) in
            [(Obstacle::Jam, 0.4), (Obstacle::StoppedPump, 0.4), (Obstacle::Jam, 0.04)]
        {
            let mut device = Device::<P>::in_mode(7);
            device.aim(share);
            device.command(7);
            device.run(300);
            obstacle.set(device.rig(), true);
            device.run(1500);
            obstacle.set(device.rig(), false);
            // The compressed oil alone throws the rod 2.5 mm.
            let surplus = device.travel(300) - 75.0 * share as f32;
            assert!(surplus.abs() < 4.0, "{} {obstacle:?}: {surplus} mm", P::NAME);
        }
    }
    check::<FullValve>();
    check::<AxisValve>();
}

#[test]
fn a_flow_does_not_surge_when_the_pump_starts() {
    fn check<P: Commissioned>(mode: i8, litres: f32) {
        let mut device = Device::<P>::in_mode(mode);
        Obstacle::StoppedPump.set(device.rig(), true);
        device.aim(0.4);
        device.command(7);
        device.run(2000);
        Obstacle::StoppedPump.set(device.rig(), false);
        let (_, peak) = device.extremes(300, |device| device.rig().flow() / LITRE_PER_MINUTE);
        // A wide-open valve gives 98 l/min.
        assert!(peak < litres + 20.0, "{}: {peak} l/min", P::NAME);
    }
    check::<Amplifier>(7, 12.0);
    check::<PqValve>(-3, 28.0);
}

#[test]
fn a_reference_run_that_meets_an_obstacle_ends_with_a_fault() {
    fn check<P: Commissioned>(mode: i8, settings: &[(u16, f64)], word: u16) {
        let mut device = Device::<P>::in_mode(mode);
        device.set(settings);
        device.set(&[(0x6042, 4.0)]);
        device.run(2);
        device.command(word);
        assert!(device.travel(300) > 5.0, "{} in mode {mode}", P::NAME);
        device.rig().cylinder.jammed = true;
        device.run(900);
        assert_eq!(device.valve().device().state(), State::Active);
        device.run(300);
        assert_eq!(device.valve().device().state(), State::FaultDisabled);
        device.command(1);
        device.command(9);
        device.run(1);
        assert_eq!(device.valve().device().state(), State::Disabled);
    }
    for mode in [2, 6, 7, 9] {
        let encoder = [(0x6201, 5.0), (0x6202, 64.0), (0x6602, 5.0), (0x2302, 3000.0)];
        check::<FullValve>(mode, &encoder, 7);
    }
    // No pressure reaches this referencing force.
    check::<AxisValve>(9, &[(0x6202, 64.0), (0x5614, 50_000.0), (0x561A, 16_000.0)], FORWARD);
}

#[test]
fn force_control_meets_its_workpiece_gently() {
    fn check<P: Commissioned>(index: u16, per_bar: f64) {
        for bar in [10.0, 50.0, 150.0] {
            let mut device = Device::<P>::in_mode(8);
            let start = if bar < 20.0 { 0.38 } else { 0.3 };
            device.rig().cylinder = Cylinder::new(CylinderParams::DEFAULT, start, 105.0 * BAR);
            device.run(2);
            device.set(&[(index, bar * per_bar)]);
            device.command(7);
            let load = |device: &mut Device<P>| device.rig().cylinder.force() / 2.1e-3 / BAR;
            // The approach speed is 27 % of 533 mm/s.
            assert!(device.travel(200) < 30.0);
            let (_, peak) = device.extremes(2800, load);
            assert!(peak < 1.15 * bar as f32 + 1.0, "{}: {peak} of {bar} bar", P::NAME);
            assert_near(load(&mut device), bar, 1.5);
        }
    }
    check::<FullValve>(0x6580, 1000.0);
    check::<AxisValve>(0x6380, 40.96);
}
