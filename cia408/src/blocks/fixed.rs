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
    let skipped = dividend.leading_zeros().min(63);
    dividend <<= skipped;
    let (mut result, mut rest) = (0_u64, 0_u64);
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
        let doubled = quotient(rise, run, 33).checked_add(1).ok_or(ParameterError::TooHigh)?;
        Ok(Self { whole: (doubled >> 33) as u32, fraction: (doubled >> 1) as u32 })
    }

    /// The rounded product, which is at most 2⁶³ - 2³¹.
    #[inline]
    pub(super) fn times(self, value: u32) -> u64 {
        let value = u64::from(value);
        value * u64::from(self.whole) + ((value * u64::from(self.fraction) + HALF) >> 32)
    }

    /// The unrounded product, for one that is known to be below 2³².
    #[inline]
    pub(super) fn times_fixed(self, value: u32) -> u64 {
        (u64::from(self.whole) << 32 | u64::from(self.fraction)).wrapping_mul(value.into())
    }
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
    let wide = distance.cast_signed().wrapping_add(origin.into());
    i32::try_from(wide).unwrap_or((wide >> 63) as i32 ^ i32::MAX)
}

/// A signal with 32 fractional bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fixed(i64);

impl Fixed {
    pub(super) const ZERO: Self = Self(0);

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

    #[inline]
    pub(super) fn distance(self, other: Self) -> u64 {
        self.0.abs_diff(other.0)
    }

    #[inline]
    pub(super) fn displaced(self, distance: u64, downward: bool) -> Self {
        Self(if downward {
            self.0.saturating_sub_unsigned(distance)
        } else {
            self.0.saturating_add_unsigned(distance)
        })
    }

    /// Moved by `distance` toward `goal`, and no further.
    #[inline]
    pub(super) fn toward(self, goal: Self, distance: u64) -> Self {
        if distance >= self.distance(goal) {
            goal
        } else if goal < self {
            Self(self.0.wrapping_sub_unsigned(distance))
        } else {
            Self(self.0.wrapping_add_unsigned(distance))
        }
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
