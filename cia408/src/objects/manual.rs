//! Install mode and reference mode.

use canopen_core::od::{ObjectBlock, Written};

use super::{Sensors, part_items};
use crate::{
    ControlMode, ControlWord, Cycle, DeviceMode, Fault, Loop, Part, Source, StatusWord,
    blocks::{Duration, ParameterError, Period},
    control::Progress,
};

/// A reference run fails when the axis has moved no further than [`LEAST_TRAVEL`] for this long.
pub(super) const PATIENCE: Duration = Duration::from_millis(1000);
/// In micrometres.
const LEAST_TRAVEL: u32 = 100;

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
    /// In steps.
    patience: u32,
}

impl Part for ManualMotion {
    type Loop = ManualLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Presets, ParameterError> {
        let Self { install_speed, install_pressure, reference_speed, .. } = *self;
        Ok(Presets {
            install_speed,
            install_pressure,
            reference_speed,
            patience: period.steps(PATIENCE),
        })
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
    /// `None` unless the axis is being driven towards the mark.
    progress: Option<Progress>,
}

impl ManualLoop {
    /// Runs [`DeviceMode::INSTALL`]. Call it in every step.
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
    pub fn measure<const N: usize>(&mut self, sensors: &Sensors<N>, interface: u8) {
        self.referenced = !sensors.needs_reference(interface);
    }

    /// Runs [`DeviceMode::REFERENCE`] for the encoder on `interface`: moves until `at_mark`, takes
    /// the reference there, and stops. An absolute sensor needs no run. Call it in every step,
    /// before [`Sensors::step`]. The dictionary shows the result only through
    /// [`measure`](Self::measure).
    ///
    /// A run that gains less than 0.1 mm in a second raises [`Fault::REFERENCE_FAILED`].
    pub fn reference<const N: usize>(
        &mut self,
        cycle: &mut Cycle,
        sensors: &mut Sensors<N>,
        interface: u8,
        at_mark: bool,
    ) {
        if !cycle.is_active_in(DeviceMode::REFERENCE) {
            self.arrived = false;
            self.progress = None;
            return;
        }
        if !self.arrived && at_mark && sensors.is_incremental(interface) {
            sensors.set_reference(interface);
            self.arrived = true;
        }
        self.arrived |= !sensors.is_incremental(interface);
        let speed = if self.arrived { 0 } else { self.presets.reference_speed };
        cycle.supply(Source::Jog(speed), Source::Hold);
        if speed == 0 || cycle.stops_ramps() {
            self.progress = None;
        } else {
            let position = sensors.last_position(interface);
            let stalled =
                self.progress.get_or_insert_default().stalled_steps(position, LEAST_TRAVEL);
            if stalled > self.presets.patience {
                cycle.raise(Fault::REFERENCE_FAILED);
            }
        }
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

    fn report(&self) -> bool {
        self.referenced
    }
}
