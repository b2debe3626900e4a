//! Control monitoring.

use canopen_core::od::{ObjectBlock, Quantity, ScaledQuantity, Written};

use super::{
    FULL_SCALE, Width, configures, part_items,
    rules::{one_of, verdict},
    units::duration,
};
use crate::{
    Cycle, Fault, Loop, Part, StatusWord,
    blocks::{ControlMonitor, Limit, ParameterError, Period},
    control::Monitor,
};

/// A band around zero, given as one threshold or as two: offsets 0 to 2.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |band: &Self| verdict(band.build(false)))]
#[non_exhaustive]
pub struct Thresholds<W: Width> {
    /// Threshold
    #[od(offset = 0, rw, persist, range = 0.., with(:1, default = W::RANGE.1))]
    pub symmetric: Quantity<W>,
    /// Upper threshold
    #[od(offset = 1, rw, persist, with(:1, default = W::RANGE.1))]
    pub upper: Quantity<W>,
    /// Lower threshold
    #[od(offset = 2, rw, persist, with(:1, default = W::RANGE.0))]
    pub lower: Quantity<W>,
}

impl<W: Width> Thresholds<W> {
    #[inline(never)]
    pub(super) fn build(&self, symmetric: bool) -> Result<Limit<W>, ParameterError> {
        if symmetric {
            Ok(Limit::symmetric(self.symmetric.value))
        } else {
            Limit::new(self.lower.value, self.upper.value)
        }
    }
}

/// Control monitoring of types 1 and 2: offsets 0x51 to 0x55 of a control block.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Monitoring<W: Width, const HIGHEST_TYPE: i8 = 2> {
    /// Monitoring type
    #[od(offset = 0x51, rw, persist, validate = one_of::<0, HIGHEST_TYPE, _>)]
    pub kind: i8,
    /// Monitoring delay time
    #[od(offset = 0x52, rw, persist, unit = "ms")]
    pub delay: ScaledQuantity<W::Unsigned>,
    /// The band that the deviation must stay in.
    #[od(flatten, base = 0x53, name = "Monitoring")]
    pub thresholds: Thresholds<W>,
    #[od(written)]
    written: Written,
}

impl<W: Width, const HIGHEST_TYPE: i8> Monitoring<W, HIGHEST_TYPE> {
    fn band(&self) -> Result<ControlMonitor<W>, ParameterError> {
        let band = self.thresholds.build(self.kind % 2 == 0)?;
        Ok(ControlMonitor::at_once(if self.kind == 0 { Limit::OFF } else { band }))
    }

    fn build(&self, period: Period) -> Result<ControlMonitor<W>, ParameterError> {
        Ok(self.band()?.delayed(duration(&self.delay), period))
    }
}

impl<W: Width> Part for Monitoring<W> {
    type Loop = MonitorLoop<W>;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<ControlMonitor<W>, ParameterError> {
        self.build(period)
    }
}

/// Control monitoring of types 1 to 4: offsets 0x51 to 0x58 of a drive's control block.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |monitoring: &Self| verdict(monitoring.widen(monitoring.at_rest.band()?)))]
#[non_exhaustive]
pub struct DynamicMonitoring {
    /// The type, the delay and the thresholds at rest.
    #[od(flatten, name = "")]
    pub at_rest: Monitoring<i32, 4>,
    /// The band at top speed.
    #[od(flatten, base = 0x56, name = "Monitoring at top speed")]
    pub at_top_speed: Thresholds<i32>,
    #[od(written)]
    written: Written,
}

impl DynamicMonitoring {
    fn widen(&self, monitor: ControlMonitor<i32>) -> Result<ControlMonitor<i32>, ParameterError> {
        let (top, top_speed) = (&self.at_top_speed, FULL_SCALE as u32);
        match self.at_rest.kind {
            3 => monitor.dynamic(top.build(false)?, top_speed),
            4 => monitor.dynamic_symmetric(top.symmetric.value, top_speed),
            _ => Ok(monitor),
        }
    }
}

impl Part for DynamicMonitoring {
    type Loop = MonitorLoop<i32>;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<ControlMonitor<i32>, ParameterError> {
        self.widen(self.at_rest.build(period)?)
    }
}

/// The step's half of a [`Monitoring`] or a [`DynamicMonitoring`].
#[derive(Clone, Debug, Default)]
pub struct MonitorLoop<W: Width> {
    monitor: Monitor<W>,
}

impl<W: Width> MonitorLoop<W> {
    /// Watches a deviation. A control error shows in the status word and raises `fault`.
    #[inline(always)]
    pub fn watch(&mut self, cycle: &mut Cycle, deviation: W, fault: Fault) {
        if self.monitor.step(cycle.phase(), deviation) {
            report_error(cycle, fault);
        }
    }

    /// Like [`watch`](Self::watch), at a `speed` of which 16384 is the top.
    #[inline(always)]
    pub fn watch_moving(&mut self, cycle: &mut Cycle, deviation: W, speed: i32, fault: Fault) {
        if self.monitor.step_moving(cycle.phase(), deviation, speed) {
            report_error(cycle, fault);
        }
    }

    /// Call this in place of [`watch`](Self::watch) while the loop is not in command.
    pub fn rest(&mut self) {
        self.monitor.rest();
    }
}

#[inline(always)]
fn report_error(cycle: &mut Cycle, fault: Fault) {
    cycle.show(StatusWord::CONTROL_ERROR);
    cycle.raise(fault);
}

impl<W: Width> Loop for MonitorLoop<W> {
    configures!(monitor: ControlMonitor<W>);
}
