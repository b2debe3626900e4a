//! Periodic shapes and the few elementary functions that steps need, without a maths library.

use super::error::{ParameterError, require};
use super::fixed::from_float;
use super::number::non_negative;
use super::slope::moved;
use super::wide::{quotient, rounded_share, share_of};
use super::{Period, Signal};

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

/// A quarter of a sine in 128 pieces, and one more, at 2³¹ to 1.
static SINES: [u32; 130] = {
    let (mut table, mut place) = ([0; 130], 0);
    // Each point is the one before, turned by π/256.
    let (turn_sine, turn_cosine) = (0.012_271_538_285_719_925, 0.999_924_701_839_144_5);
    let (mut sine, mut cosine) = (0.0_f64, 1.0);
    while place < table.len() {
        table[place] = (sine * 2_147_483_648.0 + 0.5) as u32;
        let turned = sine * turn_cosine + cosine * turn_sine;
        cosine = cosine * turn_cosine - sine * turn_sine;
        sine = turned;
        place += 1;
    }
    table
};

/// `sin(x π/2)` in integers, within 4·10⁻⁷: both are shares, at 2³² to 1.
pub(super) fn sine_share(x: u32) -> u32 {
    // The parabola through three points of the table.
    let (piece, along) = ((x >> 25) as usize, x >> 9 & 0xFFFF);
    let (from, rise) = (SINES[piece], SINES[piece + 1] - SINES[piece]);
    let bend = rise.wrapping_add(SINES[piece + 1]).wrapping_sub(SINES[piece + 2]);
    let slope = rise + (((bend >> 4) * (0x1_0000 - along)) >> 13);
    let half = from + share_of(slope, along << 16);
    half.saturating_add(half)
}

/// A point of a wave that runs from -1 to 1, and is positive in the first half of its period. A
/// phase counts 2³² to the period.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// At 2³² to 1.
    size: u32,
    is_negative: bool,
}

impl Level {
    pub(super) fn square(phase: u32) -> Self {
        Self { size: u32::MAX, is_negative: phase >= 2 * QUARTER }
    }

    pub(super) fn triangle(phase: u32) -> Self {
        let rising = phase << 2;
        Self { size: if phase & QUARTER == 0 { rising } else { !rising }, ..Self::square(phase) }
    }

    pub(super) fn sawtooth(phase: u32) -> Self {
        let rising = phase << 1;
        Self { size: if phase < 2 * QUARTER { rising } else { !rising }, ..Self::square(phase) }
    }

    pub(super) fn trapezoid(phase: u32) -> Self {
        let triangle = Self::triangle(phase);
        Self { size: triangle.size.saturating_add(triangle.size), ..triangle }
    }

    pub(super) fn sine(phase: u32) -> Self {
        let triangle = Self::triangle(phase);
        Self { size: sine_share(triangle.size), ..triangle }
    }

    pub(super) fn inverted_if(self, inverts: bool) -> Self {
        Self { is_negative: self.is_negative != inverts, ..self }
    }

    /// `centre` plus this much of `amplitude`, rounded and saturated.
    #[inline]
    pub(super) fn around<S: Signal>(self, centre: S, amplitude: u32) -> S {
        moved(centre, rounded_share(amplitude, self.size).into(), self.is_negative)
    }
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
