//! Gains, offsets and signs.

use super::Signal;
use super::error::{ParameterError, require};
use super::slope::{Line, Slope, moved};
use super::wide::{HALF, product};

/// A fraction that multiplies signals without dividing. The default is 1.
///
/// Products are rounded to the nearest count, the same way on both sides of zero, and saturate.
/// The fraction is held to 2⁻³³, which can add half a count of error at the ends of `i32`.
///
/// ```
/// use cia408::blocks::Ratio;
///
/// let micrometres_per_count = Ratio::new(5, 2)?;
/// assert_eq!(micrometres_per_count.apply(1001_i32), 2503);
/// assert_eq!(Ratio::from_factor(0xFFFF_0004)?.apply(100_i16), -25);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ratio {
    slope: Slope,
    negative: bool,
}

impl Ratio {
    /// Changes nothing.
    pub const ONE: Self = Self { slope: Slope::ONE, negative: false };

    /// `numerator / denominator`. A zero denominator and a magnitude of 2³¹ or more are refused.
    pub fn new(numerator: i64, denominator: i64) -> Result<Self, ParameterError> {
        let slope = Slope::new(numerator.unsigned_abs(), denominator.unsigned_abs())?;
        Ok(Self { slope, negative: (numerator < 0) != (denominator < 0) })
    }

    /// From the profile's packed factor: an `i16` numerator in the high half over an `i16`
    /// denominator in the low half. Zero in either is refused.
    pub fn from_factor(factor: u32) -> Result<Self, ParameterError> {
        let (numerator, denominator) = unpack(factor)?;
        let slope = Slope::of(numerator.unsigned_abs().into(), denominator.unsigned_abs().into());
        Ok(Self { slope, negative: (numerator < 0) != (denominator < 0) })
    }

    /// The product.
    #[inline]
    pub fn apply<S: Signal>(&self, input: S) -> S {
        self.map(input, S::ZERO, S::ZERO)
    }

    /// The value at `input` of the line with this slope through `(from, to)`.
    fn map<S: Signal>(&self, input: S, from: S, to: S) -> S {
        let distance = self.slope.times(input.into().abs_diff(from.into()));
        moved(to, distance, (input < from) != self.negative)
    }

    /// The line with this slope that is zero at `root`.
    pub(super) fn line(self, root: i32) -> Line {
        let rising = Line::new(self.slope, root);
        if self.negative { rising.negated() } else { rising }
    }

    /// The slope of the line through two points.
    pub(super) fn between(from: (i32, i32), to: (i32, i32)) -> Result<Self, ParameterError> {
        Self::new(i64::from(to.1) - i64::from(from.1), i64::from(to.0) - i64::from(from.0))
    }
}

impl Default for Ratio {
    fn default() -> Self {
        Self::ONE
    }
}

fn unpack(factor: u32) -> Result<(i16, i16), ParameterError> {
    let (numerator, denominator) = ((factor >> 16) as i16, factor as i16);
    require(numerator != 0 && denominator != 0, ParameterError::Zero)?;
    Ok((numerator, denominator))
}

/// Multiplies a signal and adds an offset. The default changes nothing.
///
/// ```
/// use cia408::blocks::{Ratio, Scaling};
///
/// let scaling = Scaling::new(Ratio::from_factor(0x0003_0002)?, 100_i16);
/// assert_eq!(scaling.apply(1000), 1600);
///
/// let to_microamperes = Scaling::through((-16_384, 4000), (16_384, 20_000))?;
/// assert_eq!(to_microamperes.apply(0), 12_000);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scaling<S> {
    ratio: Ratio,
    from: S,
    to: S,
}

impl<S: Signal> Scaling<S> {
    /// Changes nothing.
    pub const OFF: Self = Self::new(Ratio::ONE, S::ZERO);

    /// `input * ratio + offset`. Only the sum saturates.
    pub const fn new(ratio: Ratio, offset: S) -> Self {
        Self { ratio, from: S::ZERO, to: offset }
    }

    /// The line through two `(input, output)` points, whose inputs must differ.
    pub fn through(first: (S, S), second: (S, S)) -> Result<Self, ParameterError> {
        let widen = |(input, output): (S, S)| (input.into(), output.into());
        Ok(Self { ratio: Ratio::between(widen(first), widen(second))?, from: first.0, to: first.1 })
    }

    /// The scaled signal.
    #[inline]
    pub fn apply(&self, input: S) -> S {
        self.ratio.map(input, self.from, self.to)
    }
}

/// Adds an offset that trims the hydraulic zero. The default adds nothing.
///
/// ```
/// use cia408::blocks::ZeroCorrection;
///
/// let trim = ZeroCorrection::new(-120_i16);
/// assert_eq!(trim.apply(0), -120);
/// assert_eq!(trim.apply(i16::MIN), i16::MIN);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ZeroCorrection<S>(S);

impl<S: Signal> ZeroCorrection<S> {
    /// Adds `offset`.
    pub const fn new(offset: S) -> Self {
        Self(offset)
    }

    /// The corrected signal.
    #[inline]
    pub fn apply(&self, input: S) -> S {
        S::saturate(input.into().saturating_add(self.0.into()))
    }
}

/// Weakens one direction, for example to even out the two areas of a differential cylinder.
///
/// A factor below 1 multiplies positive signals; a factor above 1 divides negative ones. Only the
/// factor's magnitude counts. The default changes nothing.
///
/// ```
/// use cia408::blocks::DirectionalGain;
///
/// let gain = DirectionalGain::from_factor(0x0001_0002)?;
/// assert_eq!([gain.apply(1000_i16), gain.apply(-1000)], [500, -1000]);
/// let gain = DirectionalGain::from_factor(0x0002_0001)?;
/// assert_eq!([gain.apply(1000_i16), gain.apply(-1000)], [1000, -500]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DirectionalGain {
    /// What positive and negative signals lose, at 2³² to 1.
    losses: [u32; 2],
}

impl DirectionalGain {
    /// Changes nothing.
    pub const OFF: Self = Self { losses: [0; 2] };

    /// With the factor `numerator / denominator`. Zero in either is refused.
    pub fn new(numerator: u16, denominator: u16) -> Result<Self, ParameterError> {
        require(numerator != 0 && denominator != 0, ParameterError::Zero)?;
        let (small, large) = (numerator.min(denominator), numerator.max(denominator));
        let loss = Slope::of((large - small).into(), large.into()).fraction();
        Ok(Self { losses: if numerator > denominator { [0, loss] } else { [loss, 0] } })
    }

    /// With the profile's packed factor; see [`Ratio::from_factor`].
    pub fn from_factor(factor: u32) -> Result<Self, ParameterError> {
        let (numerator, denominator) = unpack(factor)?;
        Self::new(numerator.unsigned_abs(), denominator.unsigned_abs())
    }

    /// The weighted signal.
    #[inline]
    pub fn apply<S: Signal>(&self, input: S) -> S {
        let wide: i32 = input.into();
        let loss = if wide < 0 { self.losses[1] } else { self.losses[0] };
        let lost = ((product(loss, wide.unsigned_abs()) + HALF - 1) >> 32) as i32;
        S::saturate(if wide < 0 { wide + lost } else { wide - lost })
    }
}

/// Passes or inverts a signal.
///
/// ```
/// use cia408::blocks::Sign;
///
/// let sign = Sign::try_from(-1)?;
/// assert_eq!(sign.apply(100_i16), -100);
/// assert_eq!(sign.apply(i16::MIN), i16::MAX);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(i8)]
pub enum Sign {
    /// Passes the signal.
    #[default]
    Positive = 1,
    /// Inverts the signal.
    Negative = -1,
}

impl Sign {
    /// The signal with this sign applied.
    #[inline]
    pub fn apply<S: Signal>(self, input: S) -> S {
        match self {
            Self::Positive => input,
            Self::Negative => S::ZERO.deviation(input),
        }
    }
}

impl TryFrom<i8> for Sign {
    type Error = ParameterError;

    fn try_from(sign: i8) -> Result<Self, ParameterError> {
        match sign {
            1 => Ok(Self::Positive),
            -1 => Ok(Self::Negative),
            0 => Err(ParameterError::Zero),
            2.. => Err(ParameterError::TooHigh),
            _ => Err(ParameterError::TooLow),
        }
    }
}
