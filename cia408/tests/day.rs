//! Ramps of 24 hours, stepped at 10 kHz. That needs an optimised build: `.ci/run day`.

use cia408::blocks::{Duration, Period, Ramp, RampState, RampTimes};

const PERIOD: Period = Period::from_hertz(10_000);
const DAY: Duration = Duration::from_millis(24 * 3_600_000);
const STEPS: u32 = 24 * 3600 * 10_000;

/// Compares the output with `shape` of the time ten times a second. Half a count is rounding.
fn assert_follows(ramp: &Ramp, target: i32, shape: fn(f64) -> f64, tolerance: f64) {
    let mut state = RampState::default();
    for step in (1000..=STEPS).step_by(1000) {
        let output = (0..1000).fold(0, |_, _| ramp.step(&mut state, target));
        let exact = f64::from(target) * shape(f64::from(step) / f64::from(STEPS));
        assert!((f64::from(output) - exact).abs() <= tolerance, "{output} for {exact}");
    }
    assert_eq!(state.output::<i32>(), target);
}

#[test]
fn a_linear_ramp_does_not_drift() {
    for target in [16_384, -2_000_000_000_i32] {
        let ramp = Ramp::linear(target.unsigned_abs(), DAY, PERIOD).unwrap();
        assert_follows(&ramp, target, |time| time, 0.5 + 0.21);
    }
}

#[test]
fn a_sine_squared_ramp_does_not_drift() {
    let ramp = Ramp::sine_squared(16_384, RampTimes::symmetric(DAY, DAY), PERIOD).unwrap();
    assert_follows(&ramp, 16_384, |time| (time * std::f64::consts::FRAC_PI_2).sin().powi(2), 1.0);
}
