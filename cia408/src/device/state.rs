//! The device state machine.

use super::policy::{EnableLow, Policy, Reset, States, Withdrawal};
use crate::{ControlWord, Reaction, StatusWord};

/// A state of the device, as bits 3 to 0 of the status word show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// A fault that no control word resets has shut the device down.
    NotReady,
    /// Parameters can be set; the outputs are off.
    Init,
    /// Ready to drive; the outputs are off.
    Disabled,

    /// [`Init`](Self::Init) with a fault that awaits its reset.
    FaultInit,
    /// [`Disabled`](Self::Disabled) with a fault that awaits its reset.
    FaultDisabled,
    /// [`Hold`](Self::Hold) with a fault that awaits its reset.
    FaultHold,
    /// The hold setpoint is in effect.
    Hold,
    /// The device mode supplies the setpoint.
    Active,
}

impl State {
    /// Whether the outputs are driven.
    pub const fn is_driving(self) -> bool {
        matches!(self, Self::Hold | Self::Active | Self::FaultHold)
    }

    /// Whether a fault has put the device here.
    pub const fn is_fault(self) -> bool {
        matches!(self, Self::NotReady | Self::FaultInit | Self::FaultDisabled | Self::FaultHold)
    }

    /// Bits 3 to 0 of the status word.
    pub const fn status(self) -> StatusWord {
        StatusWord::from_bits_retain(match self {
            Self::NotReady | Self::FaultInit => 0b0000,
            Self::FaultDisabled => 0b0001,
            Self::FaultHold => 0b0011,
            Self::Init => 0b1000,
            Self::Disabled => 0b1001,
            Self::Hold => 0b1011,
            Self::Active => 0b1111,
        })
    }
}

/// The rungs of the state machine. Each has a fault twin, except the top one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Level {
    Init,
    Disabled,
    Hold,
    Active,
}

impl Level {
    /// The highest level that `word` climbs to.
    fn reached_by(word: ControlWord) -> Self {
        match word.bits() & 0b111 {
            0b111 => Self::Active,
            0b011 => Self::Hold,
            0b001 | 0b101 => Self::Disabled,
            _ => Self::Init,
        }
    }

    /// The highest level that `word` does not leave under [`Withdrawal::FromTheTop`].
    fn kept_by(word: ControlWord) -> Self {
        match word.bits() & 0b111 {
            0b000 => Self::Init,
            0b001 => Self::Disabled,
            0b010 | 0b011 => Self::Hold,
            _ => Self::Active,
        }
    }
}

/// The state machine alone, without a dictionary. [`Device`](crate::Device) contains one.
///
/// ```
/// use cia408::{ControlWord, Reaction, State, StateMachine, policy::Policy};
///
/// let mut machine = StateMachine::new(Policy::SAFEST);
/// machine.set_enable(true, false);
/// machine.command(ControlWord::ACTIVATE, false);
/// assert_eq!(machine.state(), State::Active);
///
/// machine.fault(Reaction::Disable);
/// machine.command(ControlWord::ACTIVATE | ControlWord::RESET, false);
/// assert_eq!(machine.state(), State::FaultDisabled, "a reset alone starts nothing");
///
/// machine.command(ControlWord::DISABLED, false);
/// machine.command(ControlWord::DISABLED | ControlWord::RESET, false);
/// assert_eq!(machine.state(), State::Disabled);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StateMachine {
    policy: Policy,
    word: ControlWord,
    level: Level,
    faulted: bool,
    shut_down: bool,
    enabled: bool,
    /// Something other than the word lowered the level, and the word has not come down to it yet.
    awaits_withdrawal: bool,
}

impl StateMachine {
    /// A machine in its lowest state, with the enable input low.
    pub const fn new(policy: Policy) -> Self {
        Self {
            policy,
            word: ControlWord::empty(),
            level: match policy.states {
                States::Reduced => Level::Disabled,
                _ => Level::Init,
            },
            faulted: false,
            shut_down: false,
            enabled: false,
            awaits_withdrawal: false,
        }
    }

    /// The present state.
    pub const fn state(&self) -> State {
        match (self.level, self.faulted) {
            _ if self.shut_down => State::NotReady,
            (Level::Init, false) => State::Init,
            (Level::Disabled, false) => State::Disabled,
            (Level::Hold, false) => State::Hold,
            (Level::Active, false) => State::Active,
            (Level::Init, true) if matches!(self.policy.states, States::All) => State::FaultInit,
            (Level::Init | Level::Disabled, true) => State::FaultDisabled,
            (Level::Hold | Level::Active, true) => State::FaultHold,
        }
    }

    /// The control word in effect.
    pub const fn control_word(&self) -> ControlWord {
        self.word
    }

    /// Follows a control word to its stable state. A fault is not reset while `cause_persists`.
    pub fn command(&mut self, word: ControlWord, cause_persists: bool) {
        let reset_edge = word.difference(self.word).contains(ControlWord::RESET);
        self.word = word;
        self.follow();
        if self.faulted && reset_edge && !cause_persists && self.word_allows_reset() {
            self.faulted = false;
            self.rearm();
            self.follow();
        }
    }

    /// Takes the level of the enable input. A fault is not reset while `cause_persists`.
    pub fn set_enable(&mut self, enabled: bool, cause_persists: bool) {
        let rose = enabled && !self.enabled;
        self.enabled = enabled;
        if !enabled {
            self.force_down(match self.policy.enable_low {
                EnableLow::Init => Level::Init,
                EnableLow::Disabled => Level::Disabled,
                EnableLow::Hold => Level::Hold,
            });
        } else if rose && self.faulted && self.policy.enable_resets_faults && !cause_persists {
            self.faulted = false;
            self.rearm();
        }
        self.follow();
    }

    /// Carries out the reaction to a fault. It never raises the state.
    pub fn fault(&mut self, reaction: Reaction) {
        let ceiling = match reaction {
            Reaction::Ignore | Reaction::Warn => return,
            Reaction::Hold => Level::Hold,
            Reaction::Disable | Reaction::ShutDown => Level::Disabled,
        };
        self.shut_down |= reaction == Reaction::ShutDown;
        self.faulted = true;
        self.force_down(ceiling);
    }

    /// Leaves a fault state without a reset from the control word.
    pub fn acknowledge(&mut self) {
        if self.faulted {
            self.faulted = false;
            self.await_withdrawal();
            self.follow();
        }
    }

    /// Takes over from another source of control words, without mistaking its bits for an edge.
    /// Unless `start`, the outputs go off until the word has been lowered once.
    pub(crate) fn change_source(&mut self, word: ControlWord, start: bool) {
        self.word = word;
        self.awaits_withdrawal = !start;
        if !start {
            self.level = self.level.min(Level::Disabled);
        }
        self.follow();
    }

    pub(crate) fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// Lets the present word raise the state again.
    pub(crate) fn rearm(&mut self) {
        self.awaits_withdrawal = false;
    }

    /// Whether the device drives, or would as soon as the enable input rose.
    pub(crate) fn is_engaged(&self) -> bool {
        self.level.max(self.asked()) >= Level::Hold
    }

    fn existing(&self, level: Level) -> Level {
        match (self.policy.states, level) {
            (States::Reduced, Level::Init | Level::Hold) => Level::Disabled,
            _ => level,
        }
    }

    fn asked(&self) -> Level {
        self.existing(Level::reached_by(self.word))
    }

    fn await_withdrawal(&mut self) {
        self.awaits_withdrawal = !self.policy.restarts_unasked && self.asked() > self.level;
    }

    #[inline(never)]
    fn force_down(&mut self, ceiling: Level) {
        let ceiling = self.existing(ceiling);
        if self.level > ceiling {
            let was_driving = self.level >= Level::Hold;
            self.level = ceiling;
            if was_driving {
                self.await_withdrawal();
            }
        }
    }

    #[inline(never)]
    fn follow(&mut self) {
        let asked = self.asked();
        self.level = self.level.min(match self.policy.withdrawal {
            Withdrawal::AnyBit => asked,
            Withdrawal::FromTheTop => self.existing(Level::kept_by(self.word)),
        });
        self.awaits_withdrawal &= asked > self.level.max(Level::Disabled);
        if !self.faulted {
            let ceiling = match self.policy.enable_low {
                _ if self.enabled && !self.awaits_withdrawal => Level::Active,
                EnableLow::Init if !self.enabled => Level::Init,
                _ => Level::Disabled,
            };
            self.level = self.level.max(asked.min(ceiling));
        }
    }

    fn word_allows_reset(&self) -> bool {
        match self.policy.reset {
            Reset::MatchingWord if self.policy.states == States::All => {
                self.word.bits() & 0b111 == self.state().status().bits()
            }
            Reset::MatchingWord => self.asked() <= self.level.max(Level::Disabled),
            Reset::HoldBit => self.word.contains(ControlWord::HOLD) == (self.level >= Level::Hold),
            Reset::AnyWord => true,
        }
    }
}
