//! The shorter list of refusals that the amplifier and the p/Q valve have in common.

use canopen_core::AbortCode;

/// For a dictionary's `abort_code` hook.
pub(crate) fn abort_code(code: AbortCode) -> AbortCode {
    match code {
        AbortCode::READ_ONLY | AbortCode::WRITE_ONLY => AbortCode::UNSUPPORTED_ACCESS,
        AbortCode::INVALID_VALUE => AbortCode::INCOMPATIBLE_PARAMETER,
        other => other,
    }
}

/// Refuses a value that is not `allowed`.
pub(crate) fn one_of<T: PartialEq>(value: T, allowed: &[T]) -> Result<(), AbortCode> {
    if allowed.contains(&value) { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}
