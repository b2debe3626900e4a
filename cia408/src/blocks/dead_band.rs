//! Dead band compensation.

use super::Signal;
use super::error::{ParameterError, require};
use super::number::is_short;
use super::slope::{Slope, displace};

/// Skips the overlap of a spool. The default changes nothing.
///
/// Beyond the threshold the output runs on a line from the side's step height to full scale, so
/// 100 % stays 100 %. Up to and including the threshold it is zero ([`jump`](Self::jump)) or rises
/// to the step height ([`continuous`](Self::continuous)). Zero always gives zero.
///
/// ```
/// use cia408::blocks::DeadBand;
///
/// let jump = DeadBand::jump(2000_i16, 3000, 100, 16_384)?;
/// assert_eq!([100, 101, -101, 16_384].map(|x| jump.apply(x)), [0, 2001, -3001, 16_384]);
///
/// let continuous = DeadBand::continuous(2000_i16, 3000, 100, 16_384)?;
/// assert_eq!([50, -50, 100].map(|x| continuous.apply(x)), [1000, -1500, 2000]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeadBand<S> {
    positive: Side<S>,
    negative: Side<S>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Side<S> {
    threshold: S,
    height: S,
    inside: Slope,
    outside: Slope,
}

impl<S: Signal> Side<S> {
    const OFF: Self =
        Self { threshold: S::ZERO, height: S::ZERO, inside: Slope::ZERO, outside: Slope::ONE };

    #[inline(never)]
    fn new(height: S, threshold: S, full: S, continuous: bool) -> Self {
        // A run of zero leaves that part of the line without any input to map.
        let slope = |rise: i32, run: i32| Slope::of(rise.cast_unsigned(), run.cast_unsigned());
        let [rise, run, full]: [i32; 3] = [height.into(), threshold.into(), full.into()];
        let inside = slope(if continuous { rise } else { 0 }, run);
        Self { threshold, height, inside, outside: slope(full - rise, full - run) }
    }
}

fn magnitude<S: Signal>(signal: S) -> u32 {
    signal.into().unsigned_abs()
}

impl<S: Signal> DeadBand<S> {
    /// Type 0: changes nothing.
    pub const OFF: Self = Self { positive: Side::OFF, negative: Side::OFF };

    /// Type 1: the output jumps at the threshold, to `a_side` or to minus `b_side`.
    ///
    /// Step heights and threshold must lie from zero to `full_scale`.
    pub fn jump(a_side: S, b_side: S, threshold: S, full_scale: S) -> Result<Self, ParameterError> {
        Self::new(a_side, b_side, threshold, full_scale, false)
    }

    /// Type 2: the output reaches `a_side` or minus `b_side` at the threshold without a jump.
    ///
    /// Step heights and threshold must lie from zero to `full_scale`.
    pub fn continuous(
        a_side: S,
        b_side: S,
        threshold: S,
        full_scale: S,
    ) -> Result<Self, ParameterError> {
        Self::new(a_side, b_side, threshold, full_scale, true)
    }

    pub(crate) fn new(
        a: S,
        b: S,
        threshold: S,
        full: S,
        continuous: bool,
    ) -> Result<Self, ParameterError> {
        require(full != S::ZERO, ParameterError::Zero)?;
        require(a.min(b).min(threshold) >= S::ZERO, ParameterError::TooLow)?;
        require(a.max(b).max(threshold) <= full, ParameterError::TooHigh)?;
        Ok(Self {
            positive: Side::new(a, threshold, full, continuous),
            negative: Side::new(b, threshold, full, continuous),
        })
    }

    /// This compensation for positive signals and `other` for negative ones, for a valve whose
    /// sides have different thresholds.
    #[must_use]
    pub fn with_b_side_of(self, other: Self) -> Self {
        Self { negative: other.negative, ..self }
    }

    /// The compensated signal.
    pub fn apply(&self, input: S) -> S {
        let negative = input < S::ZERO;
        let side = if negative { &self.negative } else { &self.positive };
        let (size, threshold) = (magnitude(input), side.threshold.into().cast_unsigned());
        let (slope, run, base) = if size > threshold {
            (&side.outside, size - threshold, side.height.into())
        } else {
            (&side.inside, size, 0)
        };
        S::saturate(if is_short::<S>() {
            let size = base + slope.times_short(run).cast_signed();
            if negative { -size } else { size }
        } else {
            displace(if negative { -base } else { base }, slope.times(run), negative)
        })
    }
}

impl<S: Signal> Default for DeadBand<S> {
    fn default() -> Self {
        Self::OFF
    }
}
