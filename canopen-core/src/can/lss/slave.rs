//! The device's side of LSS.

use super::{FASTSCAN_RESET, UNCONFIGURED, command::*};
use crate::can::{BitRate, Frame, NodeId};

/// What the node has to do about a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LssAction {
    /// Answer with this command specifier and argument.
    Answer(u8, u32),
    /// Have the pending node-ID and bit rate stored.
    Store,
    /// Fall silent, switch after this many milliseconds, and stay silent for as long again.
    ActivateBitRate(u16),
    /// The unconfigured node has a node-ID now: reset communication with it.
    TakeNodeId,
}

/// The LSS state machine. It outlives NMT resets.
#[derive(Clone, Debug)]
pub(crate) struct LssSlave {
    /// The configuration state, which the run LED shows by flickering.
    pub(crate) is_configuring: bool,
    /// `None` if the master has configured none.
    pub(crate) pending_bit_rate: Option<BitRate>,
    /// A bit for each index of the bit timing table that may be set.
    pub(crate) bit_rates: u16,
    /// The command that continues a selection or identification that has matched so far.
    expected: u8,
    /// The part of the address that a fastscan has reached.
    scan_part: u8,
}

/// The part of the address, 0 to 3, that a request is about, if it is about any.
pub(crate) fn address_part(request: &Frame) -> u8 {
    let [command, .., scanned, _] = request.word().to_le_bytes();
    (match command {
        ..IDENTIFY_VENDOR => command,
        IDENTIFY_VENDOR | IDENTIFY_PRODUCT => command - IDENTIFY_VENDOR,
        IDENTIFY_REVISION_LOW..FASTSCAN => (command - IDENTIFY_REVISION_LOW) / 2 + 2,
        FASTSCAN => scanned,
        _ => command.wrapping_sub(INQUIRE_VENDOR),
    }) % 4
}

impl LssSlave {
    pub(crate) const fn new() -> Self {
        Self {
            is_configuring: false,
            pending_bit_rate: None,
            bit_rates: 0x1FF,
            expected: 0,
            scan_part: 0,
        }
    }

    /// Takes a frame with the identifier [`REQUEST_ID`](super::REQUEST_ID). `ours` is the node's
    /// own [`address_part`], and `pending` the node-ID that the next NMT reset makes active.
    pub(crate) fn handle(
        &mut self,
        request: &Frame,
        ours: u32,
        active: Option<NodeId>,
        pending: &mut Option<NodeId>,
    ) -> Option<LssAction> {
        if request.is_remote() || request.dlc() != 8 {
            return None;
        }
        let [command, first, _, _, _, bit, part, next_part] = request.word().to_le_bytes();
        let argument = (request.word() >> 8) as u32;
        let is_unconfigured = active.is_none() && pending.is_none();
        let answer = match command {
            SWITCH_GLOBAL if first <= 1 => {
                self.is_configuring = first == 1;
                self.expected = 0;
                let starts = first == 0 && active.is_none() && pending.is_some();
                return starts.then_some(LssAction::TakeNodeId);
            }
            IDENTIFY_UNCONFIGURED if is_unconfigured => IDENTIFIED_UNCONFIGURED,
            IDENTIFY_VENDOR..=IDENTIFY_SERIAL_HIGH => {
                self.follow_sequence(command, argument, ours)?
            }
            _ if self.is_configuring => {
                return self.configure(command, argument, ours, active, pending);
            }
            SELECT_VENDOR..=SELECT_SERIAL => self.follow_sequence(command, argument, ours)?,
            FASTSCAN if is_unconfigured && bit == FASTSCAN_RESET => {
                self.scan_part = 0;
                IDENTIFIED
            }
            FASTSCAN if is_unconfigured && part == self.scan_part && next_part < 4 => {
                ((argument ^ ours).checked_shr(bit.into())? == 0).then_some(())?;
                self.scan_part = next_part;
                self.is_configuring = bit == 0 && next_part < part;
                IDENTIFIED
            }
            _ => return None,
        };
        Some(LssAction::Answer(answer, 0))
    }

    /// The services of the configuration state.
    fn configure(
        &mut self,
        command: u8,
        argument: u32,
        ours: u32,
        active: Option<NodeId>,
        pending: &mut Option<NodeId>,
    ) -> Option<LssAction> {
        const REFUSED: u32 = 1;
        let [first, second, ..] = argument.to_le_bytes();
        let value = match command {
            CONFIGURE_NODE_ID if matches!(first, 1..=127 | UNCONFIGURED) => {
                *pending = NodeId::new(first);
                0
            }
            CONFIGURE_NODE_ID => REFUSED,
            CONFIGURE_BIT_TIMING => match BitRate::from_index(second) {
                Some(rate) if first == 0 && self.bit_rates >> rate.index() & 1 != 0 => {
                    self.pending_bit_rate = Some(rate);
                    0
                }
                _ => REFUSED,
            },
            ACTIVATE_BIT_TIMING => return Some(LssAction::ActivateBitRate(argument as u16)),
            STORE => return Some(LssAction::Store),
            INQUIRE_VENDOR..=INQUIRE_SERIAL => ours,
            INQUIRE_NODE_ID => active.map_or(UNCONFIGURED, NodeId::get).into(),
            _ => return None,
        };
        Some(LssAction::Answer(command, value))
    }

    /// The answer when the last frame of a sequence has come, and all came in order and matched.
    fn follow_sequence(&mut self, command: u8, argument: u32, ours: u32) -> Option<u8> {
        // The ranges come as a lower end and then an upper end.
        let is_within =
            command >= IDENTIFY_REVISION_LOW && (argument < ours) == command.is_multiple_of(2);
        let expected = core::mem::take(&mut self.expected);
        let is_in_order = matches!(command, SELECT_VENDOR | IDENTIFY_VENDOR) || command == expected;
        (is_in_order && (argument == ours || is_within)).then_some(())?;
        self.expected = command.wrapping_add(1);
        self.is_configuring |= command == SELECT_SERIAL;
        match command {
            SELECT_SERIAL => Some(SELECTED),
            IDENTIFY_SERIAL_HIGH => Some(IDENTIFIED),
            _ => None,
        }
    }
}
