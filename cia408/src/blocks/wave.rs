//! Periodic shapes and the few elementary functions that steps need, without a maths library.

use core::f32::consts::FRAC_PI_2;

use super::Period;
use super::error::{ParameterError, require};
use super::fixed::{from_float, quotient};
use super::number::non_negative;

const QUARTER: u32 = 1 << 30;

/// `(x - sin x) / x³` for `x` from 0 to π, from its Taylor series. It keeps its relative
/// precision at small angles, where the difference itself would cancel.
pub(super) fn sine_deficit(x: f32) -> f32 {
    let square = x * x;
    let tail = 1.0 / 6_227_020_800.0 - square * (1.0 / 1.307_674_4e12 - square / 3.556_874e14);
    let middle = 1.0 / 362_880.0 - square * (1.0 / 39_916_800.0 - square * tail);
    1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0 - square * middle))
}

/// `sin x` for `x` from -π/2 to π/2, to 2e-7, from its Taylor series.
pub(super) fn sin(x: f32) -> f32 {
    let square = x * x;
    let tail = 1.0 / 5040.0 - square * (1.0 / 362_880.0 - square * (1.0 / 39_916_800.0));
    x - x * square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * tail))
}

/// The square root of a value of at least 1, by Newton's method from a halved exponent.
pub(super) fn sqrt(value: f32) -> f32 {
    let mut root = f32::from_bits((value.to_bits() >> 1) + 0x1FBB_4F2E);
    for _ in 0..3 {
        root = 0.5 * (root + value / root);
    }
    root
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
    sin(triangle(phase) * FRAC_PI_2)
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
