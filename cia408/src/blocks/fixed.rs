//! Fixed-point arithmetic with 32 whole and 32 fractional bits.

use super::error::{ParameterError, require};

const ONE: f32 = 4_294_967_296.0;
const HALF: u64 = 1 << 31;

/// `(dividend << shift) / divisor`, rounded down and saturated.
///
/// Long division: it runs only when parameters change, and takes a tenth of the flash of the
/// compiler's 64-bit routine.
#[inline(never)]
pub(super) fn quotient(mut dividend: u64, divisor: u64, shift: u32) -> u64 {
    if divisor == 0 {
        return u64::MAX;
    }
    // While the rest has fewer bits than the divisor, a round adds nothing to the result.
    let skipped = (dividend.leading_zeros() + divisor.ilog2()).min(64 + shift);
    let (mut result, mut rest) = (0_u64, 0_u64);
    if dividend != 0 {
        let zeros = dividend.leading_zeros();
        let taken = skipped - zeros;
        dividend <<= zeros;
        rest = dividend.unbounded_shr(64 - taken);
        dividend <<= taken;
    }
    for _ in skipped..64 + shift {
        if result >> 63 != 0 {
            return u64::MAX;
        }
        let carry = rest >> 63 != 0;
        rest = rest << 1 | dividend >> 63;
        dividend <<= 1;
        result <<= 1;
        if carry || rest >= divisor {
            rest = rest.wrapping_sub(divisor);
            result |= 1;
        }
    }
    result
}

/// A factor from 0 to 2³¹ that takes two multiplications to apply.
///
/// `Slope::new(rise, run)` maps `run` to exactly `rise`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Slope {
    whole: u32,
    fraction: u32,
}

impl Slope {
    pub(super) const ZERO: Self = Self { whole: 0, fraction: 0 };
    pub(super) const ONE: Self = Self { whole: 1, fraction: 0 };

    pub(super) fn new(rise: u64, run: u64) -> Result<Self, ParameterError> {
        require(run != 0, ParameterError::Zero)?;
        let slope = Self::rounded(rise, run);
        // What saturates comes back as zero.
        require(rise < run || slope.whole != 0, ParameterError::TooHigh)?;
        Ok(slope)
    }

    /// For a `rise` below 2³¹. A `run` of zero gives zero.
    pub(super) fn of(rise: u32, run: u32) -> Self {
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
        let value = u64::from(value);
        value * u64::from(self.whole) + ((value * u64::from(self.fraction) + HALF) >> 32)
    }

    /// The rounded product, for one that is known to be below 2³².
    #[inline]
    pub(super) fn times_short(self, value: u32) -> u32 {
        (self.times_fixed(value).wrapping_add(HALF) >> 32) as u32
    }

    /// The unrounded product, for one that is known to be below 2³².
    #[inline]
    pub(super) fn times_fixed(self, value: u32) -> u64 {
        (u64::from(self.whole) << 32 | u64::from(self.fraction)).wrapping_mul(value.into())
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
        let fine = i64::from(self.slope.1) * i64::from(input) + i64::from(self.base.2);
        let coarse = i64::from(self.slope.0) * i64::from(input);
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

/// A signal with 32 fractional bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Fixed(i64);

impl Fixed {
    pub(super) const ZERO: Self = Self(0);

    /// Cheaper than `<`, which goes by way of an `Ordering` when optimised for size.
    #[inline]
    pub(super) fn is_below(self, other: Self) -> bool {
        self.0 < other.0
    }

    #[inline]
    pub(super) const fn new(whole: i32) -> Self {
        Self((whole as i64) << 32)
    }

    /// The nearest integer; halves go away from zero.
    #[inline]
    pub(super) fn round(self) -> i32 {
        let whole = (self.0 >> 32) as i32;
        whole.saturating_add((self.0 as u32 >= HALF as u32 + u32::from(whole < 0)).into())
    }

    /// [`round`](Self::round) for a value that is not above the highest `i32`.
    #[inline]
    pub(super) fn round_within(self) -> i32 {
        (self.0.wrapping_add((HALF as u32 - u32::from(self.0 < 0)).into()) >> 32) as i32
    }

    #[inline]
    pub(super) fn distance(self, other: Self) -> u64 {
        self.0.abs_diff(other.0)
    }

    #[inline]
    pub(super) fn displaced(self, distance: u64, downward: bool) -> Self {
        let (moved, overflows) = if downward {
            self.0.overflowing_sub_unsigned(distance)
        } else {
            self.0.overflowing_add_unsigned(distance)
        };
        if overflows {
            core::hint::cold_path();
            return Self(if downward { i64::MIN } else { i64::MAX });
        }
        Self(moved)
    }

    /// The point from which a move of `distance` ends here. It must be within the range.
    #[inline]
    pub(super) fn before(self, distance: u64, downward: bool) -> Self {
        Self(self.0.wrapping_add_unsigned(if downward {
            distance
        } else {
            distance.wrapping_neg()
        }))
    }

    /// Moved by `distance` toward `goal`, and no further.
    #[inline]
    pub(super) fn toward(self, goal: Self, distance: u64) -> Self {
        goal.before(self.distance(goal).saturating_sub(distance), goal.is_below(self))
    }
}

// Both conversions go by halves: casts between `f32` and 64 bits are library calls.

#[inline]
pub(super) fn to_float(fixed: u64) -> f32 {
    (fixed >> 32) as u32 as f32 + fixed as u32 as f32 * (1.0 / ONE)
}

/// Saturates; NaN and negative values give zero.
#[inline]
pub(super) fn from_float(value: f32) -> u64 {
    let whole = value as u32;
    u64::from(whole) << 32 | u64::from(((value - whole as f32) * ONE) as u32)
}
