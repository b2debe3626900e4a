//! Control modes 6 to 9.

use core::fmt;

use crate::{
    ControlMode, Cycle,
    blocks::Curve,
    objects::{ForceLoop, MovementLoop, OutputLoop, PositionLoop, Sensors, SpeedLoop},
};

/// Control modes 6 to 9, wired as the profile has them. Make one in each step, from the loops that
/// the product has. [`step`](Self::step) it to command a valve that has its own electronics, or
/// give it to [`AllModes`](super::AllModes).
///
/// A mode whose loop is missing gives a controller output of zero.
#[must_use]
pub struct DriveModes<'a> {
    pub(super) output: &'a mut OutputLoop,
    curve: &'a dyn Curve<i16>,
    movement: Option<&'a mut MovementLoop>,
    speed: Option<&'a mut SpeedLoop>,
    force: Option<(&'a mut ForceLoop, i16)>,
    position: Option<(&'a mut PositionLoop, f32)>,
}

impl<'a> DriveModes<'a> {
    /// With the conditioning of the controller output, and no mode yet.
    #[inline(always)]
    pub fn new(output: &'a mut OutputLoop) -> Self {
        Self { output, curve: &(), movement: None, speed: None, force: None, position: None }
    }

    /// With a characteristic for the controller output.
    #[inline(always)]
    pub fn with_curve(self, curve: &'a dyn Curve<i16>) -> Self {
        Self { curve, ..self }
    }

    /// With mode 6.
    #[inline(always)]
    pub fn with_movement(self, movement: &'a mut MovementLoop) -> Self {
        Self { movement: Some(movement), ..self }
    }

    /// With mode 7. Force control learns from it whether the axis moves.
    #[inline(always)]
    pub fn with_speed(self, speed: &'a mut SpeedLoop) -> Self {
        Self { speed: Some(speed), ..self }
    }

    /// With mode 8 and its `approach` speed, as for [`ForceLoop::press`]. Position control takes its
    /// load pressure from it.
    #[inline(always)]
    pub fn with_force(self, force: &'a mut ForceLoop, approach: i16) -> Self {
        Self { force: Some((force, approach)), ..self }
    }

    /// With mode 9 and the gain of its velocity feed-forward, as for [`PositionLoop::step`].
    #[inline(always)]
    pub fn with_position(self, position: &'a mut PositionLoop, feed_forward: f32) -> Self {
        Self { position: Some((position, feed_forward)), ..self }
    }

    /// Takes the actual values from `sensors`, which have had their step. Returns the demand for the
    /// valve, where 16384 is wide open, or zero while the outputs are off.
    #[inline(always)]
    pub fn step<const N: usize>(mut self, cycle: &mut Cycle, sensors: &Sensors<N>) -> i16 {
        self.measure_speed(1, sensors);
        self.measure_others(1, sensors);
        if !cycle.is_driving() {
            return 0;
        }
        let opening = self.opening(cycle);
        cycle.leave_opening(opening);
        opening
    }

    /// From values that are `steps` steps younger than the ones before.
    #[inline(always)]
    pub(super) fn measure_speed<const N: usize>(&mut self, steps: u8, sensors: &Sensors<N>) {
        if let Some(speed) = &mut self.speed {
            speed.measure_after(steps, sensors.position(speed.feedback.interface()));
        }
    }

    #[inline(always)]
    pub(super) fn measure_others<const N: usize>(&mut self, steps: u8, sensors: &Sensors<N>) {
        self.output.rest();
        if let Some(movement) = &mut self.movement {
            movement.rest();
        }
        if let Some((force, _)) = &mut self.force {
            force.measure(sensors.pressure(force.feedback.interface()));
        }
        if let Some((position, _)) = &mut self.position {
            position.measure_after(steps, sensors.position(position.feedback.interface()));
        }
    }

    /// The demand for the spool.
    #[inline(always)]
    pub(super) fn opening(self, cycle: &mut Cycle) -> i16 {
        let stage = &*self.output;
        let output = match cycle.control_mode() {
            ControlMode::MOVEMENT_OPEN_LOOP => self.movement.map(|movement| movement.step(cycle)),
            ControlMode::SPEED => self.speed.map(|speed| speed.step(cycle, stage)),
            ControlMode::FORCE => self.force.map(|(force, approach)| {
                force.press(cycle, stage, self.speed.map_or(0, |speed| speed.share()), approach)
            }),
            ControlMode::POSITION => self.position.map(|(position, feed_forward)| {
                let load = self.force.and_then(|(force, _)| force.feedback.actual());
                position.step(cycle, stage, feed_forward, load)
            }),
            _ => None,
        };
        self.output.step(cycle, output.unwrap_or(0.0), &self.curve)
    }
}

impl fmt::Debug for DriveModes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DriveModes").finish_non_exhaustive()
    }
}
