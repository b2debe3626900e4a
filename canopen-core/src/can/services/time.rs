//! The TIME consumer and producer.

use crate::{
    AbortCode, ObjectDictionary,
    can::{CanId, Event, Frame, Node, SendError, cob_id, event::waiting, node::due, parts},
    od::{ObjectBlock, TimeOfDay, Written},
};

/// The upper four bits of the milliseconds are reserved.
const MILLIS: u32 = 0x0FFF_FFFF;
const CONSUME: u32 = 1 << 31;
const PRODUCE: u32 = 1 << 30;

/// Receives TIME as [`Event::Time`] if bit 31 of 0x1012 is set, and lets [`Node::send_time`] send
/// it if bit 30 is.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Time(self))]
pub struct TimeStamp {
    #[od(index = 0x1012, rw, persist, can_only, name = "COB-ID time stamp", default = 0x100)]
    #[od(validate = Self::check, guard = Self::check_change)]
    cob_id: u32,
    #[od(written)]
    written: Written,
    #[od(skip)]
    received: TimeOfDay,
    #[od(skip)]
    to_send: TimeOfDay,
}

impl TimeStamp {
    fn check(&self, new: u32) -> Result<(), AbortCode> {
        cob_id::check(cob_id::valid_with(new, CONSUME | PRODUCE))
    }

    fn check_change(&self, new: u32) -> Result<(), AbortCode> {
        let as_used = |cob_id| cob_id::valid_with(cob_id, CONSUME | PRODUCE);
        cob_id::guard(as_used(self.cob_id), as_used(new))
    }

    fn id_if(&self, role: u32) -> Option<CanId> {
        (self.cob_id & role != 0).then(|| CanId::from_cob_id(self.cob_id))
    }

    pub(in crate::can) fn event(&self) -> Event {
        Event::Time(self.received)
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// Sends a TIME message, in place of one that is still waiting.
    pub fn send_time(&mut self, time: TimeOfDay) -> Result<(), SendError> {
        let talking = self.is_talking();
        let stamp =
            parts::time(&mut self.dictionary, 0).filter(|stamp| stamp.id_if(PRODUCE).is_some());
        stamp.ok_or(SendError::NotConfigured)?.to_send = time;
        if !talking {
            return Err(SendError::WrongState);
        }
        self.due |= due::TIME;
        Ok(())
    }

    pub(in crate::can) fn next_time(&mut self) -> Option<Frame> {
        let stamp = parts::time(&mut self.dictionary, 0)?;
        let word = u64::from(stamp.to_send.millis & MILLIS) | u64::from(stamp.to_send.days) << 32;
        Some(Frame::from_word(stamp.id_if(PRODUCE)?, word, 6))
    }

    pub(in crate::can) fn handle_time(&mut self, frame: &Frame) -> bool {
        let Some(stamp) = parts::time(&mut self.dictionary, 0) else { return false };
        let ours = stamp.id_if(CONSUME) == Some(frame.id());
        if ours && frame.dlc() == 6 {
            stamp.received = TimeOfDay {
                days: (frame.word() >> 32) as u16,
                millis: frame.word() as u32 & MILLIS,
            };
            self.events |= waiting::TIME;
        }
        ours
    }

    pub(in crate::can) fn configure_time(&mut self) -> bool {
        parts::time(&mut self.dictionary, 0).is_some_and(|stamp| stamp.written.take_parameters())
    }

    pub(in crate::can) fn list_time_id(&mut self, visit: &mut dyn FnMut(CanId)) {
        parts::time(&mut self.dictionary, 0)
            .and_then(|stamp| stamp.id_if(CONSUME))
            .into_iter()
            .for_each(visit);
    }
}
