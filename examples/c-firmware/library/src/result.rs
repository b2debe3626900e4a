//! What every function returns.

use canopen_core::AbortCode;

/// VALVE_OK, one of the other VALVE_ results, or an SDO abort code of CiA 301 where the dictionary
/// refuses, such as 0x06090031 for a value that is too high.
pub type Outcome = u32;

/// Done.
pub const VALVE_OK: Outcome = 0;
/// There is no frame or event to take.
pub const VALVE_NOTHING: Outcome = 1;
/// The entry answers later, as 0x1010 does, so only a master can use it. Nothing was done.
pub const VALVE_ERROR_DEFERRED: Outcome = 2;
/// A pointer or a callback is null.
pub const VALVE_ERROR_NULL: Outcome = 3;
/// A frame has more than 8 bytes, a buffer is too small, or a size is not that of the entry's type.
pub const VALVE_ERROR_LENGTH: Outcome = 4;
/// A node-ID, an identifier, a flag or a state is outside its range.
pub const VALVE_ERROR_ARGUMENT: Outcome = 5;
/// valve_init has not succeeded yet.
pub const VALVE_ERROR_NOT_INITIALISED: Outcome = 6;
/// valve_init has succeeded before.
pub const VALVE_ERROR_ALREADY_INITIALISED: Outcome = 7;
/// The call came from an interrupt or a callback while another was under way, and did nothing.
pub const VALVE_ERROR_BUSY: Outcome = 8;
/// The flash's size is not an even number of sectors.
pub const VALVE_ERROR_FLASH_SIZE: Outcome = 9;

/// Any outcome but success.
pub(crate) struct Refusal(pub(crate) Outcome);

pub(crate) const NULL: Refusal = Refusal(VALVE_ERROR_NULL);
pub(crate) const LENGTH: Refusal = Refusal(VALVE_ERROR_LENGTH);
pub(crate) const ARGUMENT: Refusal = Refusal(VALVE_ERROR_ARGUMENT);

impl From<AbortCode> for Refusal {
    fn from(code: AbortCode) -> Self {
        Self(if code == AbortCode::PENDING { VALVE_ERROR_DEFERRED } else { code.get() })
    }
}

pub(crate) fn outcome(result: Result<(), Refusal>) -> Outcome {
    result.map_or_else(|refusal| refusal.0, |()| VALVE_OK)
}
