//! Changes of mode and of gains, noise, and the speed loop's overshoot.

use hydraulics::{BAR, Consumer};
use valves::{Amplifier, AxisValve, EtherCatValve, FullValve, PqValve};

use crate::{
    commissioned::{Commissioned, Device},
    stand::assert_near,
};

fn bar<P: Commissioned>(device: &mut Device<P>) -> f32 {
    device.rig().pressure_a() / BAR
}

fn speed<P: Commissioned>(device: &mut Device<P>) -> f32 {
    1e3 * device.rig().cylinder.velocity()
}

fn spool<P: Commissioned>(device: &mut Device<P>) -> f32 {
    100.0 * device.rig().valve.position()
}

#[test]
fn a_pressure_holds_through_changes_between_pressure_and_pq_control() {
    for switchover in [0.0, 1.0, 2.0] {
        let mut device = Device::<AxisValve>::in_mode(4);
        device.simulation.bench.follows_control_mode = false;
        device.rig().consumer = Consumer::Volume;
        device.set(&[
            (0x586C, switchover),
            (0x6300, 12_000.0),
            (0x6380, 4096.0),
            (0x5F30, 16_384.0),
        ]);
        device.command(0x107);
        device.run(600);
        for mode in [5.0, 4.0, 8.0, 5.0, 8.0, 4.0] {
            device.set(&[(0x6043, mode)]);
            let (low, high) = device.extremes(100, bar);
            assert!(99.5 < low && high < 100.5, "{low} to {high} bar in mode {mode}");
        }
    }
}

#[test]
fn a_pressure_controller_keeps_the_opening_that_it_takes_over() {
    fn check<P: Commissioned>(device: &mut Device<P>) {
        device.rig().consumer = Consumer::Volume;
        device.set(&[(0x6300, 4000.0)]);
        device.command(7);
        device.run(1500);
        let before = bar(device);
        device.set(&[(0x6380, f64::from(before) * 40.96), (0x6043, 4.0)]);
        let (low, high) = device.extremes(200, bar);
        assert!(before - 0.5 < low && high < before + 0.5, "{low} to {high}, after {before} bar");
    }
    let mut device = Device::<AxisValve>::in_mode(2);
    device.simulation.bench.follows_control_mode = false;
    check(&mut device);
    let mut device = Device::<EtherCatValve>::in_mode(2);
    device.simulation.bench.follows_control_mode = false;
    check(&mut device);
}

#[test]
fn a_moving_axis_keeps_its_speed_through_changes_of_mode() {
    let mut device = Device::<AxisValve>::in_mode(7);
    // 100 mm/s in each mode, against a load that the speed's integrator has to make up for.
    device.rig().cylinder.params.load = 10e3;
    device.set(&[(0x6500, 100_000.0), (0x5703, 100_000.0), (0x6600, 390_000.0), (0x5300, 2107.0)]);
    device.command(7);
    device.run(500);
    for mode in [9.0, 7.0, 13.0, 7.0, 9.0, 13.0] {
        device.set(&[(0x6043, mode), (0x6600, 390_000.0)]);
        let (low, high) = device.extremes(150, speed);
        assert!(85.0 < low && high < 115.0, "{low} to {high} mm/s in mode {mode}");
    }
}

#[test]
fn position_control_brakes_an_axis_that_it_takes_over_without_a_position() {
    let mut device = Device::<AxisValve>::in_mode(7);
    device.aim(0.8);
    device.command(7);
    device.run(300);
    let place = device.millimetres();
    device.set(&[(0x6043, 9.0)]);
    assert!(device.extremes(300, speed).0 > -8.0, "it does not turn back");
    // 200 mm/s at 2 m/s²
    assert_near(device.millimetres() - place, 10, 1);
}

#[test]
fn a_new_feed_forward_gain_fades_in() {
    fn check<P: Commissioned>(mode: i8, share: f64, gain: (u16, f64)) {
        let [usual, changed] = [None, Some(gain)].map(|change| {
            let mut device = Device::<P>::in_mode(mode);
            device.aim(share);
            device.command(7);
            device.run(300);
            device.set(change.as_slice());
            [2, 30].map(|milliseconds| {
                device.run(milliseconds);
                spool(&mut device)
            })
        });
        let [at_once, later] = [0, 1].map(|time| (changed[time] - usual[time]).abs());
        assert!(at_once < 1.5 && later > 0.0, "{} {gain:X?}: {at_once} %, then {later} %", P::NAME);
    }
    check::<FullValve>(2, 0.8, (0x2104, 0.2));
    check::<FullValve>(4, 0.5, (0x2114, 1.0));
    check::<FullValve>(7, 0.8, (0x6512, 16_000.0));
    check::<FullValve>(9, 0.9, (0x2120, 0.5));
    check::<AxisValve>(4, 0.5, (0x5867, 1.5));
    check::<AxisValve>(7, 0.8, (0x5547, 0.07));
    check::<AxisValve>(9, 0.9, (0x5506, 0.07));
    check::<Amplifier>(9, 0.3, (0x2601, 3000.0));
    check::<PqValve>(5, 0.5, (0x411A, 32_768.0));
}

#[test]
fn the_bit_of_the_pressure_controller_is_steady_in_noise() {
    fn check<P: Commissioned>(limit: f64, extra: &[(u16, f64)]) {
        // This opening gives 96 bar, so the limits lie above it, on it and below it.
        for (bar, expected) in [(100.0, Some(0)), (96.0, None), (92.0, Some(1))] {
            let mut device = Device::<P>::in_mode(5);
            device.rig().sensors.set_noise(3.0);
            device.set(extra);
            device.set(&[(0x6300, 4000.0), (0x6380, bar * limit)]);
            device.command(0x107);
            device.run(1200);
            let bits: Vec<_> =
                (0..500).map(|_| (device.run(1), device.status() >> 8 & 1).1).collect();
            let edges = bits.windows(2).filter(|pair| pair[0] != pair[1]).count();
            assert!(edges <= 2, "{} at {bar} bar: {edges} edges", P::NAME);
            assert!(
                expected.is_none_or(|bit| bits.iter().all(|it| *it == bit)),
                "{} at {bar}",
                P::NAME
            );
        }
    }
    check::<FullValve>(40.96, &[]);
    check::<FullValve>(40.96, &[(0x211A, 2.0)]);
    check::<AxisValve>(40.96, &[(0x6342, 0.0)]);
    check::<PqValve>(10.0, &[]);
}

#[test]
fn a_changed_threshold_restarts_the_monitoring_delay() {
    fn check<P: Commissioned>(mode: i8, monitoring: &[(u16, f64)], threshold: (u16, f64)) {
        for changes in [false, true] {
            let mut device = Device::<P>::in_mode(mode);
            device.rig().supply.pressure = 0.0;
            device.rig().cylinder.jammed = true;
            device.set(monitoring);
            device.aim(0.9);
            device.command(7);
            device.run(70);
            // Writing the value that it has changes nothing.
            device.set(&[(threshold.0, threshold.1 + f64::from(changes))]);
            device.run(70);
            assert_eq!(device.status() >> 11 & 1, u16::from(!changes), "{}", P::NAME);
            device.run(40);
            assert_eq!(device.status() >> 11 & 1, 1);
        }
    }
    let pressure = [(0x63D1, 1.0), (0x63D2, 100.0), (0x63D4, 100.0)];
    check::<FullValve>(4, &pressure, (0x63D4, 100.0));
    check::<FullValve>(9, &[(0x6651, 2.0), (0x6652, 100.0), (0x6653, 100.0)], (0x6653, 100.0));
    check::<AxisValve>(4, &pressure, (0x63D4, 100.0));
    check::<AxisValve>(7, &[(0x6551, 1.0), (0x6552, 100.0)], (0x6554, 512.0));
    check::<Amplifier>(9, &[(0x6651, 2.0), (0x6652, 100.0), (0x6653, 100.0)], (0x6653, 100.0));
}

#[test]
fn the_default_speed_loop_overshoots_by_less_than_15_percent() {
    let mut device = Device::<FullValve>::in_mode(7);
    device.command(7);
    let mut from = 0.0;
    for to in [100.0, 50.0, 300.0, -100.0, 0.0, -30.0] {
        device.set(&[(0x6500, 60.0 * f64::from(to))]);
        let (_, peak) = device.extremes(250, |device| (speed(device) - to) / (to - from));
        assert!(peak < 0.15, "{from} to {to} mm/s: {peak}");
        from = to;
    }
}
