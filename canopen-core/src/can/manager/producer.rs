//! The manager's own messages: boot-up, heartbeat and SYNC.

use core::mem::take;

use crate::{
    Duration, Instant,
    can::{CanId, Frame, NmtState, NodeId},
};

const SYNC_ID: CanId = CanId::standard(0x80);
const SHORTEST_CYCLE: Duration = Duration::from_micros(100);

#[derive(Clone, Debug)]
pub(super) struct Producer {
    pub(super) id: NodeId,
    cycle: Rhythm,
    heartbeat: Rhythm,
    /// The highest value of the SYNC counter, if SYNC is on.
    sync_overflow: Option<u8>,
    sync_counter: u8,
    is_boot_up_due: bool,
    is_sync_due: bool,
    is_heartbeat_due: bool,
}

impl Producer {
    pub(super) const fn new(id: NodeId) -> Self {
        Self {
            id,
            cycle: Rhythm::new(Duration::from_millis(10)),
            heartbeat: Rhythm::new(Duration::from_millis(100)),
            sync_overflow: None,
            sync_counter: 0,
            is_boot_up_due: true,
            is_sync_due: false,
            is_heartbeat_due: false,
        }
    }

    pub(super) fn set_cycle(&mut self, period: Duration) {
        self.cycle = Rhythm::new(period.max(SHORTEST_CYCLE));
    }

    pub(super) fn set_heartbeat(&mut self, period: Duration) {
        self.heartbeat = Rhythm::new(period);
    }

    pub(super) fn set_sync(&mut self, overflow: u8) {
        self.sync_overflow = Some(overflow);
    }

    /// Returns whether a cycle begins.
    pub(super) fn handle_timeout(&mut self, now: Instant) -> bool {
        self.is_heartbeat_due |= self.heartbeat.beats(now);
        let cycle_begins = self.cycle.beats(now);
        self.is_sync_due |= cycle_begins;
        cycle_begins
    }

    pub(super) fn poll_transmit(&mut self) -> Option<Frame> {
        let own_id = super::error_control_id(self.id);
        if take(&mut self.is_boot_up_due) {
            return Some(Frame::from_word(own_id, NmtState::Initialising as u64, 1));
        }
        // The heartbeat is first, so that cycles which are too short for the bus cannot starve it.
        if take(&mut self.is_heartbeat_due) {
            return Some(Frame::from_word(own_id, NmtState::Operational as u64, 1));
        }
        let overflow = self.sync_overflow.filter(|_| take(&mut self.is_sync_due))?;
        if overflow < 2 {
            return Some(Frame::from_word(SYNC_ID, 0, 0));
        }
        self.sync_counter = if self.sync_counter < overflow { self.sync_counter + 1 } else { 1 };
        Some(Frame::from_word(SYNC_ID, self.sync_counter.into(), 1))
    }

    pub(super) fn poll_timeout(&self) -> Instant {
        self.cycle.next.min(self.heartbeat.next)
    }
}

/// A period that does not drift in a jittering loop, and does not catch up after a stall.
#[derive(Clone, Debug)]
struct Rhythm {
    period: Duration,
    next: Instant,
}

impl Rhythm {
    const fn new(period: Duration) -> Self {
        Self { period, next: if period.as_micros() == 0 { Instant::NEVER } else { Instant::ZERO } }
    }

    fn beats(&mut self, now: Instant) -> bool {
        if now < self.next {
            return false;
        }
        let in_rhythm = self.next + self.period;
        self.next = if in_rhythm > now { in_rhythm } else { now + self.period };
        true
    }
}
