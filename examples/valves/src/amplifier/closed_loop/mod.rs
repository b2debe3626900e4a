//! The objects of the closed-loop modes.

mod control;
mod parameters;

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Origin, Quantity},
};
use cia408::{control::Setpoint, objects::SetpointRecord};
pub(super) use control::{ControlLoop, Tuning as ClosedTuning};

use self::parameters::Parameters;
use crate::dialect::one_of;

const VOLTAGE: i8 = 0;
const LIVE_ZERO: i8 = 3;

/// What modes 4, 7 and 9 share, and what each has for itself.
#[derive(Debug, ObjectBlock)]
pub(super) struct Controllers {
    /// Controller output inverted
    #[od(index = 0x2044, rw, persist, range = 0..=1)]
    inverted: i8,
    /// Solenoid A inverted
    #[od(index = 0x2045, rw, persist, range = 0..=1)]
    pub(super) a_inverted: i8,
    /// Solenoid B inverted
    #[od(index = 0x2046, rw, persist, range = 0..=1)]
    pub(super) b_inverted: i8,
    /// No standing current
    ///
    /// With 0, the least current flows in both solenoids whenever they are driven.
    #[od(index = 0x2047, rw, persist, range = 0..=1)]
    pub(super) no_standing_current: i8,
    /// Solenoids stay on in the rest window
    #[od(index = 0x2048, rw, persist, range = 0..=1)]
    stays_on: i8,
    /// Signal type
    ///
    /// 0: 0 V to 10 V. 2: 0 mA to 20 mA. 3: 4 mA to 20 mA.
    #[od(index = 0x2200, rw, persist, on_write = Self::set_limits)]
    #[od(validate = |_, signal: i8| one_of(signal, &[VOLTAGE, 2, LIVE_ZERO]))]
    signal: i8,
    /// Cable break detection
    #[od(index = 0x2201, rw, persist, range = 0..=1, guard = Self::guard_detection)]
    detects_break: i8,
    /// Unit of the scaled values
    #[od(index = 0x2202, rw, persist, range = 0..=4, on_write = Self::set_limits)]
    unit: i8,
    /// Setpoint rate rising
    ///
    /// In thousandths of the unit per second; 0 is a jump.
    #[od(index = 0x22B2, rw, persist, range = 0..=2_000_000)]
    rising: Quantity<u32>,
    /// Setpoint rate falling
    #[od(index = 0x22B3, rw, persist, range = 0..=2_000_000)]
    falling: Quantity<u32>,
    /// Analog input number
    #[od(index = 0x6201, rw, persist, range = 2..=2, default = 2)]
    input: i8,
    /// Sensor type
    ///
    /// -1: flow. 2: pressure. 67: position. 0: the one that suits the control mode.
    #[od(index = 0x6202, rw, persist, validate = |_, sensor: i8| one_of(sensor, &[-1, 0, 2, 67]))]
    sensor: i8,

    #[od(flatten, name = "Pressure")]
    pressure: Parameters<4>,
    #[od(flatten, name = "Flow")]
    pub(super) flow: Drive<7>,
    #[od(flatten, name = "Position")]
    pub(super) position: Drive<9>,
    /// Position integrator type
    #[od(index = 0x6608, rw, persist, range = 0..=1)]
    position_integrates: i8,
}

impl Controllers {
    fn guard_detection(&self, detects: i8) -> Result<(), AbortCode> {
        one_of(detects, &[self.detects_break, 0, (self.signal == LIVE_ZERO).into()])
    }

    fn set_limits(&mut self) {
        let highest_signal = if self.signal == VOLTAGE { 10_000 } else { 20_000 };
        self.pressure.set_limits(self.unit, highest_signal);
        self.flow.parameters.set_limits(self.unit, highest_signal);
        self.position.parameters.set_limits(self.unit, highest_signal);
    }

    /// For each count of a signal's parameter. A current flows through 500 Ω.
    fn microvolts(&self) -> f32 {
        if self.signal == VOLTAGE { 1000.0 } else { 500.0 }
    }

    /// What one step of a converter of 10 bits is worth, in thousandths of the unit.
    pub(super) fn resolution(&self, mode: i8) -> u32 {
        let (values, signals) = match mode {
            4 => self.pressure.spans(),
            7 => self.flow.parameters.spans(),
            _ => self.position.parameters.spans(),
        };
        let steps = signals * self.microvolts() * (1024.0 / 10e6);
        if steps == 0.0 { 1 } else { (((values / steps).abs() + 0.5) as u32).max(1) }
    }
}

/// Mode 7 or 9, in thousandths of the unit.
#[derive(Debug, ObjectBlock)]
pub(super) struct Drive<const MODE: i8> {
    /// Setpoint
    #[od(index = if MODE == 7 { 0x6500 } else { 0x6600 }, rw, rpdo, tpdo, range = 0..)]
    #[od(guard = Self::check, clamp_with = |drive: &Self, setpoint: i32| setpoint.min(drive.highest()))]
    #[od(clamp = |drive: &mut Self, origin: Origin| drive.record.note(origin))]
    setpoint: Quantity<i32>,
    /// Actual value
    #[od(index = if MODE == 7 { 0x6501 } else { 0x6601 }, ro, tpdo)]
    pub(super) actual: Quantity<i32>,
    /// Control deviation
    #[od(index = if MODE == 7 { 0x6550 } else { 0x6650 }, ro)]
    pub(super) deviation: Quantity<i32>,
    #[od(flatten, name = "")]
    parameters: Parameters<MODE>,
    #[od(skip)]
    record: SetpointRecord,
}

impl<const MODE: i8> Drive<MODE> {
    pub(super) fn setpoint(&self) -> Setpoint<i32> {
        self.record.setpoint(self.setpoint.value)
    }

    fn highest(&self) -> i32 {
        self.parameters.low_value.value.max(self.parameters.high_value.value)
    }

    fn check(&self, setpoint: i32) -> Result<(), AbortCode> {
        if setpoint <= self.highest() { Ok(()) } else { Err(AbortCode::VALUE_TOO_HIGH) }
    }
}
