//! The choices on which real devices differ.

use canopen_core::Duration;

use crate::ControlWord;

/// How a device behaves where the profile leaves room or manufacturers disagree.
///
/// [`Policy::SAFEST`] takes the more cautious choice wherever there is one, except that it does not
/// [require supervision](Self::requires_supervision). Change single fields from there:
///
/// ```
/// use cia408::policy::{Policy, Reset, States};
///
/// const SMALL_VALVE: Policy = {
///     let mut policy = Policy::SAFEST;
///     policy.states = States::Reduced;
///     policy.reset = Reset::HoldBit;
///     policy
/// };
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Policy {
    /// Which states exist.
    pub states: States,
    /// Which control words lower the state.
    pub withdrawal: Withdrawal,
    /// Which control words reset a fault.
    pub reset: Reset,
    /// Where a low enable input takes a device that is driving.
    pub enable_low: EnableLow,
    /// Whether a rising enable input also resets faults.
    pub enable_resets_faults: bool,
    /// Whether the device follows an unchanged control word upwards again after the enable input
    /// returned or the product acknowledged a fault by itself. Otherwise the master must first
    /// lower the word to the present state.
    pub restarts_unasked: bool,
    /// Whether 0x604F can put the device under local control.
    pub local_control: bool,
    /// In which states the control mode may be written.
    pub control_mode_change: ModeChange,
    /// In which states the device mode may be written.
    pub device_mode_change: ModeChange,
    /// What HOLD and FAULT_HOLD aim for.
    pub hold: Hold,
    /// The manufacturer-specific bit of the control word that freezes ramps while ACTIVE, if any.
    pub ramp_stop: ControlWord,
    /// How long the control step keeps driving without a sign of life from the main loop, which
    /// is where a lost master is noticed. Zero means forever. If the master has set a shorter
    /// supervision time, the step keeps that one.
    pub main_loop_timeout: Duration,
    /// Whether the device drives only while a heartbeat consumer, life guarding, an RPDO deadline
    /// or EtherCAT's watchdog is set and has seen the master.
    ///
    /// Until then a control word leads no further than DISABLED, with the warning
    /// [`Fault::UNSUPERVISED`](crate::Fault::UNSUPERVISED), and must be written again. Ending the
    /// supervision of a device that drives is [`Fault::COMMUNICATION_STOPPED`](crate::Fault::COMMUNICATION_STOPPED).
    /// A device under local control with local setpoints needs no master.
    #[cfg_attr(feature = "serde", serde(default))]
    pub requires_supervision: bool,
}

impl Policy {
    /// The default. Its main-loop timeout is 3 s, which outlasts the erase of a large flash sector.
    pub const SAFEST: Self = Self {
        states: States::All,
        withdrawal: Withdrawal::AnyBit,
        reset: Reset::MatchingWord,
        enable_low: EnableLow::Disabled,
        enable_resets_faults: false,
        restarts_unasked: false,
        local_control: true,
        control_mode_change: ModeChange::WhileOff,
        device_mode_change: ModeChange::UnlessActive,
        hold: Hold::PresetButStayOnFault,
        ramp_stop: ControlWord::from_bits_retain(1 << 15),
        main_loop_timeout: Duration::from_millis(3000),
        requires_supervision: false,
    };
}

impl Default for Policy {
    fn default() -> Self {
        Self::SAFEST
    }
}

/// Which states a device has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum States {
    /// Every [`State`](crate::State).
    All,
    /// FAULT_DISABLED stands in for FAULT_INIT, as in the VDMA profile.
    WithoutFaultInit,
    /// Only DISABLED, ACTIVE and FAULT_DISABLED.
    Reduced,
}

/// Which control words lower the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Withdrawal {
    /// A state is left as soon as any bit that it took to get there is 0.
    AnyBit,
    /// As the VDMA table has it: only M leaves ACTIVE, only M and H together leave HOLD.
    FromTheTop,
}

/// What must accompany the rising edge of the reset bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Reset {
    /// Bits 2 to 0 ask for the state that the fault left, so a reset never starts motion.
    MatchingWord,
    /// H is 1 in FAULT_HOLD and 0 in the other fault states.
    HoldBit,
    /// Nothing: the device resets and follows the word at once.
    AnyWord,
}

/// Where a low enable input takes a device that is driving.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum EnableLow {
    /// To INIT, with the outputs off.
    Init,
    /// To DISABLED, with the outputs off.
    Disabled,
    /// To HOLD, still under control.
    Hold,
}

/// In which states a mode may be written. Elsewhere the write is refused with 0x08000022.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum ModeChange {
    /// While the outputs are off.
    WhileOff,
    /// In every state but ACTIVE.
    UnlessActive,
    /// In every state.
    Always,
}

/// What HOLD and FAULT_HOLD aim for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Hold {
    /// The hold setpoint, except that a fault stops a position-controlled axis where it is. It
    /// stays there until the device is ACTIVE again.
    PresetButStayOnFault,
    /// The hold setpoint.
    Preset,
    /// The last setpoint that was in effect.
    LastSetpoint,
}
