//! The controllers for pressure, flow and axis position. Their inputs and outputs are shares of 1.

use canopen_core::{
    Duration,
    od::{ObjectBlock, Quantity},
};
use cia408::{
    blocks::{Limit, ParameterError, Period, Pid, PidState, PidTuning, TargetWindow},
    objects::FULL_SCALE,
};

const FULL: f32 = FULL_SCALE as f32;

/// 4096 is a gain of 1.
fn gain(value: u16) -> f32 {
    f32::from(value) / 4096.0
}

/// 1310 integrates a deviation in 100 ms.
fn per_second(value: u16) -> f32 {
    f32::from(value) / 131.0
}

/// 65535 is 100 %.
fn deviation(value: u16) -> f32 {
    f32::from(value) / 65_535.0
}

/// With the derivative times, where 4096 is 1 ms, and their lag in ms.
fn pid(p: u16, ki: f32, [derivative, feedback, lag]: [u16; 3]) -> PidTuning {
    PidTuning::parallel(gain(p), ki, gain(derivative) * 1e-3, f32::from(lag) * 1e-3)
        .rate_feedback(gain(feedback) * 1e-3)
        .integrator_limits(-1.0, 1.0)
        .output_limits(-1.0, 1.0)
}

fn with_window(tuning: PidTuning, inner: u16, outer: u16) -> PidTuning {
    let size = if outer == u16::MAX { f32::MAX } else { deviation(outer) };
    tuning.integrator_window(deviation(inner.min(outer)), size)
}

/// Reached at once, and lost after `millis` outside. It judges 16384ths.
fn monitor(threshold: Quantity<u16>, millis: Quantity<u16>, period: Period) -> TargetWindow<i32> {
    let patience = Duration::from_millis(millis.value.into());
    TargetWindow::new(Limit::symmetric(threshold.value.into()), Duration::ZERO, patience, period)
}

#[derive(Debug, ObjectBlock)]
pub(super) struct PressureController {
    /// Large-signal proportional gain
    #[od(index = 0x4110, rw, persist, default = 40_960)]
    large_p: u16,
    /// Large-signal integral gain
    #[od(index = 0x4111, rw, persist, default = 19_650)]
    large_i: u16,
    /// Integrator dead zone
    #[od(index = 0x4112, rw, persist, default = 12)]
    dead_zone: u16,
    /// Integrator window
    #[od(index = 0x4113, rw, persist, default = 65_535)]
    window: u16,
    /// Small-signal proportional gain
    #[od(index = 0x4116, rw, persist, default = 57_344)]
    small_p: u16,
    /// Small-signal proportional range
    #[od(index = 0x4117, rw, persist, range = 0..=32_768, default = 328)]
    small_p_range: u16,
    /// Small-signal integral gain
    #[od(index = 0x4118, rw, persist, default = 39_300)]
    small_i: u16,
    /// Small-signal integral range
    #[od(index = 0x4119, rw, persist, default = 655)]
    small_i_range: u16,
    /// Feed-forward A
    #[od(index = 0x411A, rw, persist, range = 0..=32_768)]
    feed_forward_a: u16,
    /// Feed-forward B
    #[od(index = 0x411B, rw, persist, range = 0..=32_768)]
    feed_forward_b: u16,
    /// Derivative time
    #[od(index = 0x411C, rw, persist)]
    derivative: u16,
    /// Derivative lag
    #[od(index = 0x411D, rw, persist, default = 1, unit = "ms")]
    lag: u16,
    /// Rate feedback time
    #[od(index = 0x411E, rw, persist)]
    feedback: u16,
    /// Stroke limit for relieving A
    #[od(index = 0x4120, rw, persist, range = ..=16384, default = -16384)]
    relief_a: i16,
    /// Stroke limit for relieving B
    #[od(index = 0x4121, rw, persist, range = -16384.., default = 16384)]
    relief_b: i16,
    /// Controller start delay
    #[od(index = 0x4125, rw, persist, unit = "ms")]
    delay: u16,
    /// Least demand for the integrator
    #[od(index = 0x4215, rw, persist, unit = "0.1 bar")]
    least_demand: u8,
    /// Monitor time
    #[od(index = 0x63F2, rw, persist, default = 100, unit = "ms")]
    monitor_time: Quantity<u16>,
    /// Monitor threshold
    #[od(index = 0x63F3, rw, persist, default = 164)]
    monitor_threshold: Quantity<u16>,
}

impl PressureController {
    /// `range` is the pressure that counts as 1.
    pub(super) fn build(
        &self,
        range: f32,
        period: Period,
    ) -> Result<PressureLimit, ParameterError> {
        let tuning =
            pid(self.large_p, per_second(self.large_i), [self.derivative, self.feedback, self.lag])
                .small_signal_p(gain(self.small_p), f32::from(self.small_p_range) / 32_768.0)
                .small_signal_i(per_second(self.small_i), deviation(self.small_i_range));
        let side = |relief: i16, feed_forward: u16| {
            let lowest = f32::from(relief.clamp(-FULL_SCALE, 0)) / FULL;
            let pid = with_window(tuning, self.dead_zone, self.window).output_limits(lowest, 1.0);
            Ok((pid.build(period)?, f32::from(feed_forward) / 32_768.0))
        };
        Ok(PressureLimit {
            a: side(self.relief_a, self.feed_forward_a)?,
            b: side(self.relief_b.saturating_neg(), self.feed_forward_b)?,
            delay: period.steps(Duration::from_millis(self.delay.into())),
            least_demand: f32::from(self.least_demand) / range,
            monitor: monitor(self.monitor_threshold, self.monitor_time, period),
        })
    }
}

/// Takes the spool back from its demand when the pressure on the side that it feeds gets too high.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PressureLimit {
    /// Each side's controller and feed-forward gain. That of B works mirrored.
    a: (Pid, f32),
    b: (Pid, f32),
    delay: u32,
    least_demand: f32,
    pub(super) monitor: TargetWindow<i32>,
}

#[derive(Debug, Default)]
pub(super) struct PressureState {
    pid: PidState<f32>,
    steps: u32,
    feeds_b: bool,
}

impl PressureLimit {
    /// The opening towards the side that is fed, if it must be less than `wanted`.
    pub(super) fn step(
        &self,
        state: &mut PressureState,
        feeds_b: bool,
        wanted: f32,
        [demand, actual]: [f32; 2],
    ) -> Option<f32> {
        if state.steps < self.delay {
            state.steps += 1;
            return None;
        }
        if core::mem::replace(&mut state.feeds_b, feeds_b) != feeds_b {
            state.pid = PidState::default();
        }
        let (pid, feed_forward) = if feeds_b { &self.b } else { &self.a };
        if demand < self.least_demand {
            pid.preload(&mut state.pid, 0.0);
        }
        let asked = pid.step_with(&mut state.pid, demand, actual, feed_forward * demand);
        if asked < wanted {
            return Some(asked);
        }
        // Out of command the integrator gives up what it asks in excess, down to nothing.
        let kept = (state.pid.integral() - (asked - wanted)).max(0.0);
        pid.preload(&mut state.pid, kept);
        None
    }
}

/// The flow controller or the axis controller. The defaults are the flow controller's.
#[derive(Debug, ObjectBlock)]
pub(super) struct OuterController {
    /// Proportional gain
    #[od(index = 0x4410, rw, persist, default = 410)]
    p: u16,
    /// Integral gain
    #[od(index = 0x4411, rw, persist, default = 3930)]
    i: u16,
    /// Output gain towards B
    #[od(index = 0x4414, rw, persist, default = 4096)]
    b_gain: u16,
    /// Derivative time
    #[od(index = 0x4415, rw, persist)]
    derivative: u16,
    /// Rate feedback time
    #[od(index = 0x4416, rw, persist)]
    feedback: u16,
    /// Derivative lag
    #[od(index = 0x4417, rw, persist, default = 1, unit = "ms")]
    lag: u16,
    /// Integrator dead zone
    #[od(index = 0x4418, rw, persist, default = 16)]
    dead_zone: u16,
    /// Proportional gain towards B
    #[od(index = 0x4419, rw, persist, default = 410)]
    p_b: u16,
    /// Integral gain towards B
    #[od(index = 0x441A, rw, persist, default = 3930)]
    i_b: u16,
    /// Integrator window
    #[od(index = 0x441B, rw, persist, default = 200)]
    window: u16,
    /// Dead band of the demand
    #[od(index = 0x441C, rw, persist, range = 0..=16384)]
    dead_band: u16,
    /// Monitor time
    #[od(index = 0x4430, rw, persist, default = 100, unit = "ms")]
    monitor_time: Quantity<u16>,
    /// Monitor threshold
    #[od(index = 0x4431, rw, persist, default = 164)]
    monitor_threshold: Quantity<u16>,
}

impl OuterController {
    pub(super) fn tune_for_axis(&mut self, is_reset: impl Fn(u16) -> bool) {
        for (index, gain, default) in [(0x4410, &mut self.p, 61_440), (0x4411, &mut self.i, 2620)] {
            if is_reset(index) {
                *gain = default;
            }
        }
    }

    pub(super) fn build(&self, is_axis: bool, period: Period) -> Result<OuterLoop, ParameterError> {
        let derivatives = [self.derivative, self.feedback, self.lag];
        let monitor = monitor(self.monitor_threshold, self.monitor_time, period);
        if is_axis {
            // The axis controller's integral gain counts twice as much.
            let tuning = pid(self.p, 2.0 * per_second(self.i), derivatives);
            let pid = with_window(tuning, self.dead_zone, self.window).build(period)?;
            return Ok(OuterLoop {
                a: pid,
                b: pid,
                b_gain: gain(self.b_gain),
                dead_band: None,
                monitor,
            });
        }
        Ok(OuterLoop {
            a: pid(self.p, per_second(self.i), derivatives).build(period)?,
            b: pid(self.p_b, per_second(self.i_b), derivatives).build(period)?,
            b_gain: 1.0,
            dead_band: Some(f32::from(self.dead_band) / FULL),
            monitor,
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OuterLoop {
    /// For positive and for negative demands.
    a: Pid,
    b: Pid,
    b_gain: f32,
    dead_band: Option<f32>,
    pub(super) monitor: TargetWindow<i32>,
}

impl OuterLoop {
    /// The demand for the spool.
    pub(super) fn step(&self, state: &mut PidState<f32>, [demand, actual]: [f32; 2]) -> f32 {
        if self.dead_band.is_some_and(|band| demand.abs() <= band) {
            *state = PidState::default();
            return 0.0;
        }
        let output = if demand < 0.0 { &self.b } else { &self.a }.step(state, demand, actual);
        if output < 0.0 { output * self.b_gain } else { output }
    }

    /// Keeps the integrator from winding up while the pressure controller allows only `opening`.
    pub(super) fn yield_to(&self, state: &mut PidState<f32>, sense: f32, opening: f32) {
        let kept = (sense * state.integral()).min(opening.max(0.0));
        self.a.preload(state, sense * kept);
    }
}
