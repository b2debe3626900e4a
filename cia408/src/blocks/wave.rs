//! Periodic shapes and the few elementary functions that steps need, without a maths library.

use super::Period;
use super::error::{ParameterError, require};
use super::fixed::{from_float, quotient};
use super::number::non_negative;

const QUARTER: u32 = 1 << 30;

// The polynomials are minimax fits of the relative error, which is below that of `f32`.

/// `(x - sin x) / x³` for `x` from 0 to π. It keeps its relative precision at small angles, where
/// the difference itself would cancel.
#[inline]
pub(super) fn sine_deficit(x: f32) -> f32 {
    let square = x * x;
    let tail = 2.754_423_8e-6 - square * (2.480_518e-8 - square * 1.387_129_2e-10);
    1.0 / 6.0 - square * (8.333_33e-3 - square * (1.984_095_3e-4 - square * tail))
}

/// `sin(x π/2)` for `x` from -1 to 1.
#[inline]
pub(super) fn quarter_sine(x: f32) -> f32 {
    let square = x * x;
    let tail = 0.079_689_465 - square * (4.673_393_4e-3 - square * 1.512_808_2e-4);
    x * (core::f32::consts::FRAC_PI_2 - square * (0.645_963_67 - square * tail))
}

/// The square root of a positive, finite value, by Newton's method from a halved exponent.
pub(super) fn sqrt(value: f32) -> f32 {
    let refine = |root: f32| 0.5 * (root + value / root);
    refine(refine(refine(f32::from_bits((value.to_bits() >> 1) + 0x1FBB_4F2E))))
}

// A phase counts 2³² to the turn. Each shape runs from -1 to 1 and is positive in the first half.

pub(super) fn square(phase: u32) -> f32 {
    if phase < 2 * QUARTER { 1.0 } else { -1.0 }
}

pub(super) fn triangle(phase: u32) -> f32 {
    let from_peak = phase.wrapping_sub(QUARTER).cast_signed().unsigned_abs();
    QUARTER.wrapping_sub(from_peak).cast_signed() as f32 * (1.0 / QUARTER as f32)
}

pub(super) fn sine(phase: u32) -> f32 {
    quarter_sine(triangle(phase))
}

/// How far a wave advances in a step, at 2⁶⁴ to the turn. It is rounded up, so that an edge that
/// is due on a step does not slip to the next.
pub(super) fn phase_step(hertz: f32, period: Period) -> Result<u64, ParameterError> {
    let turns_per_gigastep = from_float(non_negative(hertz)?).checked_mul(period.as_nanos().into());
    let turns = turns_per_gigastep.filter(|&turns| turns <= 500_000_000 << 32);
    let turns = turns.ok_or(ParameterError::TooHigh)?;
    require(turns != 0 || hertz == 0.0, ParameterError::TooLow)?;
    Ok(quotient(turns, 1_000_000_000, 32) + u64::from(turns != 0))
}
