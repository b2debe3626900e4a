//! Install mode and reference mode.

use canopen_core::od::{ObjectBlock, Written};

use super::{Sensors, part_items};
use crate::{
    ControlMode, ControlWord, Cycle, DeviceMode, Loop, Part, Source, StatusWord,
    blocks::{ParameterError, Period},
};

/// The preset setpoints of install mode and reference mode, at offsets 0 to 3. They are shares of
/// the control mode's reference value, or in position control of its velocity.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct ManualMotion {
    /// Install mode speed
    #[od(offset = 0, rw, persist, range = 0..=16384, default = 1638)]
    pub install_speed: i16,
    /// Install mode pressure
    #[od(offset = 1, rw, persist, range = 0..=16384, default = 1638)]
    pub install_pressure: i16,
    /// Reference run speed
    ///
    /// Its sign is the direction in which the mark lies.
    #[od(offset = 2, rw, persist, range = -16384..=16384, default = -1638)]
    pub reference_speed: i16,
    /// Referenced
    ///
    /// False while the position comes from an incremental encoder that has not passed its mark.
    #[od(offset = 3, ro, tpdo)]
    pub referenced: bool,
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Presets {
    install_speed: i16,
    install_pressure: i16,
    reference_speed: i16,
}

impl Part for ManualMotion {
    type Loop = ManualLoop;
    part_items!();

    fn coefficients(&mut self, _: Period) -> Result<Presets, ParameterError> {
        let Self { install_speed, install_pressure, reference_speed, .. } = *self;
        Ok(Presets { install_speed, install_pressure, reference_speed })
    }

    fn setpoint(&self) {}

    fn show(&mut self, referenced: bool) {
        self.referenced = referenced;
    }
}

/// The step's half of a [`ManualMotion`].
#[derive(Clone, Debug, Default)]
pub struct ManualLoop {
    presets: Presets,
    referenced: bool,
    /// Whether the reference run of this stay in reference mode is over.
    arrived: bool,
}

impl ManualLoop {
    /// Runs [`DeviceMode::INSTALL`]. Call it in every step.
    #[inline]
    pub fn install(&self, cycle: &mut Cycle) {
        if cycle.is_active_in(DeviceMode::INSTALL) {
            let pressed = |bit| i16::from(cycle.control_word().contains(bit));
            let direction = pressed(ControlWord::FORWARD) - pressed(ControlWord::BACKWARD);
            // In p/Q control the pressure is a limit, whatever the direction.
            let push = if cycle.control_mode() == ControlMode::PQ { 1 } else { direction };
            cycle.supply(
                Source::Jog(self.presets.install_speed.saturating_mul(direction)),
                Source::Share(self.presets.install_pressure.saturating_mul(push)),
            );
        }
    }

    /// Shows whether the encoder on `interface` has its reference. Call it every few steps.
    #[inline]
    pub fn measure<const N: usize>(&mut self, sensors: &Sensors<N>, interface: u8) {
        self.referenced = !sensors.needs_reference(interface);
    }

    /// Runs [`DeviceMode::REFERENCE`] for the encoder on `interface`: moves until `at_mark`, takes
    /// the reference there, and stops. An absolute sensor needs no run. Call it in every step,
    /// before [`Sensors::step`]. The dictionary shows the result only through
    /// [`measure`](Self::measure).
    #[inline]
    pub fn reference<const N: usize>(
        &mut self,
        cycle: &mut Cycle,
        sensors: &mut Sensors<N>,
        interface: u8,
        at_mark: bool,
    ) {
        if !cycle.is_active_in(DeviceMode::REFERENCE) {
            self.arrived = false;
            return;
        }
        if !self.arrived && at_mark && sensors.is_incremental(interface) {
            sensors.set_reference(interface);
            self.arrived = true;
        }
        self.arrived |= !sensors.is_incremental(interface);
        let speed = if self.arrived { 0 } else { self.presets.reference_speed };
        cycle.supply(Source::Jog(speed), Source::Hold);
        if self.arrived && cycle.control_mode().is_drive() {
            cycle.show(StatusWord::END_OF_PROGRAM);
        }
    }
}

impl Loop for ManualLoop {
    type Coefficients = Presets;
    type Setpoint = ();
    type Report = bool;

    fn configure(&mut self, presets: &Presets) {
        self.presets = *presets;
    }

    fn accept(&mut self, (): ()) {}

    #[inline]
    fn report(&self) -> bool {
        self.referenced
    }
}
