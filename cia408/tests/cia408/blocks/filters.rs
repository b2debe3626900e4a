use std::f64::consts::{PI, TAU};

use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

fn butterworth(order: u8, hertz: f32) -> LowPass {
    LowPass::butterworth(order, hertz, PERIOD).unwrap()
}

/// The settled gain for a sine of which a whole number of periods fits into 3000 steps.
fn gain(filter: &LowPass, hertz: f64) -> f64 {
    let (mut state, mut sums) = (LowPassState::default(), (0.0, 0.0));
    for step in 0..9000 {
        let (sin, cos) = (TAU * hertz * f64::from(step) / 1e4).sin_cos();
        let output = f64::from(filter.step(&mut state, sin as f32));
        if step >= 6000 {
            sums = (sums.0 + output * sin, sums.1 + output * cos);
        }
    }
    sums.0.hypot(sums.1) / 1500.0
}

#[test]
fn butterworth_gain_is_maximally_flat_in_f32() {
    let warp = |hertz: f64| (PI * hertz / 1e4).tan();
    for order in 1..=4 {
        for corner in [10.0, 330.0, 1e4 / 3.0] {
            for hertz in [10.0, corner, 4000.0] {
                let ideal =
                    (1.0 + (warp(hertz) / warp(corner)).powi(2 * i32::from(order))).powf(-0.5);
                assert_near(gain(&butterworth(order, corner as f32), hertz), ideal, 5e-5);
            }
        }
    }
}

#[test]
fn second_order_resonates_by_its_damping() {
    assert_near(gain(&LowPass::second_order(0.05, 200.0, PERIOD).unwrap(), 200.0), 10.0, 1e-3);
}

#[test]
fn slow_filters_settle_on_the_last_digit_of_a_32_bit_position() {
    let (lag, mut lagging) = (Pt1::new(0.2_f32, PERIOD).unwrap(), LagState::at(i32::MIN));
    let (filter, mut filtering) = (butterworth(4, 10.0), LowPassState::at(i32::MIN));
    let target = i32::MAX - 12;
    let step = |_| (lag.step(&mut lagging, target), filter.step(&mut filtering, target));
    let outputs: Vec<_> = (0..50_000).map(step).collect();
    assert_near(outputs[1999].0, 2_f64.powi(32) * (0.5 - (-1.0_f64).exp()), 1e6);
    assert_eq!(outputs.last(), Some(&(target, target)));
}

#[test]
fn replacing_a_running_filter_does_not_bump() {
    let filters = [
        LowPass::pt1(0.01, PERIOD).unwrap(),
        LowPass::second_order(0.7, 30.0, PERIOD).unwrap(),
        butterworth(1, 20.0),
        butterworth(3, 40.0),
        butterworth(4, 15.0),
    ];
    for (old, new) in filters.iter().flat_map(|old| filters.iter().map(move |new| (old, new))) {
        let mut state = LowPassState::at(0_i16);
        let before = (0..150).map(|_| old.step(&mut state, 10_000)).last().unwrap();
        // No more than the fastest of them moves in a step anyway.
        assert_near(new.step(&mut state, 10_000), before, 130.0);
    }
}

#[test]
fn an_invalid_input_repeats_the_one_before() {
    let filter = butterworth(3, 100.0);
    let (mut clean, mut broken) = (LowPassState::default(), LowPassState::default());
    for input in [5.0, f32::NAN, f32::INFINITY, 5.0] {
        assert_eq!(filter.step(&mut broken, input), filter.step(&mut clean, 5.0));
    }
}

#[test]
fn bad_parameters_are_refused_with_their_cause() {
    use ParameterError::*;
    assert_eq!(LowPass::butterworth(0, 10.0, PERIOD), Err(TooLow));
    assert_eq!(LowPass::butterworth(5, 10.0, PERIOD), Err(TooHigh));
    assert_eq!(LowPass::butterworth(2, 5000.0_f32, PERIOD), Err(TooHigh));
    assert_eq!(LowPass::butterworth(2, f32::NAN, PERIOD), Err(NotFinite));
    assert_eq!(LowPass::second_order(0.0, 10.0, PERIOD), Err(Zero));
    assert_eq!(Pt1::new(-1.0, PERIOD), Err(TooLow));
    assert_eq!(Pt1::new(1000.0_f32, PERIOD), Err(TooHigh));
    assert_eq!(butterworth(2, 0.0), LowPass::default());
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn filters_stay_finite_and_recover(
        [a, b] in prop::array::uniform2(any_float()),
        order in 1..=4_u8,
        inputs in prop::collection::vec(any_float(), 1..40),
    ) {
        let filters = [LowPass::second_order(a, b, PERIOD), LowPass::butterworth(order, b, PERIOD)];
        let lag = Pt1::new(a, PERIOD).unwrap_or_default();
        let rate = Dt1::new(b, a, PERIOD).unwrap_or_default();
        let mut filtering = LowPassState::at(a);
        let (mut lagging, mut rating) = (LagState::at(a), LagState::at(b));
        for input in inputs {
            for filter in filters.iter().flatten() {
                assert!(filter.step(&mut filtering, input).is_finite());
            }
            assert!(lag.step(&mut lagging, input).is_finite());
            assert!(rate.step(&mut rating, input).is_finite());
        }
        let fast = butterworth(2, 2500.0);
        assert_eq!((0..200).map(|_| fast.step(&mut filtering, 1.0)).last(), Some(1.0));
    }
}
