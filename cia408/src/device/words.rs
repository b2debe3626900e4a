//! The control word and the status word.

bitflags::bitflags! {
    /// The master's commands, object 0x6040. Bits without a name are kept.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    #[cfg_attr(feature = "serde", serde(transparent))]
    pub struct ControlWord: u16 {
        /// D: leave INIT.
        const DISABLED = 1 << 0;
        /// H: drive the outputs.
        const HOLD = 1 << 1;
        /// M: follow the device mode.
        const ACTIVE = 1 << 2;
        /// R: its rising edge resets faults.
        const RESET = 1 << 3;
        /// In p/Q control, lets the pressure controller take over.
        const PRESSURE_CONTROLLER = 1 << 8;
        /// In install mode, moves forward. In single-step mode, its rising edge starts the next step.
        const FORWARD = 1 << 9;
        /// In install mode, moves backward.
        const BACKWARD = 1 << 10;
        /// D, H and M together, which lead to ACTIVE.
        const ACTIVATE = 0b111;
        const _ = !0;
    }

    /// The device's condition, object 0x6041.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    #[cfg_attr(feature = "serde", serde(transparent))]
    pub struct StatusWord: u16 {
        /// D: at least DISABLED.
        const DISABLED = 1 << 0;
        /// H: the outputs are driven.
        const HOLD = 1 << 1;
        /// M: the device mode is active.
        const ACTIVE = 1 << 2;
        /// R: no fault awaits its reset.
        const READY = 1 << 3;
        /// The local control word is in effect.
        const LOCAL = 1 << 4;
        /// A fault whose reaction is a warning is present.
        const WARNING = 1 << 5;
        /// In p/Q control, the pressure controller is in command.
        const PRESSURE_CONTROLLER = 1 << 8;
        /// In the valve modes, a ramp has not reached its target.
        const RAMP_RUNNING = 1 << 9;
        /// In the drive modes, the program or the reference run is over.
        const END_OF_PROGRAM = 1 << 9;
        /// A setpoint is cut off by a limit.
        const LIMIT_TOUCHED = 1 << 10;
        /// Control monitoring has found a deviation.
        const CONTROL_ERROR = 1 << 11;
        /// The actual value is in the target window.
        const TARGET_REACHED = 1 << 12;
        const _ = !0;
    }
}

impl ControlWord {
    /// Bits 6 and 7: which of four parameter sets the master wants.
    pub const fn parameter_set(self) -> u8 {
        (self.bits() >> 6 & 0b11) as u8
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for ControlWord {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "ControlWord({=u16:#06x})", self.bits());
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for StatusWord {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "StatusWord({=u16:#06x})", self.bits());
    }
}
