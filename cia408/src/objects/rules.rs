//! What the blocks' `validate` hooks share.

use canopen_core::AbortCode;

use crate::blocks::{ParameterError, Period};

/// The product's step period, for a block's rules. The first exchange makes it known.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StepRate(Option<Period>);

impl canopen_core::__private::Zeroed for StepRate {
    const ZERO: Self = Self(None);
}

impl StepRate {
    /// Stored values load before the first exchange. They pass if they suit one of these.
    const LIKELY: [Period; 3] =
        [Period::from_hertz(10_000), Period::from_hertz(100_000), Period::from_hertz(1000)];

    pub(crate) const fn of(period: Period) -> Self {
        Self(Some(period))
    }

    /// Refuses parameters from which `build` can make no coefficients for this product.
    pub(crate) fn admits<T>(
        self,
        build: impl Fn(Period) -> Result<T, ParameterError>,
    ) -> Result<(), AbortCode> {
        self.judge(&|period| build(period).map(drop))
    }

    fn judge(self, check: &dyn Fn(Period) -> Result<(), ParameterError>) -> Result<(), AbortCode> {
        let [usual, fast, slow] = Self::LIKELY;
        verdict(match self.0 {
            Some(period) => check(period),
            None => check(usual).or_else(|_| check(fast)).or_else(|_| check(slow)),
        })
    }
}

/// The outcome of building a block, as a cross-field rule reports it.
pub(super) fn verdict<T>(built: Result<T, ParameterError>) -> Result<(), AbortCode> {
    built.map(drop).map_err(AbortCode::from)
}

/// Refuses all but 1 and -1, for a field's `validate`.
pub(super) fn sign<B>(_: &B, sign: i8) -> Result<(), AbortCode> {
    if matches!(sign, 1 | -1) { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}

/// Refuses a type number outside `LOW..=HIGH`, for a field's `validate`. The number names a
/// variant, so it is invalid rather than too high.
#[inline(always)]
pub(super) fn one_of<const LOW: i8, const HIGH: i8, B>(_: &B, kind: i8) -> Result<(), AbortCode> {
    if LOW <= kind && kind <= HIGH { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}
