//! The number types that blocks are generic over.

use core::{
    fmt::Debug,
    hint::cold_path,
    ops::{Add, Mul, Neg, Sub},
};

use num_traits::Float;

use super::Fixed;
use super::error::{ParameterError, require};

mod sealed {
    pub trait Sealed {}
    impl Sealed for i16 {}
    impl Sealed for i32 {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
    impl Sealed for super::Fixed {}

    /// What steps need beyond operators. A bound on `Real` brings these into scope, so their names
    /// differ from all in `num-traits`.
    #[doc(hidden)]
    pub trait Operations {
        const NIL: Self;
        const UNITY: Self;
        /// Whether a sum within the range has no rounding error.
        const SUMS_EXACTLY: bool;

        fn from_single(value: f32) -> Self;
        fn from_signed(count: i32) -> Self;
        fn from_unsigned(count: u32) -> Self;
        /// The nearest integer up to ±2³⁰, and one of that size beyond.
        fn round_short(self) -> i32;
        /// The nearest integer, saturated.
        fn round_long(self) -> i32;
        fn without_sign(self) -> Self;
        fn nan_to_nil(self) -> Self;
    }

    #[doc(hidden)]
    pub trait Bits {
        fn narrow_bits(self) -> u32;
    }
}

/// A profile signal: `i16` for valves, where 16384 is 100 %, or `i32` for drives.
///
/// ```
/// use cia408::blocks::Signal;
///
/// assert_eq!(i16::saturate(40_000), i16::MAX);
/// assert_eq!(i16::MIN.deviation(1), i16::MIN);
/// ```
pub trait Signal: sealed::Sealed + Copy + Ord + Default + Debug + Into<i32> {
    /// The lowest value.
    const MIN: Self;
    /// The highest value.
    const MAX: Self;
    /// Zero.
    const ZERO: Self;

    /// The nearest value to `wide`.
    fn saturate(wide: i32) -> Self;

    /// `self - actual`, saturated.
    #[inline]
    fn deviation(self, actual: Self) -> Self {
        Self::saturate(self.into().saturating_sub(actual.into()))
    }
}

impl Signal for i16 {
    const MIN: Self = Self::MIN;
    const MAX: Self = Self::MAX;
    const ZERO: Self = 0;

    #[inline]
    fn saturate(wide: i32) -> Self {
        wide.clamp(Self::MIN.into(), Self::MAX.into()) as Self
    }
}

impl Signal for i32 {
    const MIN: Self = Self::MIN;
    const MAX: Self = Self::MAX;
    const ZERO: Self = 0;

    #[inline]
    fn saturate(wide: i32) -> Self {
        wide
    }
}

/// What the step of a filter or controller computes in: `f32`, `f64`, or [`Fixed`] on a processor
/// without a floating-point unit. It is sealed.
pub trait Arithmetic:
    sealed::Operations
    + Sample<Self>
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
    + Send
    + 'static
{
}

/// The [`Float`] that a filter or controller is designed in: `f32` on a microcontroller, or `f64`.
///
/// ```
/// use cia408::blocks::Real;
///
/// assert_eq!((-2.5_f32).to_signal::<i16>(), -3);
/// assert_eq!(1e9_f32.to_signal::<i16>(), i16::MAX);
/// assert_eq!(f32::NAN.to_signal::<i32>(), 0);
/// ```
pub trait Real:
    Arithmetic + sealed::Bits + Float + Default + Debug + From<f32> + Sample<Self>
{
    /// The nearest float to `count`.
    fn from_count(count: u32) -> Self;

    /// The nearest signal, saturated. NaN gives zero.
    fn to_signal<S: Signal>(self) -> S;
}

/// What a filter or controller that computes in `F` takes as input: a [`Signal`], or `F` itself.
///
/// Only differences of samples are converted to `F`, so a 32-bit position keeps its last digit
/// in an `f32` block.
///
/// ```
/// use cia408::blocks::Sample;
///
/// let step: f32 = 2_000_000_001_i32.minus(2_000_000_000);
/// assert_eq!(step, 1.0);
/// assert_eq!(2_000_000_000_i32.plus(step), 2_000_000_001);
/// ```
pub trait Sample<F>: sealed::Sealed + Copy + Default + Debug {
    /// `self - other`.
    fn minus(self, other: Self) -> F;

    /// `self + change`, rounded and saturated if `Self` is an integer.
    fn plus(self, change: F) -> Self;

    /// Whether this is neither NaN nor infinite.
    #[inline]
    fn is_valid(self) -> bool {
        true
    }
}

macro_rules! real {
    ($($float:ty),*) => {$(
        impl Arithmetic for $float {}

        impl sealed::Operations for $float {
            const NIL: Self = 0.0;
            const UNITY: Self = 1.0;
            const SUMS_EXACTLY: bool = false;

            #[inline]
            fn from_single(value: f32) -> Self {
                value.into()
            }

            #[inline]
            fn from_signed(count: i32) -> Self {
                count as Self
            }

            #[inline]
            fn from_unsigned(count: u32) -> Self {
                count as Self
            }

            #[inline]
            fn round_short(self) -> i32 {
                let halves = (self + self) as i32;
                halves - halves / 2
            }

            #[inline]
            fn round_long(self) -> i32 {
                (self + <$float>::copysign(0.5, self)) as i32
            }

            #[inline]
            fn without_sign(self) -> Self {
                <$float>::abs(self)
            }

            #[inline]
            fn nan_to_nil(self) -> Self {
                if self.is_nan() { 0.0 } else { self }
            }
        }

        impl sealed::Bits for $float {
            #[inline]
            fn narrow_bits(self) -> u32 {
                (self as f32).to_bits()
            }
        }

        impl Real for $float {
            #[inline]
            fn from_count(count: u32) -> Self {
                count as Self
            }

            #[inline]
            fn to_signal<S: Signal>(self) -> S {
                use sealed::Operations;
                S::saturate(if is_short::<S>() { self.round_short() } else { self.round_long() })
            }
        }

        impl Sample<$float> for $float {
            #[inline]
            fn minus(self, other: Self) -> Self {
                self - other
            }

            #[inline]
            fn plus(self, change: Self) -> Self {
                self + change
            }

            #[inline]
            fn is_valid(self) -> bool {
                self.is_finite()
            }
        }
    )*};
}
real!(f32, f64);

impl Arithmetic for Fixed {}

impl sealed::Operations for Fixed {
    const NIL: Self = Self::ZERO;
    const UNITY: Self = Self::new(1);
    const SUMS_EXACTLY: bool = true;

    fn from_single(value: f32) -> Self {
        Self::from_f32(value)
    }

    #[inline]
    fn from_signed(count: i32) -> Self {
        Self::new(count)
    }

    fn from_unsigned(count: u32) -> Self {
        i32::try_from(count).map_or(Self::MAX, Self::new)
    }

    #[inline]
    fn round_short(self) -> i32 {
        if self.floor().unsigned_abs() >> 30 == 0 { self.round_within() } else { self.floor() >> 1 }
    }

    #[inline]
    fn round_long(self) -> i32 {
        self.round()
    }

    #[inline]
    fn without_sign(self) -> Self {
        if self < Self::ZERO { -self } else { self }
    }

    #[inline]
    fn nan_to_nil(self) -> Self {
        self
    }
}

impl Sample<Self> for Fixed {
    #[inline]
    fn minus(self, other: Self) -> Self {
        self - other
    }

    #[inline]
    fn plus(self, change: Self) -> Self {
        self + change
    }
}

impl<F: Arithmetic> Sample<F> for i16 {
    #[inline]
    fn minus(self, other: Self) -> F {
        F::from_signed(i32::from(self) - i32::from(other))
    }

    #[inline]
    fn plus(self, change: F) -> Self {
        shifted(self, change)
    }
}

impl<F: Arithmetic> Sample<F> for i32 {
    #[inline]
    fn minus(self, other: Self) -> F {
        if let Some(difference) = self.checked_sub(other) {
            return F::from_signed(difference);
        }
        cold_path();
        let distance = F::from_unsigned(self.abs_diff(other));
        if self < other { -distance } else { distance }
    }

    #[inline]
    fn plus(self, change: F) -> Self {
        shifted(self, change)
    }
}

/// Whether the product of two `S` fits 32 bits, which allows cheaper arithmetic.
#[inline(always)]
pub(super) const fn is_short<S: Signal>() -> bool {
    size_of::<S>() <= 2
}

/// `signal + change`, rounded and saturated.
#[inline]
fn shifted<S: Signal, F: Arithmetic>(signal: S, change: F) -> S {
    if is_short::<S>() {
        return S::saturate(signal.into() + change.round_short());
    }
    // In two parts, because a change can span twice the range of `i32`.
    let first: i32 = change.round_long();
    let sum = signal.into().saturating_add(first);
    if first != i32::MAX && first != i32::MIN {
        return S::saturate(sum);
    }
    cold_path();
    S::saturate(sum.saturating_add((change - F::from_signed(first)).round_long()))
}

/// `value` within the bounds. Unlike `clamp` it cannot panic, and unlike `min` and `max` it is no
/// library call on a Cortex-M4F. NaN passes through.
#[inline(always)]
pub(crate) fn bound<T: PartialOrd>(value: T, lower: T, upper: T) -> T {
    if value > upper {
        upper
    } else if value < lower {
        lower
    } else {
        value
    }
}

pub(super) fn finite<F: Arithmetic>(value: F) -> Result<F, ParameterError> {
    require(value.is_valid(), ParameterError::NotFinite).map(|()| value)
}

#[inline]
pub(super) fn non_negative<F: Real>(value: F) -> Result<F, ParameterError> {
    require(value.is_finite(), ParameterError::NotFinite)?;
    require(value >= F::zero(), ParameterError::TooLow)?;
    Ok(value)
}
