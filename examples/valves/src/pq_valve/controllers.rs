//! The controllers for pressure, flow and axis position.

use canopen_core::{
    Duration,
    od::{ObjectBlock, Quantity},
};
use cia408::{
    Cycle,
    blocks::{Limit, ParameterError, Period, PidTuning, Real, TargetWindow},
    control::{ClosedLoop, LoopTuning, PqPolicy, PqSwitch, Target},
    objects::FULL_SCALE,
};

/// 100 % of a controller's inputs.
const WHOLE: u32 = 1 << 20;
/// 100 % of its output.
const FULL: f32 = FULL_SCALE as f32;
const UNITY: f32 = FULL / WHOLE as f32;

/// 4096 is a gain of 1.
fn gain(value: u16) -> f32 {
    UNITY * f32::from(value) / 4096.0
}

/// 1310 integrates a deviation in 100 ms.
fn per_second(value: u16) -> f32 {
    UNITY * f32::from(value) / 131.0
}

/// 65535 is 100 %.
fn deviation(value: u16) -> f32 {
    WHOLE as f32 * f32::from(value) / 65_535.0
}

/// `value` as a controller's input, of which `whole` is 100 %.
pub(super) fn input(value: f32, whole: f32) -> i32 {
    (value / whole * WHOLE as f32).to_signal()
}

/// With the derivative times, where 4096 is 1 ms, and their lag in ms.
fn pid(p: u16, ki: f32, [derivative, feedback, lag]: [u16; 3]) -> PidTuning {
    PidTuning::parallel(gain(p), ki, gain(derivative) * 1e-3, f32::from(lag) * 1e-3)
        .rate_feedback(gain(feedback) * 1e-3)
        .integrator_limits(-FULL, FULL)
        .output_limits(-FULL, FULL)
}

fn with_window(tuning: PidTuning, inner: u16, outer: u16) -> PidTuning {
    let size = if outer == u16::MAX { f32::MAX } else { deviation(outer) };
    tuning.integrator_window(deviation(inner.min(outer)), size)
}

/// Reached at once, and lost after `millis` outside. The threshold counts 16384ths.
fn monitor(threshold: Quantity<u16>, millis: Quantity<u16>, period: Period) -> TargetWindow<i32> {
    let patience = Duration::from_millis(millis.value.into());
    let window = Limit::symmetric(input(threshold.value.into(), FULL));
    TargetWindow::new(window, Duration::ZERO, patience, period)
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
    /// `range` is the pressure that is 100 %.
    pub(super) fn build(
        &self,
        range: f32,
        period: Period,
    ) -> Result<PressureTuning, ParameterError> {
        let small_range = input(self.small_p_range.into(), 32_768.0) as f32;
        let tuning =
            pid(self.large_p, per_second(self.large_i), [self.derivative, self.feedback, self.lag])
                .small_signal_p(gain(self.small_p), small_range)
                .small_signal_i(per_second(self.small_i), deviation(self.small_i_range));
        let side = |lower: i16, upper: i16, feed_forward: u16| {
            let pid = with_window(tuning, self.dead_zone, self.window)
                .output_limits(lower.into(), upper.into());
            let feed_forward = UNITY * f32::from(feed_forward) / 32_768.0;
            Ok(LoopTuning::new(pid.build(period)?).with_feed_forward(feed_forward))
        };
        Ok(PressureTuning {
            sides: [
                side(self.relief_a.clamp(-FULL_SCALE, 0), FULL_SCALE, self.feed_forward_a)?,
                side(-FULL_SCALE, self.relief_b.clamp(0, FULL_SCALE), self.feed_forward_b)?,
            ],
            delay: period.steps(Duration::from_millis(self.delay.into())),
            least_demand: input(self.least_demand.into(), range),
            monitor: monitor(self.monitor_threshold, self.monitor_time, period),
            period,
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PressureTuning {
    /// For feeding A and for feeding B.
    sides: [LoopTuning; 2],
    delay: u32,
    least_demand: i32,
    monitor: TargetWindow<i32>,
    period: Period,
}

/// Takes the spool back from its demand when the pressure on the side that it feeds gets too high.
#[derive(Debug, Default)]
pub(super) struct PressureLimit {
    sides: [LoopTuning; 2],
    delay: u32,
    least_demand: i32,
    closed: ClosedLoop<i32>,
    pub(super) switch: PqSwitch,
    monitor: Target<i32>,
    /// Since the start, up to the delay.
    steps: u32,
}

impl PressureLimit {
    pub(super) fn configure(&mut self, tuning: &PressureTuning) {
        self.sides = tuning.sides;
        self.delay = tuning.delay;
        self.least_demand = tuning.least_demand;
        self.switch.configure(tuning.period);
        self.monitor.configure(&tuning.monitor);
    }

    /// `wanted` within the limit, and whether the pressure has reached its demand.
    pub(super) fn step(
        &mut self,
        cycle: &Cycle,
        feeds_b: bool,
        wanted: i16,
        [size, actual]: [i32; 2],
    ) -> (i16, bool) {
        let (phase, closed) = (cycle.phase(), &mut self.closed);
        closed.configure(&self.sides[usize::from(feeds_b)]);
        closed.begin(phase, 0.0, 0.0);
        let direction = if feeds_b { -1 } else { 1 };
        let demand = self.switch.orient(phase, PqPolicy::BY_FLOW_SIGN, closed, direction, size);
        let is_reached = self.monitor.step(phase, demand, actual);
        self.steps = if cycle.starts() { 1 } else { self.steps.saturating_add(1) };
        if self.steps <= self.delay {
            return (wanted, is_reached);
        }
        if size < self.least_demand {
            closed.preload(0.0);
        }
        let asked = closed.step(demand, actual, 0.0).to_signal();
        (self.switch.choose(closed, wanted, asked, demand.saturating_sub(actual)), is_reached)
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

    pub(super) fn build(
        &self,
        is_axis: bool,
        period: Period,
    ) -> Result<OuterTuning, ParameterError> {
        let derivatives = [self.derivative, self.feedback, self.lag];
        let build = |tuning: PidTuning| tuning.build(period).map(LoopTuning::new);
        let sides = if is_axis {
            // The axis controller's integral gain counts twice as much.
            let tuning = pid(self.p, 2.0 * per_second(self.i), derivatives);
            [build(with_window(tuning, self.dead_zone, self.window))?; 2]
        } else {
            [
                build(pid(self.p, per_second(self.i), derivatives))?,
                build(pid(self.p_b, per_second(self.i_b), derivatives))?,
            ]
        };
        Ok(OuterTuning {
            sides,
            b_gain: f32::from(self.b_gain) / 4096.0,
            dead_band: input(self.dead_band.into(), FULL).unsigned_abs(),
            monitor: monitor(self.monitor_threshold, self.monitor_time, period),
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OuterTuning {
    /// For positive and for negative demands.
    sides: [LoopTuning; 2],
    b_gain: f32,
    dead_band: u32,
    monitor: TargetWindow<i32>,
}

impl OuterTuning {
    /// In counts of the axis's position.
    pub(super) fn reach(&self) -> u32 {
        (UNITY * self.sides[0].reach() as f32 / self.b_gain.min(1.0)) as u32
    }
}

/// The flow's loop or the axis's. Its steps give the demand for the spool.
#[derive(Debug, Default)]
pub(super) struct OuterLoop {
    tuning: OuterTuning,
    pub(super) closed: ClosedLoop<i32>,
    monitor: Target<i32>,
}

impl OuterLoop {
    pub(super) fn configure(&mut self, tuning: &OuterTuning) {
        self.tuning = *tuning;
        self.monitor.configure(&tuning.monitor);
    }

    /// Call it ahead of a step. It tells whether the actual value has reached the demand.
    pub(super) fn begin(&mut self, cycle: &Cycle, [demand, actual]: [i32; 2]) -> bool {
        self.closed.configure(&self.tuning.sides[usize::from(demand < 0)]);
        self.closed.begin(cycle.phase(), 0.0, 0.0);
        self.monitor.step(cycle.phase(), demand, actual)
    }

    pub(super) fn step_flow(&mut self, [demand, actual]: [i32; 2]) -> f32 {
        if demand.unsigned_abs() <= self.tuning.dead_band {
            self.closed.reset();
            return 0.0;
        }
        self.closed.step_speed(demand, actual, 0.0, WHOLE)
    }

    pub(super) fn step_axis(&mut self, [demand, actual]: [i32; 2], stands: bool) -> f32 {
        let output = self.closed.step_position(demand, actual, 0.0, stands);
        if output < 0.0 { output * self.tuning.b_gain } else { output }
    }
}
