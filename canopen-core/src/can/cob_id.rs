//! The rules for COB-ID entries.

use super::CanId;
use crate::AbortCode;

/// The object is switched off.
pub(crate) const INVALID: u32 = 1 << 31;
/// A TPDO refuses remote requests; a SYNC or TIME object produces.
pub(crate) const BIT_30: u32 = 1 << 30;
/// Equals the COB-ID of no frame.
pub(crate) const NONE: u32 = u32::MAX;

const IDENTIFIER: u32 = BIT_30 - 1;

/// The identifier, unless bit 31 switches the object off.
#[inline]
pub(crate) fn valid_id(cob_id: u32) -> Option<CanId> {
    (cob_id & INVALID == 0).then(|| CanId::from_cob_id(cob_id))
}

/// Refuses stray bits, and unless bit 31 is set the identifiers that CiA 301 reserves.
pub(crate) fn check(cob_id: u32) -> Result<(), AbortCode> {
    let id = CanId::from_cob_id(cob_id).cob_id();
    const RESTRICTED: [(u16, u16); 6] =
        [(0, 0x7F), (0x101, 0x180), (0x581, 0x5FF), (0x601, 0x67F), (0x6E0, 0x6FF), (0x701, 0x7FF)];
    let restricted =
        RESTRICTED.iter().any(|&(first, last)| u32::from(first) <= id && id <= last.into());
    if id != cob_id & IDENTIFIER || cob_id & INVALID == 0 && restricted {
        Err(AbortCode::INVALID_VALUE)
    } else {
        Ok(())
    }
}

/// The `validate` hook of an entry whose bit 31 switches it off.
pub(crate) fn validate<T>(_: &T, cob_id: u32) -> Result<(), AbortCode> {
    check(cob_id)
}

/// Refuses a new identifier for an object that bit 31 shows to be in use, and to stay so.
pub(crate) fn guard(old: u32, new: u32) -> Result<(), AbortCode> {
    if (old | new) & INVALID == 0 && (old ^ new) & IDENTIFIER != 0 {
        Err(AbortCode::INVALID_VALUE)
    } else {
        Ok(())
    }
}

/// A SYNC or TIME COB-ID as the others are: with bit 31 set unless it has any of the bits `in_use`.
#[inline]
pub(crate) const fn valid_with(cob_id: u32, in_use: u32) -> u32 {
    if cob_id & in_use == 0 { cob_id | INVALID } else { cob_id & !INVALID }
}
