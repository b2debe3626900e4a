//! Force or pressure control, control mode 8.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use super::{DriveDemand, FULL_OUTPUT, OutputLoop, PER_VOLT, limited};
use crate::{
    Cycle, Fault, Loop, Part,
    blocks::{ParameterError, Period, PidTuning},
    control::{ClosedLoop, LoopTuning},
    objects::{
        ActualValue, DynamicMonitoring, FULL_SCALE, Window, part_items,
        rules::StepRate,
        units::{code, duration, real},
    },
};

/// Above this share of the top speed, where 16384 is all of it, an axis counts as moving.
const CREEP: u32 = 256;

/// The objects of force or pressure control, at 0x6580. Forces are given as load pressures; see
/// [`Sensors::pressure`](crate::objects::Sensors::pressure).
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct ForceControl {
    /// Setpoint, limit and ramp.
    #[od(flatten, name = "", with(0x00..=0x21, unit = "mbar"))]
    pub generator: DriveDemand,
    /// Actual value and deviation.
    #[od(flatten, name = "", with(0x01, unit = "mbar"), with(0x50, unit = "mbar"))]
    pub feedback: ActualValue<i32>,
    /// The controller.
    #[od(flatten, name = "")]
    pub gains: ForceGains,
    /// Control monitoring.
    #[od(flatten, name = "", with(0x53..=0x58, unit = "mbar"))]
    pub monitoring: DynamicMonitoring,
    /// Target window.
    #[od(flatten, name = "", with(0x73..=0x75, unit = "mbar"))]
    pub window: Window<i32>,
}

crate::loops! {
    /// The step's half of a [`ForceControl`].
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct ForceLoop for ForceControl {
        part generator: DriveDemand,
        part feedback: ActualValue<i32>,
        part gains: ForceGains,
        part monitoring: DynamicMonitoring,
        part window: Window<i32>,
    }
}

impl ForceLoop {
    /// Takes this step's pressure in millibar. Call it in every step.
    pub fn measure(&mut self, pressure: Option<i32>) {
        self.feedback.measure(pressure);
        self.generator.demand = 0;
    }

    /// [`press`](Self::press) without a limit to the approach speed.
    pub fn step(&mut self, cycle: &mut Cycle, stage: &OutputLoop, speed: i32) -> f32 {
        self.press(cycle, stage, speed, FULL_SCALE)
    }

    /// The controller output, for [`OutputLoop::step`]. `speed` is the axis's, as from
    /// [`SpeedLoop::share`](super::SpeedLoop::share), or zero if it is not known.
    ///
    /// The output stays within `approach`, where 16384 is 100 %. That is the share of its top speed
    /// at which a free axis travels to its workpiece.
    pub fn press(
        &mut self,
        cycle: &mut Cycle,
        stage: &OutputLoop,
        speed: i32,
        approach: i16,
    ) -> f32 {
        let origin = self.feedback.actual().unwrap_or(0);
        let demand = self.generator.step(cycle, cycle.pressure_source(), origin);
        let (actual, deviation) = self.feedback.compare(cycle, demand);
        self.monitoring.watch_moving(cycle, deviation, speed, Fault::FORCE_DEVIATION);
        self.window.watch(cycle, self.generator.setpoint(), actual);

        let ForceGainsLoop { closed, steps, wait, output } = &mut self.gains;
        let most = f32::from(approach.max(0)) * (FULL_OUTPUT as f32 / f32::from(FULL_SCALE));
        if cycle.starts() {
            let before = stage.input_before(cycle);
            closed.begin(cycle.phase(), before, crate::blocks::bound(before, -most, most));
            *wait = 0;
        }
        if *steps == 0 {
            return 0.0;
        }
        if *wait == 0 {
            *output = closed.step_force(demand, actual, most, speed.unsigned_abs() > CREEP);
            stage.hold_back(cycle, closed);
            *wait = *steps;
        }
        *wait = (*wait).min(*steps) - 1;
        *output
    }
}

/// The PI(DT1) controller of a [`ForceControl`].
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |gains: &Self| gains.rate.admits(|period| gains.build(period)))]
#[non_exhaustive]
pub struct ForceGains {
    /// Gain Kp
    #[od(offset = 0x03, rw, persist, unit = code::VOLT_PER_BAR, prefix = -3)]
    pub kp: ScaledQuantity<u32>,
    /// Rate time Td
    #[od(offset = 0x04, rw, persist, unit = "ms")]
    pub td: ScaledQuantity<u32>,
    /// Delay time T1
    #[od(offset = 0x05, rw, persist, unit = "ms")]
    pub t1: ScaledQuantity<u32>,
    /// Integration time Ti
    #[od(offset = 0x06, rw, persist, unit = "ms")]
    pub ti: ScaledQuantity<u32>,
    /// Sample time
    ///
    /// In whole steps, at least one and at most a second's worth. Zero switches the controller off.
    #[od(offset = 0x07, rw, persist, unit = "us", default = 100)]
    pub sample_time: ScaledQuantity<u32>,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

impl ForceGains {
    fn build(&self, period: Period) -> Result<Tuning, ParameterError> {
        let sample_time = duration(&self.sample_time);
        if sample_time.as_micros() > 1_000_000 {
            return Err(ParameterError::TooHigh);
        }
        let steps = period.steps(sample_time).max((self.sample_time.value != 0).into());
        let kp = real(&self.kp) * (PER_VOLT / 1000.0);
        let tuning = PidTuning::pi_dt1(kp, real(&self.ti), real(&self.td), real(&self.t1));
        let period = Period::from_nanos(period.as_nanos().saturating_mul(steps.max(1)));
        Ok(Tuning { closed: limited(tuning, period)?, steps })
    }
}

impl Part for ForceGains {
    type Loop = ForceGainsLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    closed: LoopTuning,
    steps: u32,
}

/// The step's half of [`ForceGains`].
#[derive(Clone, Debug, Default)]
pub struct ForceGainsLoop {
    closed: ClosedLoop<i32>,
    /// Every how many steps the controller runs. Zero is never.
    steps: u32,
    /// Steps until it runs again, and its output until then.
    wait: u32,
    output: f32,
}

impl Loop for ForceGainsLoop {
    type Coefficients = Tuning;
    type Setpoint = ();
    type Report = ();

    fn configure(&mut self, tuning: &Tuning) {
        self.closed.configure(&tuning.closed);
        self.steps = tuning.steps;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) {}
}
