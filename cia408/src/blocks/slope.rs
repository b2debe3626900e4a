//! Factors and straight lines that map whole counts without dividing.

use super::Signal;
use super::error::{ParameterError, require};
use super::number::is_short;
use super::wide::{HALF, product, quotient, rounded_share, signed_product};

/// A factor from 0 to 2³¹ that takes two multiplications to apply.
///
/// `Slope::new(rise, run)` maps `run` to exactly `rise`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slope {
    whole: u32,
    fraction: u32,
}

impl Slope {
    pub(crate) const ZERO: Self = Self { whole: 0, fraction: 0 };
    pub(super) const ONE: Self = Self { whole: 1, fraction: 0 };

    pub(super) fn new(rise: u64, run: u64) -> Result<Self, ParameterError> {
        require(run != 0, ParameterError::Zero)?;
        let slope = Self::rounded(rise, run);
        // What saturates comes back as zero.
        require(rise < run || slope.whole != 0, ParameterError::TooHigh)?;
        Ok(slope)
    }

    /// For a `rise` below 2³¹. A `run` of zero gives zero.
    pub(crate) fn of(rise: u32, run: u32) -> Self {
        Self::rounded(rise.into(), run.into())
    }

    #[inline(never)]
    fn rounded(rise: u64, run: u64) -> Self {
        let doubled = quotient(rise, run, 33).wrapping_add(1);
        Self { whole: (doubled >> 33) as u32, fraction: (doubled >> 1) as u32 }
    }

    /// The rounded product, which is at most 2⁶³ - 2³¹.
    #[inline]
    pub(super) fn times(self, value: u32) -> u64 {
        product(self.whole, value) + u64::from(rounded_share(value, self.fraction))
    }

    /// The rounded product, for one that is known to be below 2³².
    #[inline]
    pub(super) fn times_short(self, value: u32) -> u32 {
        value.wrapping_mul(self.whole).wrapping_add(rounded_share(value, self.fraction))
    }

    /// The rounded product with a wide signal, saturated to a narrow one.
    #[inline]
    pub(crate) fn narrow(self, input: i32) -> i16 {
        moved(0, self.times(input.unsigned_abs()), input < 0)
    }

    /// What it has beyond its whole part, at 2³² to 1.
    pub(super) fn fraction(self) -> u32 {
        self.fraction
    }
}

/// A straight line that takes two signed multiplications to evaluate, and no branch on a sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Line {
    /// The slope, as the nearest whole number and the rest at 2³² to 1.
    slope: (i32, i32),
    /// The value at zero plus a half, as low word, high word and fraction. An `i64` would bring
    /// padding.
    base: (u32, i32, u32),
}

impl Line {
    pub(super) const IDENTITY: Self = Self { slope: (1, 0), base: (0, 0, HALF as u32) };

    /// The rising line that is zero at `root`.
    pub(super) fn new(slope: Slope, root: i32) -> Self {
        // Any steeper line saturates one count from its root too, but could overflow 64 bits.
        let whole = (slope.whole.min(i32::MAX as u32 - 4) + (slope.fraction >> 31)).cast_signed();
        let rest = slope.fraction.cast_signed();
        let fine = HALF.cast_signed() - i64::from(rest) * i64::from(root);
        Self { slope: (whole, rest), base: (0, 0, fine as u32) }
            .raised((fine >> 32) - i64::from(whole) * i64::from(root))
    }

    pub(super) fn raised(self, by: i64) -> Self {
        let base = self.whole_base().wrapping_add(by);
        Self { base: (base as u32, (base >> 32) as i32, self.base.2), ..self }
    }

    /// The line whose rounded values are exactly the opposite.
    pub(super) fn negated(self) -> Self {
        let (whole, rest) = self.slope;
        let slope = (i32::from(rest == i32::MIN) - whole, rest.wrapping_neg());
        Self { slope, base: (0, 0, !self.base.2) }.raised(self.whole_base().wrapping_neg())
    }

    /// The rounded and saturated value.
    #[inline(always)]
    pub(super) fn at(&self, input: i32) -> i32 {
        let fine = signed_product(self.slope.1, input) + i64::from(self.base.2);
        let coarse = signed_product(self.slope.0, input);
        saturate(coarse.wrapping_add(self.whole_base()).wrapping_add(fine >> 32))
    }

    #[inline(always)]
    fn whole_base(&self) -> i64 {
        i64::from(self.base.1) << 32 | i64::from(self.base.0)
    }
}

#[inline(always)]
fn saturate(wide: i64) -> i32 {
    let (low, high) = (wide as i32, (wide >> 32) as i32);
    if high == low >> 31 { low } else { nearest_end(high) }
}

/// Out of line, or the compiler makes two 64-bit comparisons of the test above.
#[cold]
#[inline(never)]
fn nearest_end(sign: i32) -> i32 {
    if sign < 0 { i32::MIN } else { i32::MAX }
}

/// `origin` moved by a `distance` that [`Slope::times`] can give, saturated.
#[inline(always)]
pub(super) fn displace(origin: i32, distance: u64, downward: bool) -> i32 {
    match i32::try_from(distance) {
        Ok(near) => origin.saturating_add(if downward { -near } else { near }),
        Err(_) => displace_far(origin, distance, downward),
    }
}

#[cold]
#[inline(never)]
fn displace_far(origin: i32, distance: u64, downward: bool) -> i32 {
    let distance = if downward { distance.wrapping_neg() } else { distance };
    saturate(distance.cast_signed().wrapping_add(origin.into()))
}

/// [`displace`] for a signal of either width.
#[inline(always)]
pub(super) fn moved<S: Signal>(origin: S, distance: u64, downward: bool) -> S {
    S::saturate(if is_short::<S>() {
        let distance = if distance >> 16 == 0 { distance as i32 } else { 1 << 16 };
        origin.into() + if downward { -distance } else { distance }
    } else {
        displace(origin.into(), distance, downward)
    })
}
