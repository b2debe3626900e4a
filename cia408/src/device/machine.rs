//! The transitions of the device state machine.

use super::policy::{EnableLow, Policy, Reset, States, Withdrawal};
use crate::{ControlWord, Reaction, State};

/// The rungs of the state machine. Each has a fault twin, except the top one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Level {
    Init,
    Disabled,
    Hold,
    Active,
}

impl Level {
    /// The level that stands in for this one.
    fn existing(self, policy: &Policy) -> Self {
        match (policy.states, self) {
            (States::Reduced, Self::Init | Self::Hold) => Self::Disabled,
            _ => self,
        }
    }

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

/// A [`StateMachine`](crate::StateMachine) without its policy. A device passes a constant one to
/// each call, so that the choices it did not make cost no flash.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Machine {
    word: ControlWord,
    level: Level,
    faulted: bool,
    shut_down: bool,
    enabled: bool,
    /// Something other than the word lowered the level, and the word has not come down to it yet.
    awaits_withdrawal: bool,
}

impl Machine {
    pub(super) const fn new(policy: &Policy) -> Self {
        Self {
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

    pub(super) const fn state(&self, policy: &Policy) -> State {
        match (self.level, self.faulted) {
            _ if self.shut_down => State::NotReady,
            (Level::Init, false) => State::Init,
            (Level::Disabled, false) => State::Disabled,
            (Level::Hold, false) => State::Hold,
            (Level::Active, false) => State::Active,
            (Level::Init, true) if matches!(policy.states, States::All) => State::FaultInit,
            (Level::Init | Level::Disabled, true) => State::FaultDisabled,
            (Level::Hold | Level::Active, true) => State::FaultHold,
        }
    }

    pub(super) const fn control_word(&self) -> ControlWord {
        self.word
    }

    pub(super) fn command(&mut self, policy: &Policy, word: ControlWord, cause_persists: bool) {
        let reset_edge = word.difference(self.word).contains(ControlWord::RESET);
        self.word = word;
        self.follow(policy);
        if self.faulted && reset_edge && !cause_persists && self.word_allows_reset(policy) {
            self.faulted = false;
            self.rearm();
            self.follow(policy);
        }
    }

    pub(super) fn set_enable(&mut self, policy: &Policy, enabled: bool, cause_persists: bool) {
        let rose = enabled && !self.enabled;
        self.enabled = enabled;
        if !enabled {
            self.force_down(
                policy,
                match policy.enable_low {
                    EnableLow::Init => Level::Init,
                    EnableLow::Disabled => Level::Disabled,
                    EnableLow::Hold => Level::Hold,
                },
            );
        } else if rose && self.faulted && policy.enable_resets_faults && !cause_persists {
            self.faulted = false;
            self.rearm();
        }
        self.follow(policy);
    }

    pub(super) fn fault(&mut self, policy: &Policy, reaction: Reaction) {
        let ceiling = match reaction {
            Reaction::Ignore | Reaction::Warn => return,
            Reaction::Hold => Level::Hold,
            Reaction::Disable | Reaction::ShutDown => Level::Disabled,
        };
        self.shut_down |= reaction == Reaction::ShutDown;
        self.faulted = true;
        self.force_down(policy, ceiling);
    }

    pub(super) fn acknowledge(&mut self, policy: &Policy) {
        if self.faulted {
            self.faulted = false;
            self.await_withdrawal(policy);
            self.follow(policy);
        }
    }

    /// Takes over from another source of control words, without mistaking its bits for an edge.
    /// Unless `start`, the outputs go off until the word has been lowered once.
    pub(super) fn change_source(&mut self, policy: &Policy, word: ControlWord, start: bool) {
        self.word = word;
        self.awaits_withdrawal = !start;
        if !start {
            self.level = self.level.min(Level::Disabled);
        }
        self.follow(policy);
    }

    pub(super) fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// Lets the present word raise the state again.
    pub(super) fn rearm(&mut self) {
        self.awaits_withdrawal = false;
    }

    /// Whether the device drives, or would as soon as the enable input rose.
    pub(super) fn is_engaged(&self, policy: &Policy) -> bool {
        self.level.max(self.asked(policy)) >= Level::Hold
    }

    /// Whether `word` asks for a driving level above the present one.
    pub(super) fn is_raised_by(&self, policy: &Policy, word: ControlWord) -> bool {
        Level::reached_by(word).existing(policy) > self.level.max(Level::Disabled)
    }

    fn asked(&self, policy: &Policy) -> Level {
        Level::reached_by(self.word).existing(policy)
    }

    fn await_withdrawal(&mut self, policy: &Policy) {
        self.awaits_withdrawal = !policy.restarts_unasked && self.asked(policy) > self.level;
    }

    fn force_down(&mut self, policy: &Policy, ceiling: Level) {
        let ceiling = ceiling.existing(policy);
        if self.level > ceiling {
            let was_driving = self.level >= Level::Hold;
            self.level = ceiling;
            if was_driving {
                self.await_withdrawal(policy);
            }
        }
    }

    fn follow(&mut self, policy: &Policy) {
        let asked = self.asked(policy);
        self.level = self.level.min(match policy.withdrawal {
            Withdrawal::AnyBit => asked,
            Withdrawal::FromTheTop => Level::kept_by(self.word).existing(policy),
        });
        self.awaits_withdrawal &= asked > self.level.max(Level::Disabled);
        if !self.faulted {
            let ceiling = match policy.enable_low {
                _ if self.enabled && !self.awaits_withdrawal => Level::Active,
                EnableLow::Init if !self.enabled => Level::Init,
                _ => Level::Disabled,
            };
            self.level = self.level.max(asked.min(ceiling));
        }
    }

    fn word_allows_reset(&self, policy: &Policy) -> bool {
        match policy.reset {
            Reset::MatchingWord if policy.states == States::All => {
                self.word.bits() & 0b111 == self.state(policy).status().bits()
            }
            Reset::MatchingWord => self.asked(policy) <= self.level.max(Level::Disabled),
            Reset::HoldBit => self.word.contains(ControlWord::HOLD) == (self.level >= Level::Hold),
            Reset::AnyWord => true,
        }
    }
}
