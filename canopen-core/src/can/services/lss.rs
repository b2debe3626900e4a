//! The LSS slave's place in the node.

use crate::{
    ObjectDictionary,
    can::{
        BitRate, Event, Frame, Node,
        event::waiting,
        lss::{
            ANSWER_ID, LssSettings, LssStoreError, command, message,
            slave::{LssAction, LssSlave, address_part},
        },
        node::due,
        parts,
        timer::Timer,
    },
    od::{Area, ObjectBlock},
};

/// Lets an LSS master (CiA 305) find the node by its identity and set its node-ID and bit rate.
///
/// The application switches the controller on [`Event::SwitchBitRate`]. Storing goes through
/// [`Node::take_lss_store_request`]; if nobody takes the request within 100 ms, the master is told
/// that the device cannot store.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Lss(self))]
pub struct Lss {
    #[od(skip, default = LssSlave::new())]
    pub(super) slave: LssSlave,
    /// The command specifier and the argument.
    #[od(skip)]
    answer: (u8, u32),
    #[od(skip)]
    store_request: Option<LssSettings>,
    /// A `Storage` has taken the request, and the master waits for the result.
    #[od(skip)]
    is_storing: bool,
    #[od(skip)]
    store_timer: Timer,
    #[od(skip)]
    new_bit_rate: Option<BitRate>,
    /// The silence after the switch, while the one before it runs; otherwise 0.
    #[od(skip)]
    second_silence_millis: u16,
    #[od(skip)]
    silence: Timer,
}

const STORE_PATIENCE_MILLIS: u16 = 100;

impl Lss {
    /// Limits the bit rates that a master may set. By default all but automatic detection are.
    pub fn set_supported_bit_rates(&mut self, bit_rates: &[BitRate]) {
        self.slave.bit_rates = bit_rates.iter().fold(0, |all, rate| all | 1 << rate.index());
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
        self.answer_lss(command::STORE, result.map_or_else(|error| error as u32, |()| 0));
    }

    /// Takes the master's request for a `Storage`.
    pub(super) fn begin_lss_store(&mut self) -> Option<LssSettings> {
        let lss = parts::lss(&mut self.dictionary, 0)?;
        lss.store_request.take().inspect(|_| lss.is_storing = true)
    }

    /// A `Storage` has stored the settings, or failed to. They need not have come through LSS.
    pub(super) fn end_lss_store(&mut self, is_stored: bool) {
        let lss = parts::lss(&mut self.dictionary, 0);
        if lss.is_some_and(|lss| core::mem::take(&mut lss.is_storing)) {
            self.complete_lss_store(if is_stored { Ok(()) } else { Err(LssStoreError::Medium) });
        }
    }

    fn answer_lss(&mut self, command: u8, argument: u32) {
        if let Some(lss) = parts::lss(&mut self.dictionary, 0) {
            lss.answer = (command, argument);
            self.due |= due::LSS;
        }
    }

    pub(in crate::can) fn next_lss(&mut self) -> Option<Frame> {
        let (command, argument) = parts::lss(&mut self.dictionary, 0)?.answer;
        Some(message(ANSWER_ID, command, argument))
    }

    pub(in crate::can) fn handle_lss(&mut self, frame: &Frame) {
        let mut ours = [0; 4];
        if let Ok(entry) = D::TABLE.entry(0x1018, address_part(frame) + 1) {
            let _ = entry.read_bytes(&mut self.dictionary, 0, &mut ours);
        }
        let Some(lss) = parts::lss(&mut self.dictionary, 0) else { return };
        let ours = u32::from_le_bytes(ours);
        let bit_rate = lss.slave.pending_bit_rate;
        match lss.slave.handle(frame, ours, self.node_id, &mut self.pending_node_id) {
            Some(LssAction::Answer(command, argument)) => self.answer_lss(command, argument),
            Some(LssAction::Store) => {
                lss.store_request = Some(LssSettings { node_id: self.pending_node_id, bit_rate });
                lss.store_timer.start_millis(&mut self.clock, STORE_PATIENCE_MILLIS);
            }
            Some(LssAction::ActivateBitRate(delay_millis)) => {
                lss.new_bit_rate = bit_rate;
                lss.second_silence_millis = delay_millis.max(1);
                lss.silence.start_millis(&mut self.clock, lss.second_silence_millis);
                self.due |= due::SILENCE;
                // The whole bus has switched, and a reset must not take the node back.
                if let Some(settings) = parts::node_settings(&mut self.dictionary, 0) {
                    settings.switches_at_reset = false;
                }
            }
            Some(LssAction::TakeNodeId) => self.reset(Area::Communication),
            None => {}
        }
    }

    pub(in crate::can) fn time_lss(&mut self) {
        let Some(lss) = parts::lss(&mut self.dictionary, 0) else { return };
        if lss.silence.expired(&mut self.clock) {
            if let millis @ 1.. = core::mem::take(&mut lss.second_silence_millis) {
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
