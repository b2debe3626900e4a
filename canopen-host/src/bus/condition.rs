//! The health of a bus, and its form in SocketCAN error frames.

use std::{fmt, mem};

/// What a CAN controller, an adapter or a queue reports about the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BusCondition {
    /// The controller is back in its normal state.
    ErrorActive,
    /// The controller's error counters have reached the warning level.
    ErrorWarning,
    /// The controller has become error-passive.
    ErrorPassive,
    /// The controller has left the bus.
    BusOff,
    /// Frames were lost because they were not taken in time.
    Overrun,
    /// No node acknowledged a frame.
    NoAcknowledge,
    /// A damaged frame or a fault of the transceiver.
    ProtocolError,
    /// An SLCAN adapter refused a command or a frame, or a driver gave up on sending one.
    Refused,
}

/// The class bits and controller flags of each condition in a SocketCAN error frame
/// (linux/can/error.h), the gravest first.
const ERROR_FRAMES: [(BusCondition, u32, u8); 9] = [
    (BusCondition::BusOff, 0x040, 0),
    (BusCondition::ErrorPassive, 0x004, 0x30),
    (BusCondition::ErrorWarning, 0x004, 0x0C),
    (BusCondition::ErrorActive, 0x004, 0x40),
    (BusCondition::ErrorActive, 0x100, 0),
    (BusCondition::Overrun, 0x004, 0x03),
    (BusCondition::NoAcknowledge, 0x020, 0),
    (BusCondition::ProtocolError, 0x098, 0),
    (BusCondition::Refused, 0x001, 0),
];

impl BusCondition {
    /// The conditions that a SocketCAN error frame reports. Lost arbitration is none. Of several
    /// controller states, as of a transmit and a receive counter, only the gravest holds.
    pub(crate) fn from_error_frame(class: u32, data: &[u8]) -> impl Iterator<Item = Self> + use<> {
        let controller = data.get(1).copied().unwrap_or(0);
        let mut has_state = false;
        ERROR_FRAMES
            .into_iter()
            .filter(move |&(_, bits, flags)| {
                class & bits != 0 && (flags == 0 || controller & flags != 0)
            })
            .map(|(condition, ..)| condition)
            .filter(move |condition| !condition.is_state() || !mem::replace(&mut has_state, true))
    }

    fn is_state(self) -> bool {
        matches!(self, Self::ErrorActive | Self::ErrorWarning | Self::ErrorPassive | Self::BusOff)
    }

    /// The class bits and controller flags of an error frame that reports this condition.
    pub(crate) fn to_error_frame(self) -> (u32, u8) {
        let row = ERROR_FRAMES.into_iter().find(|row| row.0 == self);
        row.map_or((0, 0), |(_, class, flags)| (class, flags))
    }
}

impl fmt::Display for BusCondition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ErrorActive => "the CAN controller is error-active again",
            Self::ErrorWarning => "the CAN controller counts many errors",
            Self::ErrorPassive => "the CAN controller is error-passive",
            Self::BusOff => "the CAN controller is bus-off",
            Self::Overrun => "frames were lost in a full queue",
            Self::NoAcknowledge => "no node acknowledged a frame",
            Self::ProtocolError => "a frame was damaged on the bus",
            Self::Refused => "the adapter refused a command or a frame",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::BusCondition::{self, BusOff, ErrorPassive, NoAcknowledge};

    #[test]
    fn an_error_frame_leaves_the_controller_in_its_gravest_state() {
        let conditions =
            |class, flags| BusCondition::from_error_frame(class, &[0, flags]).collect::<Vec<_>>();
        // CAN_ERR_CRTL and CAN_ERR_ACK, with TX_PASSIVE and RX_WARNING.
        assert_eq!(conditions(0x024, 0x24), [ErrorPassive, NoAcknowledge]);
        // CAN_ERR_BUSOFF and CAN_ERR_CRTL, with TX_PASSIVE.
        assert_eq!(conditions(0x044, 0x20), [BusOff]);
    }
}
