//! The SYNC consumer and producer.

use super::{bus_errors::code, supervision::Supervision};
use crate::{
    AbortCode, Duration, Instant, ObjectDictionary,
    can::{
        CanId, Frame, NmtState, Node, cob_id,
        event::waiting,
        node::due,
        parts::{self, has},
        timer::Clock,
    },
    objects::LinkLoss,
    od::{ObjectBlock, Written},
};

/// Objects 0x1005, 0x1006, 0x1007 and 0x1019.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Sync(self))]
pub struct SyncConsumer {
    #[od(index = 0x1005, rw, persist, name = "COB-ID SYNC", default = 0x80)]
    #[od(validate = Self::check_cob_id, guard = Self::check_cob_id_change)]
    cob_id: u32,
    #[od(index = 0x1006, rw, persist, name = "Communication cycle period", unit = "us")]
    period: u32,
    #[od(index = 0x1007, rw, persist, name = "Synchronous window length", unit = "us")]
    window: u32,
    #[od(index = 0x1019, rw, persist, name = "Synchronous counter overflow value", range = 0..=240)]
    #[od(validate = Self::check_overflow, guard = Self::check_not_running)]
    overflow: u8,
    #[od(written)]
    written: Written,
    #[od(skip)]
    may_produce: bool,
    /// A length error or a time-out is waiting for a good SYNC to end it.
    #[od(skip)]
    troubled: bool,
    #[od(skip, default = Instant::NEVER)]
    deadline: Instant,
}

impl SyncConsumer {
    fn produces(&self) -> bool {
        self.may_produce && self.cob_id & cob_id::BIT_30 != 0
    }

    /// How long SYNC may stay out, with half a period of grace. Zero if it is not watched.
    fn patience_micros(&self) -> u64 {
        if self.produces() { 0 } else { u64::from(self.period) * 3 / 2 }
    }

    fn renew_deadline(&mut self, clock: &mut Clock) {
        self.deadline = match self.patience_micros() {
            0 => Instant::NEVER,
            micros => clock.after(micros),
        };
    }

    fn check_cob_id(&self, new: u32) -> Result<(), AbortCode> {
        if new & cob_id::BIT_30 != 0 && !self.may_produce {
            Err(AbortCode::INVALID_VALUE)
        } else {
            cob_id::check(new & !cob_id::INVALID)
        }
    }

    fn check_cob_id_change(&self, new: u32) -> Result<(), AbortCode> {
        let as_producer = |cob_id| cob_id::valid_with(cob_id, cob_id::BIT_30);
        cob_id::guard(as_producer(self.cob_id), as_producer(new))
    }

    fn check_overflow(&self, overflow: u8) -> Result<(), AbortCode> {
        if overflow == 1 { Err(AbortCode::INVALID_VALUE) } else { Ok(()) }
    }

    fn check_not_running(&self, _: u8) -> Result<(), AbortCode> {
        if self.period == 0 { Ok(()) } else { Err(AbortCode::DEVICE_STATE) }
    }
}

/// Lets the node produce SYNC, when bit 30 of 0x1005 is set and 0x1006 has a period. Without this
/// block that bit is refused.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = SyncProducer(self))]
pub struct SyncProducer {
    #[od(skip, default = Instant::NEVER)]
    next: Instant,
    #[od(skip)]
    last_counter: u8,
}

impl<D: ObjectDictionary> Node<D> {
    pub(in crate::can) fn prepare_sync(&mut self) {
        if let Some(sync) = parts::sync(&mut self.dictionary, 0) {
            sync.may_produce = has!(D, SyncProducer);
        }
    }

    pub(in crate::can) fn handle_sync(&mut self, frame: &Frame) {
        let Some(sync) = parts::sync(&mut self.dictionary, 0) else { return };
        if frame.dlc() != usize::from(sync.overflow != 0) {
            sync.troubled = true;
            return self.set_error(code::SYNC_LENGTH, true);
        }
        if sync.period | sync.window | u32::from(sync.troubled) != 0 {
            self.watch_sync();
        }
        self.synchronise(frame.word() as u8);
    }

    fn watch_sync(&mut self) {
        let Some(sync) = parts::sync(&mut self.dictionary, 0) else { return };
        if sync.window != 0 {
            self.pdos.window_closes = self.clock.now + Duration::from_micros(sync.window.into());
        }
        // It is watched only while PDOs depend on it.
        if self.state == NmtState::Operational {
            sync.renew_deadline(&mut self.clock);
        }
        if sync.troubled {
            self.end_sync_trouble();
        }
    }

    fn end_sync_trouble(&mut self) {
        if let Some(sync) = parts::sync(&mut self.dictionary, 0) {
            sync.troubled = false;
        }
        self.set_error(code::SYNC_LENGTH, false);
        self.recover_link(LinkLoss::SYNC, code::SYNC_TIMEOUT);
    }

    /// `counter` is 0 if SYNC has none.
    fn synchronise(&mut self, counter: u8) {
        self.events |= waiting::SYNC;
        if self.state == NmtState::Operational {
            self.apply_held_rpdos();
            self.sample_synchronous_tpdos(counter);
        }
    }

    pub(in crate::can) fn next_sync(&mut self) -> Option<Frame> {
        let &mut SyncConsumer { cob_id, overflow, .. } = parts::sync(&mut self.dictionary, 0)?;
        let producer = parts::sync_producer(&mut self.dictionary, 0)?;
        let counter = if producer.last_counter < overflow {
            producer.last_counter + 1
        } else {
            overflow.min(1)
        };
        producer.last_counter = counter;
        self.watch_sync();
        self.synchronise(counter);
        Some(Frame::from_word(CanId::from_cob_id(cob_id), counter.into(), counter.min(1)))
    }

    pub(in crate::can) fn configure_sync(&mut self) -> bool {
        let Some(sync) = parts::sync(&mut self.dictionary, 0) else { return false };
        if !sync.written.take_parameters() {
            return false;
        }
        // A SYNC that was being watched stays watched, with the new period.
        if sync.deadline != Instant::NEVER {
            sync.renew_deadline(&mut self.clock);
        }
        self.pdos.window_closes = Instant::NEVER;
        if let Some(producer) = parts::sync_producer(&mut self.dictionary, 0) {
            producer.next = Instant::NEVER;
        }
        self.end_sync_trouble();
        self.follow_state_with_sync();
        true
    }

    pub(in crate::can) fn follow_state_with_sync(&mut self) {
        let talking = self.is_talking();
        let Some(sync) = parts::sync(&mut self.dictionary, 0) else { return };
        let (produces, period) = (sync.produces(), sync.period);
        self.sync_id = if talking && !produces {
            CanId::from_cob_id(sync.cob_id).cob_id()
        } else {
            cob_id::NONE
        };
        if self.state != NmtState::Operational {
            sync.deadline = Instant::NEVER;
        }
        match parts::sync_producer(&mut self.dictionary, 0) {
            Some(producer) if !(talking && produces && period != 0) => {
                producer.next = Instant::NEVER;
                self.due &= !due::SYNC;
            }
            Some(producer) if producer.next == Instant::NEVER => {
                producer.next = self.clock.after(period.into());
                producer.last_counter = 0;
            }
            _ => {}
        }
    }

    pub(in crate::can) fn time_sync(&mut self) {
        let Some(sync) = parts::sync(&mut self.dictionary, 0) else { return };
        let period = Duration::from_micros(sync.period.into());
        if self.clock.reached(&mut sync.deadline) {
            sync.troubled = true;
            self.lose_link(LinkLoss::SYNC, code::SYNC_TIMEOUT, 0);
        }
        if let Some(producer) = parts::sync_producer(&mut self.dictionary, 0) {
            let on_the_beat = producer.next + period;
            if self.clock.reached(&mut producer.next) {
                producer.next = if on_the_beat > self.clock.now {
                    on_the_beat
                } else {
                    self.clock.now + period
                };
                self.clock.wake_at(producer.next);
                self.due |= due::SYNC;
            }
        }
    }

    /// Anybody may send SYNC, so it is no sign of the master.
    pub(super) fn add_sync_watch(&mut self, supervision: &mut Supervision) {
        if let Some(sync) = parts::sync(&mut self.dictionary, 0) {
            supervision.add(Duration::from_micros(sync.patience_micros()), false);
        }
    }

    pub(in crate::can) fn list_sync_id(&mut self, visit: &mut dyn FnMut(CanId)) {
        if let Some(sync) = parts::sync(&mut self.dictionary, 0).filter(|sync| !sync.produces()) {
            visit(CanId::from_cob_id(sync.cob_id));
        }
    }
}
