//! The function blocks against closed forms, scipy, and properties over their whole range.

mod controller;
mod expression;
mod filters;
mod integer;
mod logger;
mod monitors;
mod ramp;
mod scipy;
mod statics;
mod trajectory;
mod transducer;
mod waves;

use cia408::blocks::{Duration, Period};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const PERIOD: Period = Period::from_hertz(10_000);

fn ms(millis: u32) -> Duration {
    Duration::from_millis(millis)
}

fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(408);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Every order of magnitude equally often, and both ends of the range.
fn any_signal() -> impl Strategy<Value = i32> {
    prop_oneof![
        8 => (any::<i32>(), 0..32).prop_map(|(value, shift)| value >> shift),
        1 => prop::sample::select(vec![i32::MIN, i32::MIN + 1, i32::MAX]),
    ]
}

/// Any bit pattern, and the awkward values often.
fn any_float() -> impl Strategy<Value = f32> {
    let awkward = vec![0.0, f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, f32::MIN];
    prop_oneof![any::<u32>().prop_map(f32::from_bits), prop::sample::select(awkward), 0.0..9e3_f32]
}

#[track_caller]
fn assert_near(actual: impl Into<f64>, expected: impl Into<f64>, tolerance: f64) {
    let (actual, expected) = (actual.into(), expected.into());
    assert!((actual - expected).abs() <= tolerance, "{actual} is not {expected} ± {tolerance}");
}

/// `actual` is the exact value rounded and saturated, but for what 32 fractional bits lose over
/// an input of this size.
#[track_caller]
fn assert_rounds(actual: i32, exact: f64, input: f64) {
    let exact = exact.clamp(i32::MIN.into(), i32::MAX.into());
    assert_near(actual, exact, 0.500_002 + input.abs() / 2_f64.powi(33));
}
