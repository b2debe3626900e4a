//! When the storage may work without costing a bus cycle.

use canopen_core::{Duration, Instant};

/// A save takes many short polls. They follow each other for this long before the bus has its turn.
const TURN: Duration = Duration::from_micros(100);
/// A cycle shorter than this leaves less time free than one poll can take.
const SHORT_CYCLE: Duration = Duration::from_micros(450);
/// The poll then comes right after a cycle, and the next ones get this long to catch up.
const PAUSE: Duration = Duration::from_micros(600);
/// How long cycles count as short after one was, so that a late one does not end the care.
const MEMORY: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(crate) struct StorageTurns {
    latest_cycle: Instant,
    has_just_cycled: bool,
    short_cycles_until: Instant,
    paused_until: Instant,
}

impl StorageTurns {
    pub(crate) fn note_cycle(&mut self, now: Instant) {
        if now < self.latest_cycle + SHORT_CYCLE {
            self.short_cycles_until = now + MEMORY;
        }
        self.latest_cycle = now;
        self.has_just_cycled = true;
    }

    /// If the storage has a turn in this pass: until when further polls may follow the first.
    pub(crate) fn take(&mut self, now: Instant) -> Option<Instant> {
        let has_just_cycled = core::mem::take(&mut self.has_just_cycled);
        if now >= self.short_cycles_until {
            Some(now + TURN)
        } else if has_just_cycled && now >= self.paused_until {
            self.paused_until = now + PAUSE;
            Some(now)
        } else {
            None
        }
    }
}
