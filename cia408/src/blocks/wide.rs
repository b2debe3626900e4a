//! Products and quotients beyond 32 bits, for processors that have no instructions for them.
//!
//! A *share* is a number from 0 to just under 1, at 2³² to 1.

use super::fixed::{from_float, to_float};

/// The share of one half.
pub(super) const HALF: u64 = 1 << 31;

// Each of these chooses between two ways to one result, and the tests check both on any processor.

/// A Cortex-M0 multiplies only to 32 bits and cannot count zeros, and the compiler's routines for
/// that are slow. Among Arm's profiles it is the one without atomic operations.
const IS_ARMV6M: bool = cfg!(all(target_arch = "arm", not(target_has_atomic = "32")));
/// Whether a quotient of floats is one instruction.
const DIVIDES_FLOATS: bool = cfg!(target_abi = "eabihf");

/// A `b` that the compiler knows to have 16 bits takes half the work.
#[inline(always)]
pub(super) fn product(a: u32, b: u32) -> u64 {
    if IS_ARMV6M { by_halves(a, b) } else { u64::from(a) * u64::from(b) }
}

#[inline(always)]
fn by_halves(a: u32, b: u32) -> u64 {
    let (a_high, a_low, b_high, b_low) = (a >> 16, a & 0xFFFF, b >> 16, b & 0xFFFF);
    let first = a_high * b_low + ((a_low * b_low) >> 16);
    // The compiler knows the usual ways to add the middle terms, and makes them its routine again.
    let second = a_low * b_high;
    let mean = (first & second) + ((first ^ second) >> 1);
    let high = a_high * b_high + (mean >> 15);
    u64::from(high) << 32 | u64::from(a.wrapping_mul(b))
}

#[inline(always)]
pub(super) fn signed_product(a: i32, b: i32) -> i64 {
    if IS_ARMV6M { signed_by_halves(a, b) } else { i64::from(a) * i64::from(b) }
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
    let exact = product(share, value);
    (exact >> 32) as u32 + (exact as u32 >> 31)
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

/// `(dividend << shift) / divisor` within 2⁻²² of itself, saturated. Unlike [`quotient`] it is quick
/// enough for a step. The divisor is not zero, and `shift` is 32 to 64.
#[inline(always)]
pub(super) fn ratio(dividend: u64, divisor: u64, shift: u32) -> u64 {
    if DIVIDES_FLOATS {
        float_ratio(dividend, divisor, shift)
    } else {
        integer_ratio(dividend, divisor, shift)
    }
}

#[inline(always)]
fn float_ratio(dividend: u64, divisor: u64, shift: u32) -> u64 {
    from_float(to_float(dividend) / to_float(divisor) * (1_u64 << (shift - 32)) as f32)
}

#[inline(always)]
fn integer_ratio(dividend: u64, divisor: u64, shift: u32) -> u64 {
    let ((dividend, dividend_zeros), (divisor, divisor_zeros)) =
        (leading(dividend), leading(divisor));
    let digits = u64::from(divide_leading(dividend, divisor));
    // The digits stand for a quotient of 2⁻³¹ each.
    match (shift + divisor_zeros).checked_sub(dividend_zeros + 31) {
        Some(places @ ..=32) => digits << places,
        Some(33) if digits >> 31 == 0 => digits << 33,
        Some(_) => u64::MAX,
        None => digits.unbounded_shr(dividend_zeros + 31 - shift - divisor_zeros),
    }
}

/// The 32 binary digits from the highest one on, and the zeros before them.
#[inline(always)]
fn leading(value: u64) -> (u32, u32) {
    let (high, low) = ((value >> 32) as u32, value as u32);
    let (high, low, skipped) = if high == 0 { (low, 0, 32) } else { (high, low, 0) };
    if high >> 31 != 0 {
        return (high, skipped);
    }
    let zeros = if IS_ARMV6M { zeros_by_table(high) } else { (high | 1).leading_zeros() };
    (high << zeros | low >> 1 >> (31 - zeros), skipped + zeros)
}

/// The leading zeros, or 31 for zero, in half the instructions of the compiler's routine.
#[inline(always)]
fn zeros_by_table(mut value: u32) -> u32 {
    /// Its products with the 32 numbers of the form 0…01…1 all differ in their top five bits.
    const DE_BRUIJN: u32 = 0x07C4_ACDD;
    const ZEROS: &[u8; 32] = &{
        let (mut table, mut zeros) = ([0; 32], 0);
        while zeros < 32 {
            table[((u32::MAX >> zeros).wrapping_mul(DE_BRUIJN) >> 27) as usize] = zeros;
            zeros += 1;
        }
        table
    };
    value |= value >> 1;
    value |= value >> 2;
    value |= value >> 4;
    value |= value >> 8;
    value |= value >> 16;
    u32::from(ZEROS[(value.wrapping_mul(DE_BRUIJN) >> 27) as usize]) & 31
}

/// `2³¹ dividend / divisor` to 25 bits, for a divisor whose highest bit is set.
fn divide_leading(dividend: u32, divisor: u32) -> u32 {
    // Newton's method from a straight line gives `2⁴⁷ / divisor` to 13 bits, and never more.
    let top = (divisor >> 16) + 1;
    let refine = |guess: u32| (guess * (top.wrapping_mul(guess).wrapping_neg() >> 16)) >> 15;
    let inverse = refine(refine(92_521 - ((top * 61_681) >> 16)));
    // The rest that this leaves is divided in the same way.
    let rough = (dividend >> 16) * inverse;
    let rest = (dividend >> 1) - share_of(rough, divisor);
    rough.saturating_add(((rest >> 3) * inverse) >> 12)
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
        fn both_ratios_are_good_to_22_bits(
            (dividend, divisor) in any::<(u64, u64)>(),
            sizes in (0..64_u32, 0..64_u32),
            shift in 32..=64_u32,
        ) {
            let (dividend, divisor) = (dividend >> sizes.0, (divisor >> sizes.1).max(1));
            let exact = (u128::from(dividend) << shift) / u128::from(divisor);
            let exact = u64::try_from(exact).unwrap_or(u64::MAX);
            for ratio in [float_ratio, integer_ratio] {
                assert!(ratio(dividend, divisor, shift).abs_diff(exact) <= (exact >> 22) + 1);
            }
        }
    }

    #[test]
    fn the_table_counts_zeros() {
        for zeros in 0..32 {
            assert_eq!([u32::MAX >> zeros, 1 << 31 >> zeros].map(zeros_by_table), [zeros; 2]);
        }
        assert_eq!(zeros_by_table(0), 31);
    }

    /// The first estimate depends on the divisor's upper half alone, so this tries every one.
    #[test]
    fn leading_digits_divide_to_25_bits() {
        for top in 0x8000..=0xFFFF_u32 {
            for divisor in [top << 16, top << 16 | 0xFFFF] {
                for dividend in [1 << 31, 0x8000_FFFF, divisor, 0xFFFF_0000, 0xFFFF_FFFF] {
                    let exact = ((u64::from(dividend) << 31) / u64::from(divisor)) as u32;
                    assert!(divide_leading(dividend, divisor).abs_diff(exact) <= exact >> 25);
                }
            }
        }
    }
}
