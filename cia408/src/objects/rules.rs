//! What the blocks' `validate` hooks share.

use canopen_core::AbortCode;

use crate::blocks::{ParameterError, Period};

/// Parameters are checked at this period when they are written, unless the block knows better.
pub(super) const USUAL_PERIOD: Period = Period::from_hertz(10_000);

/// Stands in until the first exchange, so that no stored frequency is refused as too high.
pub(super) const UNKNOWN_PERIOD: Period = Period::from_hertz(100_000);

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
