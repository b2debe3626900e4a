//! From the sensors to the actual values. Pressures are in 0.1 bar and flows in 0.1 l/min.

use core::ops::RangeInclusive;

use canopen_core::od::{ObjectBlock, Quantity};
use cia408::{
    Cycle, Fault,
    blocks::{LagState, ParameterError, Period, Pt1, Real},
    objects::FULL_SCALE,
};

use super::{AXIS, FLOW, controls_pressure};
use crate::{Inputs, spool::SOUND_READINGS};

pub(super) const SENSOR_A: Fault = Fault::sensor(1);
pub(super) const SENSOR_B: Fault = Fault::sensor(2);
pub(super) const SENSOR_P: Fault = Fault::sensor(3);
pub(super) const EXTERNAL_SENSOR: Fault = Fault::sensor(5);
pub(super) const SPOOL_SENSOR: Fault = Fault::sensor(6);
pub(super) const OVERPRESSURE: Fault = Fault::own::<0>();

const FULL: f32 = FULL_SCALE as f32;
const SOUND_PRESSURES: RangeInclusive<i32> = 1_500_000..=10_500_000;
const SOUND_POSITIONS: RangeInclusive<i32> = -11_000_000..=11_000_000;
/// The share of a pressure sensor's range above which the valve warns. At the whole range it stops.
const HIGH_PRESSURE: f32 = 0.95;
/// The spool's data sheet: 40 l/min at 35 bar an edge, with 2 % overlap.
const RATED_FLOW: f32 = 400.0;
const RATED_DROP: f32 = 350.0;
const OVERLAP: f32 = 0.02;

#[derive(Debug, ObjectBlock)]
pub(super) struct Calibration {
    /// Area ratio
    ///
    /// A over B, where 4096 is 1. The actual pressure is that at A, less that at B over this ratio.
    #[od(index = 0x411F, rw, persist, default = 4096)]
    area_ratio: u16,
    /// Pressure sensor range
    #[od(index = 0x4220, rw, persist, range = 0..=10_000, default = 4000, unit = "bar", prefix = -1)]
    range: Quantity<i16>,
    /// Pressure sensor gain
    #[od(index = 0x4408, rw, persist, default = 32_768)]
    gain: u16,
    /// Flow offset
    #[od(index = 0x4412, rw, persist, range = -10_000..=10_000, unit = "0.1 l/min")]
    flow_offset: i16,
    /// External sensor gain
    #[od(index = 0x441D, rw, persist, default = 8192)]
    external_gain: i16,
    /// External sensor offset
    #[od(index = 0x441E, rw, persist, range = -16384..=16383)]
    external_offset: i16,
    /// System pressure
    ///
    /// With 0, the sensor at port P measures it.
    #[od(index = 0x4420, rw, persist, range = 0..=32_000, unit = "0.1 bar")]
    system_pressure: u16,
    /// Tank pressure
    #[od(index = 0x4421, rw, persist, range = 0..=32_000, unit = "0.1 bar")]
    tank_pressure: u16,
    /// Actual value filter time
    #[od(index = 0x4500, rw, persist, unit = "us")]
    filter: u16,
    /// Pressure offset
    #[od(index = 0x63A4, rw, persist, range = -16384..=16383, unit = "bar", prefix = -1)]
    offset: Quantity<i16>,
}

impl Calibration {
    pub(super) fn build(&self, period: Period) -> Result<Sensors, ParameterError> {
        let range = f32::from(self.range.value.max(1));
        Ok(Sensors {
            range,
            span: range * f32::from(self.gain) / 32_768.0,
            offset: self.offset.value.into(),
            b_weight: if self.area_ratio == 0 { 0.0 } else { 4096.0 / f32::from(self.area_ratio) },
            system: (self.system_pressure != 0).then_some(self.system_pressure.into()),
            tank: self.tank_pressure.into(),
            flow_offset: self.flow_offset.into(),
            external_span: FULL * f32::from(self.external_gain) / 8192.0,
            external_offset: f32::from(self.external_offset) / 2.0,
            filter: Pt1::new(f32::from(self.filter) * 1e-6, period)?,
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sensors {
    /// The pressure controller's 100 %.
    pub(super) range: f32,
    span: f32,
    offset: f32,
    b_weight: f32,
    system: Option<f32>,
    tank: f32,
    flow_offset: f32,
    external_span: f32,
    external_offset: f32,
    filter: Pt1,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Actuals {
    pub(super) spool: i16,
    /// What the first setpoint is about: spool position, flow or axis position.
    pub(super) first: f32,
    pub(super) pressure: f32,
    pub(super) is_pressure_high: bool,
}

impl Sensors {
    /// Reads the sensors that the control mode has, and raises their faults.
    pub(super) fn measure(
        &self,
        lag: &mut LagState<f32>,
        cycle: &mut Cycle,
        inputs: &Inputs,
    ) -> Actuals {
        let [spool, a, b, _, _, external, _, supply] = inputs.sensors;
        let mode = cycle.control_mode();
        let spool = sound(cycle, spool, SOUND_READINGS, SPOOL_SENSOR).unwrap_or(0) as i16;
        let mut actuals = Actuals { spool, first: spool.into(), ..Actuals::default() };
        if mode == AXIS {
            let microvolts = sound(cycle, external, SOUND_POSITIONS, EXTERNAL_SENSOR);
            let share = microvolts.map_or(0.0, |it| it as f32 / 20e6 + 0.5);
            actuals.first =
                self.filter.step(lag, share * self.external_span + self.external_offset);
        } else if controls_pressure(mode) {
            let (a, b) = (share(cycle, a, SENSOR_A), share(cycle, b, SENSOR_B));
            actuals.is_pressure_high = a.max(b) > HIGH_PRESSURE;
            if a.max(b) >= 1.0 {
                cycle.raise(OVERPRESSURE);
            }
            actuals.pressure =
                self.filter.step(lag, (a - b * self.b_weight) * self.span + self.offset);
            if mode == FLOW {
                let supply =
                    self.system.unwrap_or_else(|| share(cycle, supply, SENSOR_P) * self.span);
                actuals.first = self.flow(spool, supply, a * self.span);
            }
        }
        actuals
    }

    /// The flow through port A, by the orifice law.
    fn flow(&self, spool: i16, supply: f32, a: f32) -> f32 {
        let opening = (f32::from(spool).abs() / FULL - OVERLAP).max(0.0) / (1.0 - OVERLAP);
        let drop = if spool < 0 { self.tank - a } else { supply - a };
        RATED_FLOW * opening * signed_root(drop / RATED_DROP) + self.flow_offset
    }
}

fn signed_root<F: Real>(value: F) -> F {
    value.abs().sqrt().copysign(value)
}

fn sound(
    cycle: &mut Cycle,
    reading: Option<i32>,
    range: RangeInclusive<i32>,
    fault: Fault,
) -> Option<i32> {
    let reading = reading.filter(|reading| range.contains(reading));
    if reading.is_none() {
        cycle.raise(fault);
    }
    reading
}

/// A pressure sensor's reading as a share of its range.
fn share(cycle: &mut Cycle, microvolts: Option<i32>, fault: Fault) -> f32 {
    sound(cycle, microvolts, SOUND_PRESSURES, fault).map_or(0.0, |it| (it as f32 - 2e6) / 8e6)
}
