//! The standard objects that are the same on every bus: identity, errors, PDO mapping and
//! access levels.
//!
//! [`Communication`](crate::can::Communication) contains them all. A device without CAN mounts
//! [`General`] and [`PdoMappings`] itself.

mod emergency;
mod errors;
mod general;
#[doc(hidden)]
pub mod levels;
mod link;
#[doc(hidden)]
pub mod logical;
pub(crate) mod mapped_entry;
pub(crate) mod mapping;
mod reporter;

pub use emergency::{Emergency, ErrorRegister};
pub use errors::ErrorState;
pub use general::{General, Identity};
#[doc(inline)]
pub use levels::AccessLevels;
pub use link::{Link, LinkLoss};
pub use mapped_entry::{MappedEntry, write_pdo};
pub use mapping::{Direction, Mapping, PdoMappings};
pub use reporter::ErrorReporter;

use crate::{
    AbortCode, ObjectDictionary,
    od::{ObjectBlock, WriteMode},
    parts,
};

/// The error state, wherever the dictionary has mounted it.
#[inline]
pub fn errors(dictionary: &mut impl ObjectBlock) -> Option<&mut ErrorState> {
    parts::errors(dictionary, 0)
}

/// The state of the link to the master, wherever the dictionary has mounted it.
#[inline]
pub fn link(dictionary: &mut impl ObjectBlock) -> Option<&mut Link> {
    parts::link(dictionary, 0)
}

/// The mapping at 0x1600 or 0x1A00 plus `offset`.
#[inline]
pub fn mapping(
    dictionary: &mut impl ObjectBlock,
    direction: Direction,
    offset: usize,
) -> Option<&mut Mapping> {
    match direction {
        Direction::Receive => parts::rx_mapping(dictionary, offset),
        Direction::Transmit => parts::tx_mapping(dictionary, offset),
    }
}

/// Gives the mapping object at `index` these entries, also if a master may not write it. Call it
/// from the dictionary's `on_boot` hook. After an error the mapping is empty.
pub fn remap<D: ObjectDictionary>(
    dictionary: &mut D,
    index: u16,
    entries: &[u32],
) -> Result<(), AbortCode> {
    let count = D::TABLE.entry(index, 0)?;
    count.write_as(dictionary, &[0], WriteMode::Restore)?;
    let mut length = 0;
    for (sub_index, entry) in (1..=u8::MAX).zip(entries) {
        let slot = D::TABLE.entry(index, sub_index)?;
        slot.write_as(dictionary, &entry.to_le_bytes(), WriteMode::Restore)?;
        length = sub_index;
    }
    count.write_as(dictionary, &[length], WriteMode::Restore)
}
