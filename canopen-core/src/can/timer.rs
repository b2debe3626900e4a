//! The node's timers.

use core::num::NonZeroU32;

use crate::{Duration, Instant, od::plumbing::Zeroed};

/// The time of the current call, and the earliest at which any timer may expire.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub(crate) now: Instant,
    pub(crate) next: Instant,
}

impl Clock {
    pub(crate) fn wake_at(&mut self, deadline: Instant) {
        self.next = self.next.min(deadline);
    }

    /// The deadline `micros` from now, noted for waking.
    // Copies of this and of `Timer::start` would cost a small node 120 bytes.
    #[inline(never)]
    pub(crate) fn after(&mut self, micros: u64) -> Instant {
        let deadline = self.now + Duration::from_micros(micros);
        self.wake_at(deadline);
        deadline
    }

    /// Whether `deadline` has come, which clears it. If not, it is noted for waking.
    pub(crate) fn reached(&mut self, deadline: &mut Instant) -> bool {
        let reached = self.now >= *deadline;
        if reached {
            *deadline = Instant::NEVER;
        } else {
            self.wake_at(*deadline);
        }
        reached
    }
}

/// A timer for the 16-bit millisecond times of CiA 301, in half the RAM of an [`Instant`].
///
/// It keeps the low bits of its deadline. Anything further ahead than the longest span is in the
/// past, so neither their wrapping nor a late call hides an expiry for long.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Timer(Option<NonZeroU32>);

impl Zeroed for Timer {
    const ZERO: Self = Self::OFF;
}

impl Timer {
    pub(crate) const OFF: Self = Self(None);
    const LONGEST_MICROS: u32 = 1 << 26;

    /// Starts it; a span of zero stops it, as in the standard's parameters.
    #[inline(never)]
    pub(crate) fn start(&mut self, clock: &mut Clock, micros: u32) {
        *self = if micros == 0 {
            Self::OFF
        } else {
            Self::at(clock.after(micros.into()).as_micros() as u32)
        };
    }

    /// Starts a timer anew that runs, and for no less than it has left. The node then wakes at the
    /// old deadline for nothing, which is cheaper than noting the new one for every frame.
    pub(crate) fn prolong(&mut self, clock: &Clock, micros: u32) {
        debug_assert!(self.is_running());
        *self = Self::at((clock.now.as_micros() as u32).wrapping_add(micros));
    }

    pub(crate) fn start_millis(&mut self, clock: &mut Clock, millis: u16) {
        self.start(clock, u32::from(millis) * 1000);
    }

    fn at(deadline: u32) -> Self {
        Self(NonZeroU32::new(deadline.max(1)))
    }

    #[inline]
    pub(crate) fn is_running(self) -> bool {
        self.0.is_some()
    }

    /// The microseconds until it runs out; 0 if it has, or is off.
    pub(crate) fn left(self, clock: &Clock) -> u32 {
        let Some(deadline) = self.0 else { return 0 };
        let left = deadline.get().wrapping_sub(clock.now.as_micros() as u32);
        if left <= Self::LONGEST_MICROS { left } else { 0 }
    }

    /// Whether it has run out, which stops it. If not, it is noted for waking.
    pub(crate) fn expired(&mut self, clock: &mut Clock) -> bool {
        self.is_running() && self.runs_out(clock)
    }

    // Most timers are off, and their check is then no call.
    #[inline(never)]
    fn runs_out(&mut self, clock: &mut Clock) -> bool {
        self.start(clock, self.left(clock));
        !self.is_running()
    }

    /// Like [`expired`](Self::expired), and starts the next period where the last one ended.
    pub(crate) fn elapsed_period(&mut self, clock: &mut Clock, micros: u32) -> bool {
        self.0.is_some_and(|deadline| self.repeats(deadline.get(), clock, micros))
    }

    fn repeats(&mut self, deadline: u32, clock: &mut Clock, micros: u32) -> bool {
        let late = (clock.now.as_micros() as u32).wrapping_sub(deadline);
        let expired = self.runs_out(clock);
        if expired {
            self.start(clock, if late < micros { micros - late } else { micros });
        }
        expired
    }
}
