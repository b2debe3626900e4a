//! What the controllers of a drive share.

use super::{FULL_OUTPUT, OutputLoop};
use crate::{
    Cycle, Loop,
    blocks::{ParameterError, Period, Pid, PidState, PidTuning},
    objects::loop_items,
};

/// A controller, and every how many steps it runs. Zero is never.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pid: Pid,
    steps: u32,
}

impl Tuning {
    pub(super) fn new(
        tuning: PidTuning,
        period: Period,
        steps: u32,
    ) -> Result<Self, ParameterError> {
        let full = FULL_OUTPUT as f32;
        let period = Period::from_nanos(period.as_nanos().saturating_mul(steps.max(1)));
        let pid = tuning.integrator_limits(-full, full).output_limits(-full, full).build(period)?;
        Ok(Self { pid, steps })
    }
}

/// The step's half of a drive's gains.
#[derive(Clone, Debug, Default)]
pub struct DrivePidLoop {
    tuning: Tuning,
    state: PidState<i32>,
    /// Steps until the controller runs again, and its output until then.
    wait: u32,
    output: f32,
}

impl DrivePidLoop {
    /// The controller output, in millionths of 100 %, with `bias` added. The integrator does not
    /// wind up against the limits of `stage`.
    #[inline]
    pub(super) fn step(
        &mut self,
        cycle: &Cycle,
        stage: &OutputLoop,
        (demand, actual): (i32, i32),
        bias: f32,
    ) -> f32 {
        let Tuning { pid, steps } = &self.tuning;
        if cycle.starts() {
            self.state.reset();
            self.wait = 0;
            if cycle.takes_over() {
                self.state.continue_from(stage.input_before(cycle));
            }
        }
        if *steps == 0 {
            return 0.0;
        }
        if self.wait == 0 {
            let before = self.state.integral();
            self.output = pid.step_with(&mut self.state, demand, actual, bias);
            if !cycle.starts() && stage.blocks(self.state.integral() - before) {
                pid.preload(&mut self.state, before);
            }
            self.wait = *steps;
        }
        self.wait = self.wait.min(*steps) - 1;
        self.output
    }
}

impl Loop for DrivePidLoop {
    loop_items!(tuning: Tuning);
}
