use std::f64::consts::FRAC_PI_2;

use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

fn times(millis: [u32; 4]) -> RampTimes {
    let [rise_a, fall_a, rise_b, fall_b] = millis.map(ms);
    RampTimes::symmetric(rise_a, fall_a).with_negative(rise_b, fall_b)
}

/// The outputs until the ramp rests.
fn run(ramp: &Ramp, state: &mut RampState, target: i32) -> Vec<i32> {
    let mut outputs = vec![ramp.step(state, target)];
    while state.is_running() {
        assert!(outputs.len() < 100_000, "stalled at {state:?}");
        outputs.push(ramp.step(state, target));
    }
    outputs
}

#[test]
fn a_full_scale_ramp_takes_exactly_its_time() {
    for (reference, millis) in [(16_384, 1), (16_384, 777), (1, 3000), (i32::MAX, 9)] {
        for build in [Ramp::quadrants, Ramp::sine_squared] {
            let ramp = build(reference as u32, times([millis; 4]), PERIOD).unwrap();
            let steps = run(&ramp, &mut RampState::default(), -reference).len() as u32;
            assert!((10 * millis..=10 * millis + 1).contains(&steps), "{steps} for {millis} ms");
        }
        let ramp = Ramp::linear(reference as u32, ms(millis), PERIOD).unwrap();
        assert_eq!(run(&ramp, &mut RampState::default(), reference).len() as u32, 10 * millis);
    }
}

#[test]
fn crossing_zero_uses_each_quadrants_time() {
    let ramp = Ramp::quadrants(16_384, times([10, 23, 47, 5]), PERIOD).unwrap();
    for (from, to, inward, outward) in [(9000, -7000, 230.0, 470.0), (-9000, 7000, 50.0, 100.0)] {
        let at_zero = 9000.0 / 16_384.0 * inward;
        for (output, step) in run(&ramp, &mut RampState::at(from), to).into_iter().zip(1..) {
            let since = f64::from(step) - at_zero;
            let travel = 16_384.0 * since / if since < 0.0 { inward } else { outward };
            assert_near(output, travel.min(7000.0) * f64::from(to.signum()), 0.51);
        }
    }
}

#[test]
fn a_time_of_zero_jumps_in_its_quadrant_only() {
    for build in [Ramp::quadrants, Ramp::sine_squared] {
        let ramp = build(1000, times([0, 0, 100, 100]), PERIOD).unwrap();
        assert_eq!(run(&ramp, &mut RampState::default(), 1000), [1000]);
        assert_eq!(run(&ramp, &mut RampState::default(), i32::MAX), [i32::MAX]);
        assert_near(run(&ramp, &mut RampState::at(1000), -500).len() as u32, 500, 1.0);
        let back = run(&ramp, &mut RampState::at(-500), 1000);
        assert_near(back.len() as u32, 501, 1.0);
        assert_eq!(back[back.len() - 2..], [back[back.len() - 2].min(0), 1000]);
    }
}

#[test]
fn each_side_can_have_its_own_reference() {
    let side = |reference| Ramp::linear(reference, ms(1), PERIOD).unwrap();
    let ramp = side(1000).with_b_side_of(side(500));
    assert_eq!(run(&ramp, &mut RampState::at(200), -100), [100, 0, -50, -100]);
    let (b_side_only, mut state) = (Ramp::OFF.with_b_side_of(side(500)), RampState::default());
    assert_eq!(b_side_only.step(&mut state, -100_i16), -50);
    assert_eq!(b_side_only.stop(&mut state, -100_i16), -50);
    assert_eq!(Ramp::linear(0, ms(1), PERIOD), Err(ParameterError::Zero));
}

#[test]
fn a_day_long_ramp_does_not_drift() {
    const DAY: u32 = 24 * 3600;
    let ramp = Ramp::linear(16_384, ms(1000 * DAY), Period::from_hertz(10)).unwrap();
    let mut state = RampState::default();
    for step in 1..=10 * DAY {
        let exact = 16_384.0 * f64::from(step) / f64::from(10 * DAY);
        assert_near(ramp.step(&mut state, 16_384_i16), exact, 0.501);
        assert_eq!(state.is_running(), step < 10 * DAY);
    }
}

/// A linear ramp adds the same amount at every step, so the steps of its first counts give the
/// error after 864 million.
#[test]
fn a_day_long_ramp_at_10_khz_keeps_its_rate() {
    let ramp = Ramp::linear(16_384, ms(24 * 3_600_000), PERIOD).unwrap();
    let mut state = RampState::default();
    let steps = (1..).find(|_| ramp.step(&mut state, 16_384_i16) == 10).unwrap();
    let after_a_day = 9.5 / f64::from(steps) * 864e6;
    assert_near(after_a_day, 16_384, 0.25);
}

#[test]
fn type_4_is_a_squared_sine() {
    let ramp = Ramp::sine_squared(16_384, times([100, 40, 100, 40]), PERIOD).unwrap();
    for (from, to, steps) in [(0, 16_384, 1000.0), (12_288, 4096, 200.0), (-100, -4196, 250.0)] {
        for (output, step) in run(&ramp, &mut RampState::at(from), to).into_iter().zip(1..) {
            let done = (FRAC_PI_2 * f64::from(step) / steps).sin().powi(2);
            assert_near(output, f64::from(from) + f64::from(to - from) * done, 0.51);
        }
    }
}

#[test]
fn type_4_keeps_its_slope_and_pace_when_the_target_moves_on() {
    let ramp = Ramp::sine_squared(1_000_000, times([100; 4]), PERIOD).unwrap();
    for before in [1, 100, 250, 400, 499] {
        let mut state = RampState::default();
        let mut outputs: Vec<_> = (0..before).map(|_| ramp.step(&mut state, 500_000)).collect();
        outputs.extend(run(&ramp, &mut state, 1_000_000));
        assert!(outputs.len() < 1300, "{} steps", outputs.len());
        // The first curve bends by at most π²/2 · 500000 / 500² = 9.9 a step.
        assert!(outputs.windows(3).all(|y| (y[0] - 2 * y[1] + y[2]).abs() <= 12));
    }
}

#[test]
fn type_4_follows_a_noisy_or_creeping_target() {
    let ramp = Ramp::sine_squared(16_384, times([100; 4]), PERIOD).unwrap();
    let (mut noisy, mut creeping) = (RampState::default(), RampState::default());
    for step in 1..=3000 {
        let output = ramp.step(&mut noisy, 16_384 + step % 7);
        let ideal = 16_384.0 * (FRAC_PI_2 * f64::from(step.min(1000)) / 1000.0).sin().powi(2);
        assert_near(output, ideal, 100.0);
        assert_near(ramp.step(&mut creeping, 5 * step), 5 * step, 100.0);
    }
}

#[test]
fn ramp_stop_freezes_the_output() {
    for build in [Ramp::quadrants, Ramp::sine_squared] {
        let (ramp, mut state) = (build(1000, times([10; 4]), PERIOD).unwrap(), RampState::at(0));
        (0..50).for_each(|_| _ = ramp.step(&mut state, 1000));
        assert!((0..10).all(|_| ramp.stop(&mut state, 1000) == 500) && state.is_running());
        assert_near(run(&ramp, &mut state, 1000).len() as u32, 50, 1.0);
    }
    assert_eq!(Ramp::OFF.stop(&mut RampState::default(), 1000), 1000);
}

proptest! {
    #![proptest_config(seeded(500))]

    /// Parameters, shape and target all change on the way.
    #[test]
    fn a_ramp_only_nears_its_target_and_keeps_its_rate(
        start in any_signal(),
        legs in prop::collection::vec((
            any_signal(), any::<bool>(), any_signal(), prop::array::uniform4(1..20_u32), 1..60,
        ), 1..6),
    ) {
        let (mut state, mut previous) = (RampState::at(start), start);
        for (target, smooth, reference, millis, steps) in legs {
            let reference = reference.unsigned_abs().max(1);
            let build = if smooth { Ramp::sine_squared } else { Ramp::quadrants };
            let ramp = build(reference, times(millis), PERIOD).unwrap();
            let rate = f64::from(reference) / f64::from(10 * millis.iter().min().unwrap());
            // A sine-squared ramp holds its distance to go in `f32`.
            let slack = if smooth { 0.58 * rate + 1e-6 * 2_f64.powi(32) } else { 0.0 };
            for _ in 0..steps {
                let output = ramp.step(&mut state, target);
                assert!((previous.min(target)..=previous.max(target)).contains(&output));
                assert_near(output, previous, rate + 1.0 + slack);
                previous = output;
            }
        }
        let ramp = Ramp::sine_squared(u32::MAX, times([3; 4]), PERIOD).unwrap();
        assert_eq!(run(&ramp, &mut state, start).last(), Some(&start));
    }
}
