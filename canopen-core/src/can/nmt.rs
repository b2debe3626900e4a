//! The states and commands of network management.

use core::fmt;

use super::{CanId, Frame, NodeId};

/// The communication state of a node. Its number is the one in heartbeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(u8)]
pub enum NmtState {
    /// Starting, or waiting for a node-ID. On the bus this is the boot-up message.
    #[default]
    Initialising = 0,
    /// Only NMT, heartbeat, guarding and LSS work.
    Stopped = 4,
    /// Every service works.
    Operational = 5,
    /// Every service but PDO works.
    PreOperational = 127,
}

impl NmtState {
    /// The state in a heartbeat or a guarding answer. The toggle bit is ignored.
    pub const fn from_byte(byte: u8) -> Option<Self> {
        match byte & 0x7F {
            0 => Some(Self::Initialising),
            4 => Some(Self::Stopped),
            5 => Some(Self::Operational),
            127 => Some(Self::PreOperational),
            _ => None,
        }
    }
}

impl fmt::Display for NmtState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Initialising => "initialising",
            Self::Stopped => "stopped",
            Self::Operational => "operational",
            Self::PreOperational => "pre-operational",
        })
    }
}

/// What an NMT master tells nodes to do. Its number is the command specifier.
///
/// ```
/// use canopen_core::can::{NmtCommand, NodeId};
///
/// assert_eq!(NmtCommand::Start.to_node(NodeId::new(5).unwrap()).to_string(), "000#0105");
/// assert_eq!(NmtCommand::ResetNode.to_all().to_string(), "000#8100");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(u8)]
pub enum NmtCommand {
    /// Go to [`NmtState::Operational`].
    Start = 1,
    /// Go to [`NmtState::Stopped`].
    Stop = 2,
    /// Go to [`NmtState::PreOperational`].
    EnterPreOperational = 128,
    /// Return every object to its power-on value, and boot.
    ResetNode = 129,
    /// Return the objects 0x1000 to 0x1FFF to their power-on values, and boot.
    ResetCommunication = 130,
}

impl NmtCommand {
    /// The identifier of NMT commands.
    pub const CAN_ID: CanId = CanId::standard(0);

    /// The command with this specifier.
    pub const fn from_byte(byte: u8) -> Option<Self> {
        match byte {
            1 => Some(Self::Start),
            2 => Some(Self::Stop),
            128 => Some(Self::EnterPreOperational),
            129 => Some(Self::ResetNode),
            130 => Some(Self::ResetCommunication),
            _ => None,
        }
    }

    /// The frame that gives the command to one node.
    pub const fn to_node(self, node: NodeId) -> Frame {
        Frame::from_word(Self::CAN_ID, self as u64 | (node.get() as u64) << 8, 2)
    }

    /// The frame that gives the command to every node.
    pub const fn to_all(self) -> Frame {
        Frame::from_word(Self::CAN_ID, self as u64, 2)
    }
}

impl fmt::Display for NmtCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Start => "start",
            Self::Stop => "stop",
            Self::EnterPreOperational => "enter pre-operational",
            Self::ResetNode => "reset node",
            Self::ResetCommunication => "reset communication",
        })
    }
}
