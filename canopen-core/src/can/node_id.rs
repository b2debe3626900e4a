//! The address of a node.

use core::{fmt, num::NonZeroU8};

/// The address of a configured node: 1 to 127.
///
/// A node that waits for LSS to give it one has `None`, which is 255 on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(try_from = "u8", into = "u8"))]
pub struct NodeId(NonZeroU8);

impl NodeId {
    /// The node-ID with this number, if it is 1 to 127.
    pub const fn new(id: u8) -> Option<Self> {
        match NonZeroU8::new(id) {
            Some(id) if id.get() <= 127 => Some(Self(id)),
            _ => None,
        }
    }

    /// The number.
    pub const fn get(self) -> u8 {
        self.0.get()
    }
}

impl TryFrom<u8> for NodeId {
    type Error = InvalidNodeIdError;

    fn try_from(id: u8) -> Result<Self, InvalidNodeIdError> {
        Self::new(id).ok_or(InvalidNodeIdError(id))
    }
}

impl From<NodeId> for u8 {
    fn from(id: NodeId) -> Self {
        id.get()
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A number outside 1 to 127 was given as a [`NodeId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct InvalidNodeIdError(u8);

impl fmt::Display for InvalidNodeIdError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is not a node-ID: use 1 to 127", self.0)
    }
}

impl core::error::Error for InvalidNodeIdError {}
