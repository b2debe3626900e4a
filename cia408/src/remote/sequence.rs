//! Chooses the control word from what was asked and from the state that the valve shows.

use canopen_core::{Duration, Instant};

use super::RemoteError;
use crate::{ControlWord, State, StatusWord};

/// The rungs of the state machine. Their numbers are the control words that ask for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Init = 0b000,
    Disabled = 0b001,
    Hold = 0b011,
    Active = 0b111,
}

impl Level {
    fn of(state: State) -> Self {
        match state {
            State::NotReady | State::Init | State::FaultInit => Self::Init,
            State::Disabled | State::FaultDisabled => Self::Disabled,
            State::Hold | State::FaultHold => Self::Hold,
            State::Active => Self::Active,
        }
    }
}

/// NOT_READY and FAULT_INIT have the same bits, and are both given as the latter.
pub(super) fn state_of(status: StatusWord) -> State {
    let driving = StatusWord::DISABLED | StatusWord::HOLD;
    match status.contains(StatusWord::READY) {
        true if status.contains(driving | StatusWord::ACTIVE) => State::Active,
        true if status.contains(driving) => State::Hold,
        true if status.contains(StatusWord::DISABLED) => State::Disabled,
        true => State::Init,
        false if status.contains(driving) => State::FaultHold,
        false if status.contains(StatusWord::DISABLED) => State::FaultDisabled,
        false => State::FaultInit,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reset {
    Idle,
    /// The valve must first have seen the present word with the bit low, to see an edge.
    Asked,
    BitHigh,
}

/// Only [`aim_at`](Self::aim_at) raises the target, and `reached <= commanded <= target`.
#[derive(Clone, Debug)]
pub(super) struct Sequence {
    target: Level,
    commanded: Level,
    /// The valve has shown this level, and has no reason to fall below it.
    reached: Level,
    reset: Reset,
    /// When the word last changed. `None` stands for the next step.
    since: Option<Instant>,
    pub(super) passes_hold: bool,
}

impl Sequence {
    pub(super) const fn new() -> Self {
        Self {
            target: Level::Init,
            commanded: Level::Init,
            reached: Level::Init,
            reset: Reset::Idle,
            since: None,
            passes_hold: true,
        }
    }

    pub(super) fn word(&self) -> ControlWord {
        debug_assert!(self.reached <= self.commanded && self.commanded <= self.target);
        let mut word = ControlWord::from_bits_retain(self.commanded as u16);
        word.set(ControlWord::RESET, self.reset == Reset::BitHigh);
        word
    }

    pub(super) fn target(&self) -> Level {
        self.target
    }

    /// Whether something is under way, or the outputs are to be driven.
    pub(super) fn is_engaged(&self) -> bool {
        self.target >= Level::Hold || self.reset != Reset::Idle
    }

    pub(super) fn aim_at(&mut self, level: Level) {
        if self.target < level {
            self.target = level;
            self.since = None;
        }
        self.lower_to(level);
    }

    pub(super) fn lower_to(&mut self, level: Level) {
        self.target = self.target.min(level);
        self.reached = self.reached.min(level);
        if self.commanded > level {
            self.command(level);
        }
    }

    pub(super) fn give_up(&mut self) {
        self.lower_to(Level::Disabled);
        self.end_reset();
    }

    pub(super) fn ask_for_reset(&mut self) {
        if self.reset == Reset::Idle {
            self.reset = Reset::Asked;
        }
    }

    /// Takes a fresh state. An error says why something that was asked for has been given up.
    pub(super) fn step(
        &mut self,
        now: Instant,
        state: State,
        timeout: Duration,
    ) -> Result<(), RemoteError> {
        let level = Level::of(state);
        if state.is_fault() {
            // FAULT_HOLD goes on holding: it is the reaction that the valve's user has chosen.
            let ceiling = level.min(self.commanded);
            let was_stopped =
                self.target > ceiling || self.reset == Reset::Idle && self.is_engaged();
            self.lower_to(ceiling);
            self.step_reset(now, timeout)?;
            return if was_stopped { Err(RemoteError::Fault) } else { Ok(()) };
        }
        self.end_reset();
        if level < self.reached && self.is_engaged() {
            self.lower_to(level);
            return Err(RemoteError::Interrupted);
        }
        self.climb(now, level, timeout)
    }

    fn climb(&mut self, now: Instant, level: Level, timeout: Duration) -> Result<(), RemoteError> {
        let waited = self.waited(now);
        if level == self.commanded {
            self.reached = level;
        }
        let next = match self.commanded {
            _ if self.commanded == self.target => None,
            Level::Init => Some(Level::Disabled),
            Level::Disabled if level != Level::Disabled => None,
            Level::Disabled if self.passes_hold => Some(Level::Hold),
            Level::Disabled => Some(self.target),
            // Some valves have no HOLD.
            _ => (level == Level::Hold || waited > half(timeout)).then_some(Level::Active),
        };
        match next {
            Some(next) => self.command(next),
            // Otherwise it would start whenever its enable input rose, with nobody expecting it.
            None if self.is_engaged() && level != self.commanded && waited > timeout => {
                self.give_up();
                return Err(RemoteError::NotFollowing);
            }
            None => {}
        }
        Ok(())
    }

    fn step_reset(&mut self, now: Instant, timeout: Duration) -> Result<(), RemoteError> {
        let waited = self.waited(now);
        match self.reset {
            Reset::Asked if waited >= half(timeout) => {
                self.reset = Reset::BitHigh;
                self.since = Some(now);
            }
            Reset::BitHigh if waited > timeout => {
                self.end_reset();
                return Err(RemoteError::Fault);
            }
            _ => {}
        }
        Ok(())
    }

    fn end_reset(&mut self) {
        if self.reset == Reset::BitHigh {
            self.since = None;
        }
        self.reset = Reset::Idle;
    }

    fn command(&mut self, level: Level) {
        self.commanded = level;
        self.since = None;
    }

    fn waited(&mut self, now: Instant) -> Duration {
        now - *self.since.get_or_insert(now)
    }
}

fn half(span: Duration) -> Duration {
    Duration::from_micros(span.as_micros() / 2)
}
