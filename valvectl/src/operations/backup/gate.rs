//! The entries that must be switched off while they, or others, are changed.

use std::collections::BTreeSet;

use canopen_host::eds::{Eds, Value};

use super::place::{self, INVALID, Place};
use crate::dictionary::Address;

/// Bit 30 of the COB-IDs of SYNC and TIME.
const PRODUCES: i128 = 1 << 30;
/// From a PDO's communication parameter to its mapping.
const TO_MAPPING: u16 = 0x200;

/// Gates close in this order and open in the reverse: a PDO is the last to become valid again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Closing {
    LeaveLocalControl,
    SetInvalid,
    StopProducing,
    Zero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Gate {
    closing: Closing,
    pub(super) place: Place,
}

impl Gate {
    /// The gates to close, in order, before these places are written.
    pub(super) fn around(places: impl Iterator<Item = Place>, file: &Eds) -> BTreeSet<Self> {
        let mut gates: BTreeSet<_> = places.flat_map(Self::before).collect();
        // Under local control a valve could start on half of the new values.
        let leave =
            |switch: Address| Self { closing: Closing::LeaveLocalControl, place: switch.into() };
        gates.extend(place::local_switches(file).map(leave));
        gates
    }

    fn before(place: Place) -> Vec<Self> {
        use Closing::*;
        let gate = |closing, index, sub| Self { closing, place: Address { index, sub }.into() };
        let Address { index, sub } = place.address;
        match (index, sub) {
            (0x1400..=0x15FF | 0x1800..=0x19FF, _) => vec![gate(SetInvalid, index, 1)],
            (0x1600..=0x17FF | 0x1A00..=0x1BFF, _) => {
                vec![gate(SetInvalid, index - TO_MAPPING, 1), gate(Zero, index, 0)]
            }
            (0x1C10..=0x1C2F, _) => vec![gate(Zero, index, 0)],
            (0x1005 | 0x1012, 0) => vec![gate(StopProducing, index, 0)],
            (0x1014 | 0x1015, 0) => vec![gate(SetInvalid, 0x1014, 0)],
            // No two consumers may watch one node, not even while they trade places.
            (0x1016, 1..) => vec![gate(Zero, index, sub)],
            (0x1019, 0) => vec![gate(Zero, 0x1006, 0)],
            (0x1028, 1..) | (0x1201..=0x12FF, 1 | 2) => vec![gate(SetInvalid, index, sub)],
            _ => Vec::new(),
        }
    }

    /// The value that closes the gate, if it has `open` now.
    pub(super) fn closed(self, open: &Value) -> Option<Value> {
        let number = open.as_integer()?;
        let closed = match self.closing {
            Closing::SetInvalid => number | INVALID,
            Closing::StopProducing => number & !PRODUCES,
            Closing::Zero | Closing::LeaveLocalControl => 0,
        };
        Value::from_integer(open.data_type(), closed).ok()
    }

    /// Whether the gate must stay closed because `failed` could not be written: a PDO with half a
    /// mapping would put its bytes into the wrong entries.
    pub(super) fn is_blocked_by(self, failed: Place) -> bool {
        self.closing == Closing::LeaveLocalControl
            || matches!(failed.address.index, 0x1400..=0x1C2F)
                && Self::before(failed).contains(&self)
    }
}
