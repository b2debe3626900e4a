//! The gains of a valve's controllers, which the profile leaves to the manufacturer.

use canopen_core::od::{ObjectBlock, Written};

use super::{FULL_SCALE, configures, part_items};
use crate::{
    Cycle, Loop, Part,
    blocks::{ParameterError, Period, PidState, PidTuning, PlainPid, Real},
    control::{ClosedLoop, LoopTuning, Phase},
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

    fn coefficients(&mut self, period: Period) -> Result<LoopTuning<PlainPid>, ParameterError> {
        let gains = [self.proportional, self.integral, self.derivative, self.derivative_lag];
        let pid = PlainPid::new(gains, self.integrator_window(), FULL_SCALE.into(), period)?;
        Ok(LoopTuning::new(pid).with_feed_forward(self.feed_forward))
    }
}

/// The step's half of [`Gains`].
#[derive(Clone, Debug, Default)]
pub struct PidLoop {
    pub(super) closed: ClosedLoop<i16, PlainPid>,
}

impl PidLoop {
    /// Runs it as the innermost loop, and returns the demand for the coils. It starts with the
    /// valve, and carries on through a change of control mode.
    pub fn control_spool(&mut self, cycle: &mut Cycle, demand: i16, actual: i16) -> i16 {
        if cycle.starts() {
            self.closed.begin(cycle.phase(), cycle.trail.current.into(), self.state().integral());
        }
        let current = self.step(demand, actual);
        cycle.trail.opening = demand;
        cycle.trail.current = current;
        current
    }

    /// Runs it as a pressure's loop, and returns the demand for the spool. After a change of control
    /// mode it keeps the opening that it finds.
    pub fn control_pressure(&mut self, cycle: &Cycle, demand: i16, actual: i16) -> i16 {
        self.begin_pressure(cycle, actual);
        self.step(demand, actual)
    }

    pub(super) fn begin_pressure(&mut self, cycle: &Cycle, actual: i16) {
        if cycle.starts() {
            let before = f32::from(cycle.opening());
            self.closed.begin(cycle.phase(), before, before - self.closed.feed_forward(actual));
        }
    }

    /// The output for this demand and actual value.
    pub fn step(&mut self, demand: i16, actual: i16) -> i16 {
        self.closed.step(demand, actual, 0.0).to_signal()
    }

    /// Clears the controller's memory.
    pub fn reset(&mut self) {
        self.closed.reset();
    }

    /// Clears the controller's memory, and makes its next output `output`. The difference from
    /// its own output then fades.
    pub fn continue_from(&mut self, output: i16) {
        self.closed.begin(Phase::TakingOver, output.into(), 0.0);
    }

    /// The controller's memory, which has its latest terms.
    pub fn state(&self) -> &PidState<i16> {
        self.closed.state()
    }

    /// Sets the integrator.
    pub fn preload(&mut self, value: f32) {
        self.closed.preload(value);
    }
}

impl Loop for PidLoop {
    configures!(closed: LoopTuning<PlainPid>);
}
