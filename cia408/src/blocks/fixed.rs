//! The number type of integer arithmetic.

use core::{
    cmp::Ordering,
    fmt,
    hint::cold_path,
    ops::{Add, Mul, Neg, Sub},
};

use super::Signal;
use super::wide::{HALF, long_share, product};

const ONE: f32 = 4_294_967_296.0;

/// A number with 32 whole and 32 fractional bits: the [`Arithmetic`](super::Arithmetic) of filters
/// and controllers on a processor without a floating-point unit.
///
/// Sums are exact. Products are rounded toward zero, so whatever decays comes to rest. Both
/// saturate at ±2³¹, which is 131,072 times a valve's 100 %.
///
/// Design a block in `f32`, and `cast` it. That takes floating-point arithmetic, but only when a
/// parameter changes. For a dictionary see [`Gains`](crate::objects::Gains).
///
/// ```
/// use cia408::blocks::{Fixed, Period, PidState, PidTuning};
///
/// let pid = PidTuning::pi(2.0, 0.02).build(Period::from_hertz(10_000))?.cast::<Fixed>();
/// let output = pid.step(&mut PidState::default(), 8000_i16, 7000);
/// assert_eq!(output.to_signal::<i16>(), 2010);
///
/// assert_eq!(Fixed::from_f32(0.25) * Fixed::from(-10), Fixed::from_f32(-2.5));
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Fixed(i64);

impl Fixed {
    /// Zero.
    pub const ZERO: Self = Self(0);
    /// The lowest value, -2³¹.
    pub const MIN: Self = Self(i64::MIN);
    /// The highest value, just under 2³¹.
    pub const MAX: Self = Self(i64::MAX);

    /// The nearest value, saturated. NaN gives zero.
    pub const fn from_f32(value: f32) -> Self {
        // From its bits, because a cast to 64 bits is a library routine on every Cortex-M.
        let bits = value.to_bits();
        let digits = (bits & 0x7F_FFFF | 0x80_0000) as i64;
        let size = match (bits >> 23) as u8 {
            _ if value.is_nan() => 0,
            158.. => return Self::end(value.is_sign_negative()),
            exponent @ 118.. => digits << (exponent - 118),
            exponent @ 94.. => ((digits >> (117 - exponent)) + 1) >> 1,
            _ => 0,
        };
        Self(if value.is_sign_negative() { -size } else { size })
    }

    /// As a float, to the precision of that.
    pub fn to_f32(self) -> f32 {
        let size = to_float(self.0.unsigned_abs());
        if self.0 < 0 { -size } else { size }
    }

    /// The nearest signal, saturated. Halves go away from zero.
    #[inline]
    pub fn to_signal<S: Signal>(self) -> S {
        S::saturate(self.round())
    }

    #[inline]
    pub(super) const fn new(whole: i32) -> Self {
        Self((whole as i64) << 32)
    }

    /// The highest integer that is not above it.
    #[inline]
    pub(super) const fn floor(self) -> i32 {
        (self.0 >> 32) as i32
    }

    const fn end(is_lower: bool) -> Self {
        if is_lower { Self::MIN } else { Self::MAX }
    }

    /// The nearest integer; halves go away from zero.
    #[inline]
    pub(super) fn round(self) -> i32 {
        let whole = self.floor();
        whole.saturating_add((self.0 as u32 >= HALF as u32 + u32::from(whole < 0)).into())
    }

    /// [`round`](Self::round) for a value that is not above the highest `i32`.
    #[inline]
    pub(super) fn round_within(self) -> i32 {
        (self.0.wrapping_add((HALF as u32 - u32::from(self.0 < 0)).into()) >> 32) as i32
    }

    /// The distance to a value that is not higher.
    #[inline]
    pub(super) fn above(self, lower: Self) -> u64 {
        self.0.wrapping_sub(lower.0).cast_unsigned()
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
            cold_path();
            return Self::end(downward);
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
        goal.before(self.distance(goal).saturating_sub(distance), goal < self)
    }
}

impl From<i16> for Fixed {
    #[inline]
    fn from(signal: i16) -> Self {
        Self::new(signal.into())
    }
}

impl From<i32> for Fixed {
    #[inline]
    fn from(signal: i32) -> Self {
        Self::new(signal)
    }
}

impl From<Fixed> for f64 {
    fn from(value: Fixed) -> Self {
        value.0 as Self / Self::from(ONE)
    }
}

impl fmt::Debug for Fixed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f64::from(*self).fmt(f)
    }
}

impl Ord for Fixed {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

/// Derived comparisons go by way of an `Ordering` when optimised for size.
impl PartialOrd for Fixed {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline]
    fn lt(&self, other: &Self) -> bool {
        self.0 < other.0
    }

    #[inline]
    fn le(&self, other: &Self) -> bool {
        self.0 <= other.0
    }

    #[inline]
    fn gt(&self, other: &Self) -> bool {
        self.0 > other.0
    }

    #[inline]
    fn ge(&self, other: &Self) -> bool {
        self.0 >= other.0
    }
}

impl Add for Fixed {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        self.0.checked_add(other.0).map_or_else(|| overflowed(self.0 < 0), Self)
    }
}

impl Sub for Fixed {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.0.checked_sub(other.0).map_or_else(|| overflowed(self.0 < 0), Self)
    }
}

impl Neg for Fixed {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self::ZERO - self
    }
}

/// Out of line, or the compiler works out both results of every sum.
#[cold]
#[inline(never)]
fn overflowed(is_negative: bool) -> Fixed {
    Fixed::end(is_negative)
}

/// It is quickest with a positive coefficient on the left: one below 1, or any times a 16-bit signal.
impl Mul for Fixed {
    type Output = Self;

    // Inlined, the test costs nothing where the compiler sees that `other` is such a signal.
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let is_count = other.0 as u32 == 0 && other.floor().unsigned_abs() >> 16 == 0;
        match other.floor() {
            0 if is_count => Self::ZERO,
            count if is_count => self.times_count(count),
            _ => self.times(other),
        }
    }
}

impl Fixed {
    /// The exact product with a `count` of at most 16 bits and a sign.
    #[inline(never)]
    fn times_count(self, count: i32) -> Self {
        if self.floor() >> 15 != 0 {
            return self.times_any(Self::new(count));
        }
        // In pieces of 15, 15 and 2 bits, the fraction's products with the count fit 32 bits.
        let fraction = self.0 as u32;
        let piece = |bits: u32| bits.cast_signed() * count;
        let lower = piece(fraction >> 2 & 0x7FFF) + (piece(fraction & 3) >> 2);
        let whole = self.floor() * count + ((piece(fraction >> 17) + (lower >> 15)) >> 15);
        Self(Self::new(whole).0 | i64::from(fraction.wrapping_mul(count.cast_unsigned())))
    }

    #[inline(never)]
    fn times(self, other: Self) -> Self {
        let Ok(share) = u32::try_from(self.0) else { return self.times_any(other) };
        let size = long_share(other.0.unsigned_abs(), share).cast_signed();
        Self(if other.0 < 0 { -size } else { size })
    }

    #[inline(never)]
    fn times_any(self, other: Self) -> Self {
        let is_negative = (self.0 ^ other.0) < 0;
        let (factor, value) = (self.0.unsigned_abs(), other.0.unsigned_abs());
        let whole = (factor >> 32) as u32;
        let size = u32::try_from(product(whole, (value >> 32) as u32)).ok().and_then(|upper| {
            let size = (u64::from(upper) << 32).checked_add(product(whole, value as u32))?;
            i64::try_from(size.checked_add(long_share(value, factor as u32))?).ok()
        });
        size.map_or(Self::end(is_negative), |size| Self(if is_negative { -size } else { size }))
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Every size, with and without a fraction, and both ends.
    fn any_bits() -> impl Strategy<Value = i64> {
        prop_oneof![
            4 => (any::<i64>(), 0..64).prop_map(|(bits, shift)| bits >> shift),
            4 => (any::<i32>(), 0..32).prop_map(|(whole, shift)| i64::from(whole >> shift) << 32),
            1 => prop::sample::select([i64::MIN, i64::MAX, 0xFFFF << 32, (1 << 48) - 1].to_vec()),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(408),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn operators_are_those_of_128_bits_saturated(a in any_bits(), b in any_bits()) {
            let saturated = |exact: i128| Fixed(exact.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
            let (wide_a, wide_b) = (i128::from(a), i128::from(b));
            assert_eq!(Fixed(a) + Fixed(b), saturated(wide_a + wide_b));
            assert_eq!(Fixed(a) - Fixed(b), saturated(wide_a - wide_b));
            assert_eq!(-Fixed(a), saturated(-wide_a));
            assert_eq!(Fixed(a) * Fixed(b), saturated(wide_a * wide_b / (1 << 32)));
        }
    }
}
