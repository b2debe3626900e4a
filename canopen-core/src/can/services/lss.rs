//! The LSS slave's place in the node.

use crate::{
    ObjectDictionary,
    can::{
        BitRate, Event, Frame, Node, NodeId,
        event::waiting,
        lss::{
            ANSWER_ID, LssAddress, LssStoreError,
            slave::{LssAction, LssSlave},
        },
        node::due,
        timer::Timer,
    },
    od::{Area, ObjectBlock},
    parts,
};

/// Lets an LSS master (CiA 305) find the node by its identity and set its node-ID and bit rate.
///
/// The application switches the controller on [`Event::SwitchBitRate`]. Storing goes through
/// [`Node::take_lss_store_request`]; if nobody takes the request within 100 ms, the master is told
/// that the device cannot store.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Lss(self))]
pub struct Lss {
    #[od(skip, default = LssSlave::new(None))]
    pub(super) slave: LssSlave,
    /// A bit for each index of the bit timing table.
    #[od(skip, default = 0x1FF)]
    bit_rates: u16,
    #[od(skip)]
    answer: u64,
    #[od(skip)]
    store_request: Option<LssSettings>,
    #[od(skip)]
    store_timer: Timer,
    #[od(skip)]
    new_bit_rate: Option<BitRate>,
    /// The silence after the switch, while the one before it runs.
    #[od(skip)]
    second_silence_millis: Option<u16>,
    #[od(skip)]
    silence: Timer,
}

/// What an LSS master asks a node to keep for its next power-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LssSettings {
    /// `None` to start unconfigured.
    pub node_id: Option<NodeId>,
    /// `None` if the master has set none.
    pub bit_rate: Option<BitRate>,
}

const STORE_PATIENCE_MILLIS: u16 = 100;

impl Lss {
    /// Limits the bit rates that a master may set. By default all but automatic detection are.
    pub fn set_supported_bit_rates(&mut self, bit_rates: &[BitRate]) {
        self.bit_rates = bit_rates.iter().fold(0, |all, rate| all | 1 << rate.index());
    }

    pub(in crate::can) fn event(&self) -> Option<Event> {
        self.new_bit_rate.map(Event::SwitchBitRate)
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// What an LSS master wants stored, once. Answer with
    /// [`complete_lss_store`](Self::complete_lss_store).
    pub fn take_lss_store_request(&mut self) -> Option<LssSettings> {
        parts::lss(&mut self.dictionary, 0)?.store_request.take()
    }

    /// Tells the LSS master how storing went.
    pub fn complete_lss_store(&mut self, result: Result<(), LssStoreError>) {
        self.answer_lss(LssSlave::store_answer(result));
    }

    fn answer_lss(&mut self, answer: Frame) {
        if let Some(lss) = parts::lss(&mut self.dictionary, 0) {
            lss.answer = answer.word();
            self.due |= due::LSS;
        }
    }

    pub(in crate::can) fn next_lss(&mut self) -> Option<Frame> {
        Some(Frame::from_word(ANSWER_ID, parts::lss(&mut self.dictionary, 0)?.answer, 8))
    }

    pub(in crate::can) fn handle_lss(&mut self, frame: &Frame) {
        let mut part = |sub_index| {
            D::TABLE
                .entry(0x1018, sub_index)
                .and_then(|entry| entry.read_raw(&mut self.dictionary))
                .unwrap_or(0) as u32
        };
        let address = LssAddress {
            vendor_id: part(1),
            product_code: part(2),
            revision: part(3),
            serial_number: part(4),
        };
        let Some(lss) = parts::lss(&mut self.dictionary, 0) else { return };
        let action = lss
            .slave
            .handle(frame, &address, self.node_id, |rate| lss.bit_rates >> rate.index() & 1 != 0);
        self.pending_node_id = lss.slave.pending_node_id();
        match action {
            Some(LssAction::Answer(answer)) => self.answer_lss(answer),
            Some(LssAction::Store { node_id, bit_rate }) => {
                lss.store_request = Some(LssSettings { node_id, bit_rate });
                lss.store_timer.start_millis(&mut self.clock, STORE_PATIENCE_MILLIS);
            }
            Some(LssAction::ActivateBitRate { bit_rate, delay_ms }) => {
                (lss.new_bit_rate, lss.second_silence_millis) = (bit_rate, Some(delay_ms.max(1)));
                lss.silence.start_millis(&mut self.clock, delay_ms.max(1));
                self.due |= due::SILENCE;
            }
            Some(LssAction::TakeNodeId(_)) => self.reset(Area::Communication),
            None => {}
        }
    }

    pub(in crate::can) fn time_lss(&mut self) {
        let Some(lss) = parts::lss(&mut self.dictionary, 0) else { return };
        if lss.silence.expired(&mut self.clock) {
            if let Some(millis) = lss.second_silence_millis.take() {
                lss.silence.start_millis(&mut self.clock, millis);
                self.events |= waiting::BIT_RATE;
            } else {
                self.due &= !due::SILENCE;
            }
        }
        if lss.store_timer.expired(&mut self.clock) && lss.store_request.take().is_some() {
            self.complete_lss_store(Err(LssStoreError::Unsupported));
        }
    }
}
