//! Who may write an entry.

use crate::od::{Locks, ObjectBlock, ObjectValue, plumbing::Owner};

/// An access level. An entry names the lowest one that may write it, with `level = …`, and
/// [`AccessLevels`](crate::objects::AccessLevels) has the one that is in effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, ObjectValue)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[repr(u8)]
pub enum Level {
    /// Anybody on the bus.
    #[default]
    User = 0,
    /// Those who commission and repair the device.
    Service = 1,
    /// Its maker.
    Factory = 2,
}

impl Level {
    /// The lock that is closed below this level. These lie above the eight of device states.
    const fn lock(self) -> Locks {
        match self {
            Self::User => Locks::NONE,
            Self::Service => Locks(1 << 8),
            Self::Factory => Locks(1 << 9),
        }
    }

    /// The locks that are closed at this level.
    pub(crate) const fn closed_locks(self) -> Locks {
        match self {
            Self::User => Self::Service.lock().union(Self::Factory.lock()),
            Self::Service => Self::Factory.lock(),
            Self::Factory => Locks::NONE,
        }
    }

    /// Whether the dictionary is at this level or above. One without levels is at all of them.
    pub(crate) fn is_reached(self, dictionary: &impl ObjectBlock) -> bool {
        self == Self::User || !dictionary.closed_locks(Owner::ALL).intersects(self.lock())
    }
}
