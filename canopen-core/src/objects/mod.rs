//! The standard objects that are the same on every bus: identity, errors and PDO mapping.
//!
//! [`Communication`](crate::can::Communication) contains them all. A device without CAN mounts
//! [`General`] and [`PdoMappings`] itself.

mod emergency;
mod errors;
mod general;
mod link;
pub(crate) mod mapping;

pub use emergency::{Emergency, ErrorRegister};
pub use errors::ErrorState;
pub use general::{General, Identity};
pub use link::{Link, LinkLoss};
pub use mapping::{Direction, MappedEntry, Mapping, PdoMappings};

use crate::{od::ObjectBlock, parts};

/// The error state, wherever the dictionary has mounted it.
#[inline(always)]
pub fn errors(dictionary: &mut impl ObjectBlock) -> Option<&mut ErrorState> {
    parts::errors(dictionary, 0)
}

/// The state of the link to the master, wherever the dictionary has mounted it.
#[inline(always)]
pub fn link(dictionary: &mut impl ObjectBlock) -> Option<&mut Link> {
    parts::link(dictionary, 0)
}

/// The mapping at 0x1600 or 0x1A00 plus `offset`.
#[inline(always)]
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
