//! Force or pressure control, control mode 8.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use super::{DriveDemand, DrivePidLoop, OutputLoop, PER_VOLT, controller::Tuning};
use crate::{
    Cycle, Fault, Part,
    blocks::{ParameterError, Period, PidTuning},
    objects::{
        ActualValue, DynamicMonitoring, Window, part_items,
        rules::{USUAL_PERIOD, verdict},
        units::{code, duration, real},
    },
};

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
    #[inline]
    pub fn measure(&mut self, pressure: Option<i32>) {
        self.feedback.measure(pressure);
        self.generator.demand = 0;
    }

    /// The controller output, for [`OutputLoop::step`]. Dynamic monitoring goes by `speed`, as
    /// from [`SpeedLoop::share`](super::SpeedLoop::share).
    #[inline]
    pub fn step(&mut self, cycle: &mut Cycle, stage: &OutputLoop, speed: i32) -> f32 {
        let origin = self.feedback.actual().unwrap_or(0);
        let demand = self.generator.step(cycle, cycle.pressure_source(), origin);
        let (actual, deviation) = self.feedback.compare(cycle, demand);
        self.monitoring.watch_moving(cycle, deviation, speed, Fault::FORCE_DEVIATION);
        self.window.watch(cycle, self.generator.setpoint(), actual);
        self.gains.step(cycle, stage, (demand, actual), 0.0)
    }
}

/// The PI(DT1) controller of a [`ForceControl`].
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |gains: &Self| verdict(gains.build(USUAL_PERIOD)))]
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
        Tuning::new(tuning, period, steps)
    }
}

impl Part for ForceGains {
    type Loop = DrivePidLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        self.build(period)
    }
}
