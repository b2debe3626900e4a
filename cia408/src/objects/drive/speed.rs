//! Speed control, control mode 7.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use super::{DriveDemand, FULL_OUTPUT, OutputLoop, PER_VOLT, SPEED_PER_VELOCITY, limited};
use crate::{
    Cycle, Fault, Loop, Part,
    blocks::{Dt1, LagState, ParameterError, Period, PidTuning, Pt1, Real},
    control::{ClosedLoop, LoopTuning, Term},
    objects::{
        ActualValue, DynamicMonitoring, FULL_SCALE, Position, Window, loop_items, part_items,
        rules::StepRate,
        units::{code, real},
    },
};

/// The objects of speed control, at 0x6500: a PI controller on top of the output that open-loop
/// movement would give. Its interface is a position sensor.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct SpeedControl {
    /// Setpoint, limit and ramp.
    #[od(flatten, name = "", with(0x00..=0x21, unit = code::METRE_PER_MINUTE, prefix = -3))]
    pub generator: DriveDemand,
    /// Actual value and deviation.
    #[od(flatten, name = "", with(0x01, unit = code::METRE_PER_MINUTE, prefix = -3))]
    #[od(with(0x50, unit = code::METRE_PER_MINUTE, prefix = -3))]
    pub feedback: ActualValue<i32>,
    /// How the speed is derived from the position.
    #[od(flatten, name = "")]
    pub derivative: SpeedDerivative,
    /// The controller.
    #[od(flatten, name = "")]
    pub gains: SpeedGains,
    /// Control monitoring.
    #[od(flatten, name = "", with(0x53..=0x58, unit = code::METRE_PER_MINUTE, prefix = -3))]
    pub monitoring: DynamicMonitoring,
    /// Target window.
    #[od(flatten, name = "", with(0x73..=0x75, unit = code::METRE_PER_MINUTE, prefix = -3))]
    pub window: Window<i32>,
}

crate::loops! {
    /// The step's half of a [`SpeedControl`].
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct SpeedLoop for SpeedControl {
        part generator: DriveDemand,
        part feedback: ActualValue<i32>,
        part derivative: SpeedDerivative,
        part gains: SpeedGains,
        part monitoring: DynamicMonitoring,
        part window: Window<i32>,
    }
}

impl SpeedLoop {
    /// Derives the speed from this step's position. Call it in every step.
    pub fn measure(&mut self, position: Option<Position>) {
        self.measure_after(1, position);
    }

    /// Derives the speed from a position that is `steps` steps younger than the one before.
    pub fn measure_after(&mut self, steps: u8, position: Option<Position>) {
        let speed = self.derivative.step(position);
        self.feedback.measure(speed.map(|speed| speed.checked_div(steps.into()).unwrap_or(0)));
        self.generator.demand = 0;
    }

    /// The actual speed as a share of the reference value, where 16384 is all of it.
    pub fn share(&self) -> i32 {
        (self.generator.share(self.feedback.actual().unwrap_or(0)) * f32::from(FULL_SCALE)) as i32
    }

    /// The controller output, for [`OutputLoop::step`].
    pub fn step(&mut self, cycle: &mut Cycle, stage: &OutputLoop) -> f32 {
        let origin = self.feedback.actual().unwrap_or(0);
        let demand = self.generator.step(cycle, cycle.flow_source(), origin);
        let (actual, deviation) = self.feedback.compare(cycle, demand);
        let speed = (self.generator.share(demand) * f32::from(FULL_SCALE)) as i32;
        self.monitoring.watch_moving(cycle, deviation, speed, Fault::SPEED_DEVIATION);
        self.window.watch(cycle, self.generator.setpoint(), actual);

        let SpeedGainsLoop { closed, smoothing, smoothed, feed_forward } = &mut self.gains;
        if cycle.starts() {
            let before = stage.input_before(cycle);
            let needed = before - self.generator.share(actual) * FULL_OUTPUT as f32;
            closed.begin(cycle.phase(), before, if demand == 0 { 0.0 } else { needed });
            *smoothed = LagState::at(actual);
        }
        let demand = smoothing.step(smoothed, demand);
        let top = self.generator.reference(demand);
        let bias = closed.weigh(feed_forward, FULL_OUTPUT as f32 / top as f32, demand as f32);
        let output = closed.step_speed(demand, actual, bias, top);
        stage.hold_back(cycle, closed);
        output
    }
}

/// The PI controller of a [`SpeedControl`].
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |gains: &Self| gains.rate.admits(|period| gains.build(period)))]
#[non_exhaustive]
pub struct SpeedGains {
    /// Gain Kp
    #[od(offset = 0x03, rw, persist, unit = code::VOLT_PER_SPEED, prefix = -3)]
    pub kp: ScaledQuantity<u32>,
    /// Integration time Ti
    #[od(offset = 0x04, rw, persist, unit = "ms")]
    pub ti: ScaledQuantity<u32>,
    /// The lag through which the controller and its feed-forward see the demand, in seconds. A
    /// step of the valve would make the oil column ring. It is 10 ms unless it is set before the
    /// first exchange, and not in the dictionary.
    #[od(skip, default = 0.01)]
    pub lag: f32,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

impl SpeedGains {
    fn build(&self, period: Period) -> Result<Tuning, ParameterError> {
        let kp = real(&self.kp) * (PER_VOLT / 60_000.0);
        let closed = limited(PidTuning::pi(kp, real(&self.ti)), period)?;
        Ok(Tuning { closed, smoothing: Pt1::new(self.lag, period)? })
    }
}

impl Part for SpeedGains {
    type Loop = SpeedGainsLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    closed: LoopTuning,
    smoothing: Pt1,
}

/// The step's half of [`SpeedGains`].
#[derive(Clone, Debug, Default)]
pub struct SpeedGainsLoop {
    closed: ClosedLoop<i32>,
    smoothing: Pt1,
    smoothed: LagState<i32>,
    feed_forward: Term,
}

impl Loop for SpeedGainsLoop {
    type Coefficients = Tuning;
    type Setpoint = ();
    type Report = ();

    fn configure(&mut self, tuning: &Tuning) {
        self.closed.configure(&tuning.closed);
        self.smoothing = tuning.smoothing;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) {}
}

/// How a [`SpeedControl`] differentiates the position. It has no objects.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct SpeedDerivative {
    /// The lag that smooths the steps of the position sensor, in seconds: 1 ms unless it is set
    /// before the first exchange.
    #[od(skip, default = 1e-3)]
    pub lag: f32,
    #[od(written)]
    written: Written,
}

impl Part for SpeedDerivative {
    type Loop = DerivativeLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Dt1, ParameterError> {
        Dt1::new(SPEED_PER_VELOCITY, self.lag, period)
    }
}

/// The step's half of a [`SpeedDerivative`].
#[derive(Clone, Debug, Default)]
pub struct DerivativeLoop {
    rate: Dt1,
    state: Option<LagState<i32>>,
}

impl DerivativeLoop {
    fn step(&mut self, position: Option<Position>) -> Option<i32> {
        match (&mut self.state, position) {
            (Some(state), Some(Position { value, continuous: true, .. })) => {
                Some(self.rate.step(state, value).to_signal())
            }
            _ => {
                self.state = position.map(|position| LagState::at(position.value));
                position.map(|_| 0)
            }
        }
    }
}

impl Loop for DerivativeLoop {
    loop_items!(rate: Dt1);
}
