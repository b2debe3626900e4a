//! Products and quotients beyond 32 bits, for processors that have no instructions for them.
//!
//! A *share* is a number from 0 to just under 1, at 2³² to 1.

/// The share of one half.
pub(super) const HALF: u64 = 1 << 31;

/// ARMv6-M multiplies only to 32 bits, and the compiler's routine takes twice as long as
/// [`by_halves`]. Among Arm's profiles it is the one without atomic operations.
const MULTIPLIES_SHORT: bool = cfg!(all(target_arch = "arm", not(target_has_atomic = "32")));

#[inline(always)]
pub(super) fn product(a: u32, b: u32) -> u64 {
    if MULTIPLIES_SHORT { by_halves(a, b) } else { u64::from(a) * u64::from(b) }
}

#[inline(always)]
fn by_halves(a: u32, b: u32) -> u64 {
    let (a_high, a_low, b_high, b_low) = (a >> 16, a & 0xFFFF, b >> 16, b & 0xFFFF);
    let first = a_high * b_low + ((a_low * b_low) >> 16);
    let second = a_low * b_high + (first & 0xFFFF);
    let high = a_high * b_high + (first >> 16) + (second >> 16);
    u64::from(high) << 32 | u64::from(a.wrapping_mul(b))
}

#[inline(always)]
pub(super) fn signed_product(a: i32, b: i32) -> i64 {
    if MULTIPLIES_SHORT { signed_by_halves(a, b) } else { i64::from(a) * i64::from(b) }
}

#[inline(always)]
fn signed_by_halves(a: i32, b: i32) -> i64 {
    // As an unsigned number, a negative factor is 2³² too large.
    let surplus = (a >> 31 & b).wrapping_add(b >> 31 & a);
    by_halves(a.cast_unsigned(), b.cast_unsigned())
        .cast_signed()
        .wrapping_sub(i64::from(surplus) << 32)
}

/// `share` of `value`, rounded down.
#[inline(always)]
pub(super) fn share_of(value: u32, share: u32) -> u32 {
    (product(value, share) >> 32) as u32
}

/// `share` of `value`, rounded to the nearest.
#[inline(always)]
pub(super) fn rounded_share(value: u32, share: u32) -> u32 {
    ((product(value, share) + HALF) >> 32) as u32
}

/// [`share_of`] for a value of 64 bits.
#[inline(always)]
pub(super) fn long_share(value: u64, share: u32) -> u64 {
    product((value >> 32) as u32, share) + u64::from(share_of(value as u32, share))
}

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

/// A positive number as its 32 leading binary digits and their place, so that a step can divide
/// it with 32-bit multiplications.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Digits {
    /// The number is `leading * 2^place`. The highest bit is set, except in the default.
    leading: u32,
    place: i32,
}

impl Digits {
    /// Zero counts as one.
    pub(super) fn of(value: u64) -> Self {
        let (high, low) = ((value >> 32) as u32, value as u32);
        let (high, low, place) = if high == 0 { (low.max(1), 0, 0) } else { (high, low, 32) };
        let zeros = high.leading_zeros();
        Self { leading: high << zeros | low >> 1 >> (31 - zeros), place: place - zeros as i32 }
    }

    /// Times `2^places`.
    pub(super) fn raised(self, places: i32) -> Self {
        Self { place: self.place + places, ..self }
    }

    /// The quotient, within 2⁻²⁵ of itself.
    pub(super) fn over(self, divisor: Self) -> Self {
        // Newton's method from a straight line gives `2⁴⁷ / divisor` to 13 bits, and never more.
        let top = (divisor.leading >> 16) + 1;
        let refine = |guess: u32| (guess * (top.wrapping_mul(guess).wrapping_neg() >> 16)) >> 15;
        let inverse = refine(refine(92_521 - ((top * 61_681) >> 16)));
        // The rest that this leaves is divided in the same way.
        let rough = (self.leading >> 16) * inverse;
        let rest = (self.leading >> 1) - share_of(rough, divisor.leading);
        let mut quotient = Self {
            leading: rough.saturating_add(((rest >> 3) * inverse) >> 12),
            place: self.place - divisor.place - 31,
        };
        // Leading digits differ by a factor of 2 at most, which rounding down can just pass.
        for _ in 0..2 {
            if quotient.leading >> 31 == 0 {
                quotient.leading <<= 1;
                quotient.place -= 1;
            }
        }
        quotient
    }

    /// `share` of it, rounded down to a whole number and saturated.
    pub(super) fn share(self, share: u32) -> u64 {
        shifted(product(self.leading, share), self.place - 32)
    }

    /// Rounded down to a whole number, and saturated.
    pub(super) fn whole(self) -> u64 {
        shifted(u64::from(self.leading) << 32, self.place - 32)
    }
}

/// `value * 2^places`, rounded down and saturated.
fn shifted(value: u64, places: i32) -> u64 {
    if places <= 0 {
        return value.unbounded_shr(places.unsigned_abs());
    }
    core::hint::cold_path();
    (0..places).fold(value, |value, _| value.saturating_add(value))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn any_word() -> impl Strategy<Value = u32> {
        let ends = [0, 1, 0xFFFF, 0x1_0000, 0x7FFF_FFFF, 0x8000_0000, 0xFFFF_0000, u32::MAX];
        prop_oneof![any::<u32>(), prop::sample::select(ends.to_vec())]
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: RngSeed::Fixed(408),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn halves_multiply_as_the_processor_does(a in any_word(), b in any_word()) {
            assert_eq!(by_halves(a, b), u64::from(a) * u64::from(b));
            let (a, b) = (a.cast_signed(), b.cast_signed());
            assert_eq!(signed_by_halves(a, b), i64::from(a) * i64::from(b));
        }

        #[test]
        fn digits_keep_the_32_leading_bits(value in 1..=u64::MAX, shift in 0..64_u32) {
            let value = (value >> shift).max(1);
            assert!(value - Digits::of(value).whole() <= value >> 31);
        }
    }

    /// The first estimate depends on the divisor's upper half alone, so this tries every one.
    #[test]
    fn a_quotient_is_good_to_25_bits() {
        for top in 0x8000..=0xFFFF_u64 {
            for divisor in [top << 16, top << 16 | 0xFFFF] {
                for dividend in [1 << 31, 0x8000_FFFF, divisor, 0xFFFF_0000, 0xFFFF_FFFF] {
                    let found = Digits::of(dividend).over(Digits::of(divisor));
                    let exact = (dividend << 32) / divisor;
                    assert_eq!(found.leading >> 31, 1);
                    assert!(
                        found.raised(32).whole().abs_diff(exact) <= exact >> 25,
                        "{divisor:#x}"
                    );
                }
            }
        }
    }
}
