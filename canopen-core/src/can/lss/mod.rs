//! Layer setting services (CiA 305): giving a node its node-ID and bit rate over the bus.

pub(crate) mod slave;
#[cfg(test)]
mod slave_tests;

use core::fmt;

use super::{BitRate, CanId, Frame, NodeId};

/// The identifier on which the master asks.
pub const REQUEST_ID: CanId = CanId::standard(0x7E5);
/// The identifier on which slaves answer.
pub const ANSWER_ID: CanId = CanId::standard(0x7E4);

/// The node-ID on the wire of a node that has none.
pub(crate) const UNCONFIGURED: u8 = 255;
/// The bit number with which a fastscan starts over.
pub(crate) const FASTSCAN_RESET: u8 = 0x80;

/// The command specifiers.
pub(crate) mod command {
    pub(crate) const SWITCH_GLOBAL: u8 = 0x04;
    pub(crate) const CONFIGURE_NODE_ID: u8 = 0x11;
    pub(crate) const CONFIGURE_BIT_TIMING: u8 = 0x13;
    pub(crate) const ACTIVATE_BIT_TIMING: u8 = 0x15;
    pub(crate) const STORE: u8 = 0x17;
    pub(crate) const SELECT_VENDOR: u8 = 0x40;
    pub(crate) const SELECT_SERIAL: u8 = 0x43;
    pub(crate) const SELECTED: u8 = 0x44;
    pub(crate) const IDENTIFY_VENDOR: u8 = 0x46;
    pub(crate) const IDENTIFY_PRODUCT: u8 = 0x47;
    pub(crate) const IDENTIFY_REVISION_LOW: u8 = 0x48;
    // The highest revision and the lowest serial number lie between.
    pub(crate) const IDENTIFY_SERIAL_HIGH: u8 = 0x4B;
    pub(crate) const IDENTIFY_UNCONFIGURED: u8 = 0x4C;
    pub(crate) const IDENTIFIED: u8 = 0x4F;
    pub(crate) const IDENTIFIED_UNCONFIGURED: u8 = 0x50;
    pub(crate) const FASTSCAN: u8 = 0x51;
    pub(crate) const INQUIRE_VENDOR: u8 = 0x5A;
    pub(crate) const INQUIRE_SERIAL: u8 = 0x5D;
    pub(crate) const INQUIRE_NODE_ID: u8 = 0x5E;
}

/// A frame of a command specifier and four bytes of argument.
pub(crate) const fn message(id: CanId, command: u8, argument: u32) -> Frame {
    Frame::from_word(id, command as u64 | (argument as u64) << 8, 8)
}

/// The four numbers of object 0x1018, which no two devices share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LssAddress {
    /// 0x1018:01.
    pub vendor_id: u32,
    /// 0x1018:02.
    pub product_code: u32,
    /// 0x1018:03.
    pub revision: u32,
    /// 0x1018:04.
    pub serial_number: u32,
}

impl LssAddress {
    /// Part 0 to 3, in the order of the protocol.
    pub(crate) const fn part(&self, number: u8) -> u32 {
        match number {
            0 => self.vendor_id,
            1 => self.product_code,
            2 => self.revision,
            _ => self.serial_number,
        }
    }
}

impl From<[u32; 4]> for LssAddress {
    fn from([vendor_id, product_code, revision, serial_number]: [u32; 4]) -> Self {
        Self { vendor_id, product_code, revision, serial_number }
    }
}

/// The four numbers in hexadecimal, joined by colons.
impl fmt::Display for LssAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { vendor_id, product_code, revision, serial_number } = self;
        write!(f, "{vendor_id:#X}:{product_code:#X}:{revision:#X}:{serial_number:#X}")
    }
}

/// What an LSS master asks a node to keep for its next power-up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct LssSettings {
    /// `None` to start unconfigured.
    pub node_id: Option<NodeId>,
    /// `None` if the master has set none.
    pub bit_rate: Option<BitRate>,
}

/// Why a slave did not store its node-ID and bit rate. Its number is the error code on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)]
pub enum LssStoreError {
    /// The device has nowhere to store them.
    Unsupported = 1,
    /// Writing to the storage failed.
    Medium = 2,
}

impl fmt::Display for LssStoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unsupported => "the device cannot store its node-ID and bit rate",
            Self::Medium => "the device failed to write to its storage",
        })
    }
}

impl core::error::Error for LssStoreError {}
