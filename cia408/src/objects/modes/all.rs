//! A valve that also controls its axis.

use super::{DriveModes, ValveModes};
use crate::{ControlMode, Cycle, DeviceMode, objects::Sensors};

/// Control modes 1 to 9 with their sensors: the drive modes give the spool's loop its demand.
///
/// It keeps the step short by conditioning in turn the sensors that the control mode only
/// displays. Modes 1 to 5 find a broken sensor of the axis within a step for each that is
/// connected, and modes 6 to 9 condition the valve's pressure in every other step.
#[derive(Debug)]
#[must_use]
pub struct AllModes<'a, const N: usize> {
    valve: ValveModes<'a>,
    valve_sensors: &'a mut Sensors<N>,
    drive: DriveModes<'a>,
    drive_sensors: &'a mut Sensors<N>,
}

/// Whose turn it is.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::objects) struct Turns {
    /// In a valve mode, the steps of a round whose force and position are still to be shown.
    finished_round: u8,
    /// Whether the latest step conditioned the valve's pressure.
    showed_pressure: bool,
}

impl<'a, const N: usize> AllModes<'a, N> {
    /// With the valve's modes and the interfaces at 0x6100, and the axis's and those at 0x6200.
    #[inline(always)]
    pub fn new(
        (valve, valve_sensors): (ValveModes<'a>, &'a mut Sensors<N>),
        (drive, drive_sensors): (DriveModes<'a>, &'a mut Sensors<N>),
    ) -> Self {
        Self { valve, valve_sensors, drive, drive_sensors }
    }

    /// Takes the board's readings, as for [`Sensors::step`]. Returns the demand for the coils, or
    /// zero while the outputs are off.
    #[inline(always)]
    pub fn step(mut self, cycle: &mut Cycle, readings: &[Option<i32>; N]) -> i16 {
        let is_drive = cycle.control_mode().is_drive();
        let (drives_axis, drives_valve) =
            (cycle.is_driving() && is_drive, cycle.is_driving() && !is_drive);
        self.measure_valve(cycle, readings, drives_axis);
        self.measure_axis(cycle, readings, drives_valve);
        if !cycle.is_driving() {
            return 0;
        }
        let opening = if is_drive { self.drive.opening(cycle) } else { self.valve.opening(cycle) };
        let current = self.valve.drive(cycle, opening);
        if cycle.is_driving() { current } else { 0 }
    }

    #[inline(always)]
    fn measure_valve(&mut self, cycle: &mut Cycle, readings: &[Option<i32>; N], in_turn: bool) {
        let (sensors, turns) = (&mut *self.valve_sensors, &mut self.drive.output.turns);
        let interface = self.valve.spool.feedback.interface();
        // Starting the loops is work enough for a step.
        turns.showed_pressure = !in_turn || !(turns.showed_pressure || cycle.starts());
        if turns.showed_pressure {
            sensors.step(cycle, readings);
            let channel = self.valve.pressure.as_ref().map(|(channel, _)| channel);
            let pressure = channel.and_then(|it| sensors.valve_pressure(it.feedback.interface()));
            self.valve.measure(sensors.spool(interface), pressure);
        } else {
            sensors.step_one(cycle, readings, interface);
            self.valve.spool.measure(sensors.spool(interface));
        }
    }

    #[inline(always)]
    fn measure_axis(&mut self, cycle: &mut Cycle, readings: &[Option<i32>; N], in_turn: bool) {
        let (sensors, turns) = (&mut *self.drive_sensors, &mut self.drive.output.turns);
        let finished_round = core::mem::take(&mut turns.finished_round);
        // The steps since each was last worked out, or zero if it is not due.
        let (speed_steps, other_steps) = if !in_turn {
            sensors.step(cycle, readings);
            // A reference run makes the position jump, which the speed must not miss.
            let only_shows_speed = cycle.is_driving()
                && cycle.control_mode() == ControlMode::POSITION
                && cycle.device_mode() != DeviceMode::REFERENCE;
            match (only_shows_speed, turns.showed_pressure) {
                (false, _) => (1, 1),
                (true, false) => (2, 1),
                (true, true) => (0, 1),
            }
        } else if finished_round != 0 || cycle.starts() {
            (0, finished_round)
        } else {
            turns.finished_round =
                sensors.step_in_turn(cycle, readings).map_or(0, |steps| steps + 1);
            (turns.finished_round, 0)
        };
        if speed_steps != 0 {
            self.drive.measure_speed(speed_steps, sensors);
        }
        if other_steps != 0 {
            self.drive.measure_others(other_steps, sensors);
        }
    }
}
