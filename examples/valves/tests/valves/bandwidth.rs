//! The spool loop's frequency response, measured as `valvectl sweep` does.

use std::f64::consts::TAU;

use valves::{FullValve, ObeValve, SpoolValve};

use crate::commissioned::{Commissioned, Device};

/// The amplitude of the spool's fundamental over that of the setpoint.
fn gain<P: Commissioned>(volts: f32, amplitude: f64, hertz: f64) -> f64 {
    const SETTLING: u32 = 500;
    let mut device = Device::<P>::in_mode(2);
    device.rig().valve.supply_voltage = volts;
    device.command(7);
    let steps = (4e4 / hertz).round() as u32;
    let (mut in_phase, mut quadrature) = (0.0, 0.0);
    for step in 0..SETTLING + steps {
        let (sine, cosine) = (TAU * hertz * f64::from(step) * 1e-4).sin_cos();
        device.set(&[(0x6300, 16384.0 * amplitude * sine)]);
        device.run(0);
        device.simulation.step();
        if step >= SETTLING {
            let position = f64::from(device.rig().valve.position());
            in_phase += position * sine;
            quadrature += position * cosine;
        }
    }
    2.0 * in_phase.hypot(quadrature) / f64::from(steps) / amplitude
}

/// The frequency at which the gain is 3 dB down, by bisection.
fn bandwidth<P: Commissioned>(volts: f32, amplitude: f64) -> f64 {
    let (mut low, mut high) = (20.0, 148.0);
    while high - low > 1.0 {
        let middle = f64::midpoint(low, high);
        let is_within = gain::<P>(volts, amplitude, middle) > 0.5_f64.sqrt();
        *if is_within { &mut low } else { &mut high } = middle;
    }
    println!("{}, {volts} V, ±{} %: {low} Hz", P::NAME, 100.0 * amplitude);
    low
}

#[test]
fn a_large_stroke_halves_the_bandwidth() {
    fn check<P: Commissioned>() {
        let ratio = bandwidth::<P>(24.0, 0.9) / bandwidth::<P>(24.0, 0.05);
        assert!((0.4..0.6).contains(&ratio), "{}: {ratio}", P::NAME);
    }
    check::<FullValve>();
    check::<SpoolValve>();
    check::<ObeValve>();
}

#[test]
fn the_supply_voltage_sets_the_bandwidth_of_large_strokes_alone() {
    // Just inside the limits of the supply's monitor.
    let rise =
        |stroke| bandwidth::<SpoolValve>(31.9, stroke) / bandwidth::<SpoolValve>(18.1, stroke);
    assert!((rise(0.05) - 1.0).abs() < 0.03);
    // A spool at its top speed is in proportion to the voltage; the inductance takes some of that.
    assert!((1.4..31.9 / 18.1).contains(&rise(0.9)));
}
