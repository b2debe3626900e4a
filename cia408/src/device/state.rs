//! The device's states, and the state machine as a type of its own.

use super::{machine::Machine, policy::Policy};
use crate::{ControlWord, Reaction, StatusWord};

/// A state of the device, as bits 3 to 0 of the status word show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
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
    machine: Machine,
}

impl StateMachine {
    /// A machine in its lowest state, with the enable input low.
    pub const fn new(policy: Policy) -> Self {
        Self { policy, machine: Machine::new(&policy) }
    }

    /// The present state.
    pub const fn state(&self) -> State {
        self.machine.state(&self.policy)
    }

    /// The control word in effect.
    pub const fn control_word(&self) -> ControlWord {
        self.machine.control_word()
    }

    /// Follows a control word to its stable state. A fault is not reset while `cause_persists`.
    pub fn command(&mut self, word: ControlWord, cause_persists: bool) {
        self.machine.command(&self.policy, word, cause_persists);
    }

    /// Takes the level of the enable input. A fault is not reset while `cause_persists`.
    pub fn set_enable(&mut self, enabled: bool, cause_persists: bool) {
        self.machine.set_enable(&self.policy, enabled, cause_persists);
    }

    /// Carries out the reaction to a fault. It never raises the state.
    pub fn fault(&mut self, reaction: Reaction) {
        self.machine.fault(&self.policy, reaction);
    }

    /// Leaves a fault state without a reset from the control word.
    pub fn acknowledge(&mut self) {
        self.machine.acknowledge(&self.policy);
    }
}
