//! Why a remote valve does not do what it was asked.

use core::fmt;

/// Why a [`RemoteValve`](super::RemoteValve) refuses a command, or has given one up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum RemoteError {
    /// Its node is not listed, is not running, or has been booted again.
    NodeLost,
    /// A mandatory node of the network is not running, or has been booted again.
    NetworkNotReady,
    /// No TPDO has brought the status word within the time-out.
    NoStatus,
    /// No RPDO carries the entry at this index, or each that does has another that was not set.
    NotSent(u16),
    /// It is in a fault state.
    Fault,
    /// It obeys its local control word.
    LocalControl,
    /// It has left its state by itself, as it does when its enable input falls.
    Interrupted,
    /// It has not followed the control word within the time-out.
    NotFollowing,
}

impl fmt::Display for RemoteError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NodeLost => "the valve's node is not running",
            Self::NetworkNotReady => "a mandatory node is not running",
            Self::NoStatus => "no cyclic TPDO brings the valve's status word",
            Self::NotSent(index) => {
                return write!(f, "no RPDO whose entries are all set carries 0x{index:04X}");
            }
            Self::Fault => "the valve has a fault",
            Self::LocalControl => "the valve is under local control",
            Self::Interrupted => "the valve has left its state by itself",
            Self::NotFollowing => "the valve does not follow the control word",
        })
    }
}

impl core::error::Error for RemoteError {}
