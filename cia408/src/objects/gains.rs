//! The gains of a valve's controllers, which the profile leaves to the manufacturer.

use canopen_core::od::{ObjectBlock, Written};

use super::{FULL_SCALE, loop_items, part_items};
use crate::{
    Loop, Part,
    blocks::{ParameterError, Period, PidState, PidTuning, PlainPid, Real},
};

/// A PID controller with feed-forward for a [`ValveChannel`](super::ValveChannel), at offsets 0
/// to 6. Its input and output are in internal resolution. Give it defaults where you mount it.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Gains {
    /// Proportional gain
    #[od(offset = 0, rw, persist, range = 0.0..=1e3)]
    pub proportional: f32,
    /// Integral gain
    #[od(offset = 1, rw, persist, range = 0.0..=1e5, unit = "1/s")]
    pub integral: f32,
    /// Derivative gain
    ///
    /// It acts on the actual value alone.
    #[od(offset = 2, rw, persist, range = 0.0..=10.0, unit = "s")]
    pub derivative: f32,
    /// Derivative lag
    #[od(offset = 3, rw, persist, range = 0.0..=10.0, unit = "s")]
    pub derivative_lag: f32,
    /// Feed-forward gain
    #[od(offset = 4, rw, persist, range = 0.0..=10.0)]
    pub feed_forward: f32,
    /// Integrator dead zone
    ///
    /// The integrator rests at smaller deviations, so that friction does not make the loop hunt.
    #[od(offset = 5, rw, persist, range = 0..=16384)]
    pub dead_zone: u16,
    /// Integrator window
    ///
    /// The integrator rests at larger deviations, so that a step does not overshoot.
    #[od(offset = 6, rw, persist, range = 0..=32767, default = 32767)]
    pub window: u16,
    #[od(written)]
    written: Written,
}

impl Gains {
    /// The same controller without its feed-forward, to add options to or to run by itself.
    pub fn tuning(&self) -> PidTuning {
        let (full, (inner, outer)) = (f32::from(FULL_SCALE), self.integrator_window());
        PidTuning::parallel(self.proportional, self.integral, self.derivative, self.derivative_lag)
            .derivative_on_measurement()
            .integrator_window(inner, outer)
            .integrator_limits(-full, full)
            .output_limits(-full, full)
    }

    fn integrator_window(&self) -> (f32, f32) {
        (self.dead_zone.min(self.window).into(), self.window.into())
    }
}

impl Part for Gains {
    type Loop = PidLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let gains = [self.proportional, self.integral, self.derivative, self.derivative_lag];
        let pid = PlainPid::new(gains, self.integrator_window(), FULL_SCALE.into(), period)?;
        Ok(Tuning { pid, feed_forward: self.feed_forward })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pid: PlainPid,
    feed_forward: f32,
}

/// The step's half of [`Gains`].
#[derive(Clone, Debug, Default)]
pub struct PidLoop {
    tuning: Tuning,
    state: PidState<i16>,
}

impl PidLoop {
    /// The output for this demand and actual value.
    #[inline]
    pub fn step(&mut self, demand: i16, actual: i16) -> i16 {
        let Tuning { pid, feed_forward } = &self.tuning;
        pid.step(&mut self.state, demand, actual, feed_forward * f32::from(demand)).to_signal()
    }

    /// Clears the controller's memory.
    #[inline]
    pub fn reset(&mut self) {
        self.state.reset();
    }

    /// Clears the controller's memory, and makes its next output `output`. The difference from
    /// its own output then fades.
    pub fn continue_from(&mut self, output: i16) {
        self.reset();
        self.state.continue_from(output.into());
    }

    /// The controller's memory, which has its latest terms.
    pub fn state(&self) -> &PidState<i16> {
        &self.state
    }

    /// Takes `excess` off what the integrator adds in the direction `sense`, down to nothing.
    #[inline]
    pub(super) fn give_up(&mut self, sense: i32, excess: i32) {
        let held = (sense * self.state.integral() as i32 - excess).max(0);
        self.state.unwind((sense * held) as f32);
    }

    /// Sets the integrator.
    #[inline]
    pub fn preload(&mut self, value: f32) {
        self.tuning.pid.preload(&mut self.state, value);
    }
}

impl Loop for PidLoop {
    loop_items!(tuning: Tuning);
}
