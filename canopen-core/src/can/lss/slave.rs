//! The device's side of LSS.

use super::{
    ANSWER_ID, FASTSCAN_RESET, LssAddress, LssStoreError, UNCONFIGURED, command::*, message,
};
use crate::can::{BitRate, Frame, NodeId};

/// What the node has to do about a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LssAction {
    /// Send this frame.
    Answer(Frame),
    /// Have these stored, then send [`LssSlave::store_answer`]. `bit_rate` is `None` if the
    /// master has configured none, `node_id` if the node is to start unconfigured.
    Store { node_id: Option<NodeId>, bit_rate: Option<BitRate> },
    /// Fall silent, switch after `delay_ms`, and stay silent for as long again.
    ActivateBitRate { bit_rate: Option<BitRate>, delay_ms: u16 },
    /// The unconfigured node has a node-ID now: reset communication with it.
    TakeNodeId(NodeId),
}

/// The LSS state machine. It outlives NMT resets.
#[derive(Clone, Debug)]
pub(crate) struct LssSlave {
    pending_node_id: u8,
    pending_bit_rate: Option<BitRate>,
    configuring: bool,
    /// The command that continues a selection or identification that has matched so far.
    expected: u8,
    /// The part of the address that a fastscan has reached.
    scan_part: u8,
}

impl LssSlave {
    pub(crate) const fn new(node_id: Option<NodeId>) -> Self {
        Self {
            pending_node_id: wire_node_id(node_id),
            pending_bit_rate: None,
            configuring: false,
            expected: 0,
            scan_part: 0,
        }
    }

    /// The node-ID that the next NMT reset makes active.
    pub(crate) const fn pending_node_id(&self) -> Option<NodeId> {
        NodeId::new(self.pending_node_id)
    }

    pub(crate) const fn set_pending_node_id(&mut self, node_id: Option<NodeId>) {
        self.pending_node_id = wire_node_id(node_id);
    }

    /// Whether it is in the configuration state, which the run LED shows by flickering.
    pub(crate) const fn is_configuring(&self) -> bool {
        self.configuring
    }

    /// The answer that completes [`LssAction::Store`].
    pub(crate) const fn store_answer(result: Result<(), LssStoreError>) -> Frame {
        let code = match result {
            Ok(()) => 0,
            Err(error) => error as u32,
        };
        message(ANSWER_ID, STORE, code)
    }

    /// Takes a frame with the identifier [`REQUEST_ID`](super::REQUEST_ID).
    pub(crate) fn handle(
        &mut self,
        frame: &Frame,
        address: &LssAddress,
        active_node_id: Option<NodeId>,
        supports: impl FnOnce(BitRate) -> bool,
    ) -> Option<LssAction> {
        if frame.data().len() != 8 {
            return None;
        }
        let [command, first, second, _, _, bit, part, next_part] = frame.word().to_le_bytes();
        let argument = (frame.word() >> 8) as u32;
        let unconfigured = active_node_id.is_none() && self.pending_node_id == UNCONFIGURED;

        let (answer, value) = match (command, self.configuring) {
            (SWITCH_GLOBAL, _) if first <= 1 => {
                self.configuring = first == 1;
                self.expected = 0;
                let starts = !self.configuring && active_node_id.is_none();
                return self.pending_node_id().filter(|_| starts).map(LssAction::TakeNodeId);
            }
            (SELECT_VENDOR..=SELECT_SERIAL, false) => {
                let matches = argument == address.part(command - SELECT_VENDOR);
                self.follow_sequence(command, matches)?;
                self.configuring = true;
                (SELECTED, 0)
            }
            (IDENTIFY_VENDOR..=IDENTIFY_SERIAL_HIGH, _) => {
                let matches = match command {
                    IDENTIFY_VENDOR => argument == address.vendor_id,
                    IDENTIFY_PRODUCT => argument == address.product_code,
                    IDENTIFY_REVISION_LOW => argument <= address.revision,
                    IDENTIFY_REVISION_HIGH => argument >= address.revision,
                    IDENTIFY_SERIAL_LOW => argument <= address.serial_number,
                    _ => argument >= address.serial_number,
                };
                self.follow_sequence(command, matches)?;
                (IDENTIFIED, 0)
            }
            (IDENTIFY_UNCONFIGURED, _) if unconfigured => (IDENTIFIED_UNCONFIGURED, 0),
            (FASTSCAN, false) if unconfigured && bit == FASTSCAN_RESET => {
                self.scan_part = 0;
                (IDENTIFIED, 0)
            }
            (FASTSCAN, false) if unconfigured && part == self.scan_part && next_part < 4 => {
                if (argument ^ address.part(part)).checked_shr(bit.into())? != 0 {
                    return None;
                }
                self.scan_part = next_part;
                self.configuring = bit == 0 && next_part < part;
                (IDENTIFIED, 0)
            }
            (CONFIGURE_NODE_ID, true) => {
                let valid = matches!(first, 1..=127 | UNCONFIGURED);
                if valid {
                    self.pending_node_id = first;
                }
                (command, u32::from(!valid))
            }
            (CONFIGURE_BIT_TIMING, true) => {
                let rate = BitRate::from_index(second).filter(|&rate| first == 0 && supports(rate));
                self.pending_bit_rate = rate.or(self.pending_bit_rate);
                (command, u32::from(rate.is_none()))
            }
            (ACTIVATE_BIT_TIMING, true) => {
                let (bit_rate, delay_ms) = (self.pending_bit_rate, argument as u16);
                return Some(LssAction::ActivateBitRate { bit_rate, delay_ms });
            }
            (STORE, true) => {
                let (node_id, bit_rate) = (self.pending_node_id(), self.pending_bit_rate);
                return Some(LssAction::Store { node_id, bit_rate });
            }
            (INQUIRE_VENDOR..=INQUIRE_SERIAL, true) => {
                (command, address.part(command - INQUIRE_VENDOR))
            }
            (INQUIRE_NODE_ID, true) => (command, wire_node_id(active_node_id).into()),
            _ => return None,
        };
        Some(LssAction::Answer(message(ANSWER_ID, answer, value)))
    }

    /// `Some` when the last frame of a sequence has come, and all came in order and matched.
    fn follow_sequence(&mut self, command: u8, matches: bool) -> Option<()> {
        let in_order =
            matches!(command, SELECT_VENDOR | IDENTIFY_VENDOR) || command == self.expected;
        self.expected = if in_order && matches { command.wrapping_add(1) } else { 0 };
        (in_order && matches && matches!(command, SELECT_SERIAL | IDENTIFY_SERIAL_HIGH))
            .then_some(())
    }
}

const fn wire_node_id(node_id: Option<NodeId>) -> u8 {
    match node_id {
        Some(id) => id.get(),
        None => UNCONFIGURED,
    }
}
