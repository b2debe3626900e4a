//! Speed control, control mode 7.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use super::{
    DriveDemand, DrivePidLoop, FULL_OUTPUT, OutputLoop, PER_VOLT, SPEED_PER_VELOCITY,
    controller::Tuning,
};
use crate::{
    Cycle, Fault, Loop, Part,
    blocks::{Dt1, LagState, ParameterError, Period, PidTuning, Real},
    objects::{
        ActualValue, DynamicMonitoring, FULL_SCALE, Position, Window, loop_items, part_items,
        rules::{USUAL_PERIOD, verdict},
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
    #[inline]
    pub fn measure(&mut self, position: Option<Position>) {
        self.measure_after(1, position);
    }

    /// Derives the speed from a position that is `steps` steps younger than the one before.
    #[inline]
    pub fn measure_after(&mut self, steps: u8, position: Option<Position>) {
        let speed = self.derivative.step(position);
        self.feedback.measure(speed.map(|speed| speed.checked_div(steps.into()).unwrap_or(0)));
        self.generator.demand = 0;
    }

    /// The actual speed as a share of the reference value, where 16384 is all of it.
    #[inline]
    pub fn share(&self) -> i32 {
        (self.generator.share(self.feedback.actual().unwrap_or(0)) * f32::from(FULL_SCALE)) as i32
    }

    /// The controller output, for [`OutputLoop::step`].
    #[inline]
    pub fn step(&mut self, cycle: &mut Cycle, stage: &OutputLoop) -> f32 {
        let origin = self.feedback.actual().unwrap_or(0);
        let demand = self.generator.step(cycle, cycle.flow_source(), origin);
        let (actual, deviation) = self.feedback.compare(cycle, demand);
        let share = self.generator.share(demand);
        let speed = (share * f32::from(FULL_SCALE)) as i32;
        self.monitoring.watch_moving(cycle, deviation, speed, Fault::SPEED_DEVIATION);
        self.window.watch(cycle, self.generator.setpoint(), actual);
        self.gains.step(cycle, stage, (demand, actual), share * FULL_OUTPUT as f32)
    }
}

/// The PI controller of a [`SpeedControl`].
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |gains: &Self| verdict(gains.build(USUAL_PERIOD)))]
#[non_exhaustive]
pub struct SpeedGains {
    /// Gain Kp
    #[od(offset = 0x03, rw, persist, unit = code::VOLT_PER_SPEED, prefix = -3)]
    pub kp: ScaledQuantity<u32>,
    /// Integration time Ti
    #[od(offset = 0x04, rw, persist, unit = "ms")]
    pub ti: ScaledQuantity<u32>,
    #[od(written)]
    written: Written,
}

impl SpeedGains {
    fn build(&self, period: Period) -> Result<Tuning, ParameterError> {
        let kp = real(&self.kp) * (PER_VOLT / 60_000.0);
        Tuning::new(PidTuning::pi(kp, real(&self.ti)), period, 1)
    }
}

impl Part for SpeedGains {
    type Loop = DrivePidLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.build(period)
    }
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
    #[inline]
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
