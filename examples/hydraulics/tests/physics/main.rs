//! The models against closed forms, which are worked out here in `f64`.

mod consumers;
mod electronics;
mod robustness;
mod sensors;
mod valve;

use hydraulics::STEP;

fn steps(seconds: f64) -> std::ops::Range<u32> {
    0..(seconds / f64::from(STEP)).round() as u32
}

#[track_caller]
fn assert_close(actual: impl Into<f64>, expected: f64, relative: f64) {
    let actual = actual.into();
    assert!((actual - expected).abs() <= relative * expected.abs(), "{actual} is not {expected}");
}

/// The frequency of a signal sampled once a step, in Hz, from its rising zero crossings.
fn frequency(samples: &[f32]) -> f64 {
    let rises: Vec<_> =
        (1..samples.len()).filter(|&i| samples[i - 1] < 0.0 && samples[i] >= 0.0).collect();
    (rises.len() - 1) as f64 / ((rises[rises.len() - 1] - rises[0]) as f64 * f64::from(STEP))
}
