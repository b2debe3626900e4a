//! The emergency producer.

use crate::{
    AbortCode, ObjectDictionary,
    can::{Frame, Node, cob_id, node::due, parts, timer::Timer},
    od::ObjectBlock,
};

/// Objects 0x1014 and 0x1015.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Emcy(self))]
pub struct EmcyProducer {
    #[od(index = 0x1014, rw, persist, name = "COB-ID EMCY", default = NODE_ID + 0x80)]
    #[od(validate = Self::check, guard = Self::check_change)]
    cob_id: u32,
    #[od(index = 0x1015, rw, persist, name = "Inhibit time EMCY", unit = "100 us")]
    inhibit_time: u16,
    #[od(skip)]
    inhibit: Timer,
}

impl EmcyProducer {
    fn check(&self, new: u32) -> Result<(), AbortCode> {
        if new & cob_id::BIT_30 == 0 {
            cob_id::validate(self, new)
        } else {
            Err(AbortCode::INVALID_VALUE)
        }
    }

    fn check_change(&self, new: u32) -> Result<(), AbortCode> {
        cob_id::guard(self.cob_id, new)
    }
}

impl<D: ObjectDictionary> Node<D> {
    pub(super) fn prepare_emcy(&mut self) {
        if let Some(emcy) = parts::emcy(&mut self.dictionary, 0) {
            emcy.inhibit = Timer::OFF;
        }
    }

    pub(super) fn has_emergency(&mut self) -> bool {
        parts::errors(&mut self.dictionary, 0).is_some_and(|errors| errors.has_emergency())
    }

    /// Whether an inhibit time lies before or between the messages.
    pub(super) fn emergencies_keep_distance(&mut self) -> bool {
        parts::emcy(&mut self.dictionary, 0)
            .is_some_and(|emcy| emcy.inhibit_time != 0 || emcy.inhibit.is_running())
    }

    /// Messages wait while the node is stopped or the inhibit time runs.
    pub(in crate::can) fn review_errors(&mut self) {
        if self.has_emergency() {
            self.offer_emergency();
        }
    }

    #[cold]
    fn offer_emergency(&mut self) {
        if (self.is_talking() || self.has_last_words())
            && parts::emcy(&mut self.dictionary, 0).is_some_and(|emcy| !emcy.inhibit.is_running())
        {
            self.due |= due::EMCY;
        }
    }

    pub(in crate::can) fn next_emergency(&mut self) -> Option<Frame> {
        let message = parts::errors(&mut self.dictionary, 0)?.take_emergency()?;
        let emcy = parts::emcy(&mut self.dictionary, 0)?;
        let id = cob_id::valid_id(emcy.cob_id);
        if id.is_some() {
            emcy.inhibit.start(&mut self.clock, u32::from(emcy.inhibit_time) * 100);
        }
        self.count_last_word();
        self.review_errors();
        Some(Frame::from_word(id?, u64::from_le_bytes(message.to_bytes()), 8))
    }

    pub(in crate::can) fn time_emcy(&mut self) {
        if parts::emcy(&mut self.dictionary, 0)
            .is_some_and(|emcy| emcy.inhibit.expired(&mut self.clock))
        {
            self.review_errors();
        }
    }
}
