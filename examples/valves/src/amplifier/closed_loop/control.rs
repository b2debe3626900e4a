//! The controller of modes 4, 7 and 9.
//!
//! It counts as the mode's setpoint does: in mode 4 in 16384ths of the input's range, otherwise in
//! thousandths of the unit. A gain of 1 turns the whole scaled range into the full output.

use canopen_core::{Duration, od::Quantity};
use cia408::{
    Cycle, Fault, StatusWord,
    blocks::{
        ControlMonitor, Limit, MonitorState, OutsideWindow, ParameterError, Period, Pid, PidState,
        PidTuning, Ramp, RampState, RampTimes, Real, TargetWindow,
    },
    objects::FULL_SCALE,
};

use super::{Controllers, LIVE_ZERO, Parameters};
use crate::AmplifierInputs;

const FULL: f32 = FULL_SCALE as f32;
const FULL_MICROVOLTS: f32 = 10e6;
/// 3 mA.
const BROKEN_MICROVOLTS: i32 = 1_500_000;
const DERIVATIVE_LAG: f32 = 0.002;
/// The distance for which a rate is turned into a ramp's time.
const RAMP_REFERENCE: u32 = 1_000_000;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::amplifier) struct ClosedLoop {
    sensor: i8,
    detects_break: bool,
    /// Counts per µV, and the counts at 0 V. `None` until the master has scaled the input.
    scale: Option<(f32, f32)>,
    /// Where the scaled range begins, and its size.
    range: (f32, f32),
    ramp: Ramp,
    pid: Pid,
    setpoint_gain: f32,
    /// What is fed forward while the demand rises, and while it falls.
    rate_outputs: (f32, f32),
    inverted: bool,
    target: TargetWindow<i32>,
    trailing: ControlMonitor<i32>,
    rest: TargetWindow<i32>,
}

#[derive(Debug, Default)]
pub(in crate::amplifier) struct LoopState {
    ramp: RampState,
    pid: PidState<i32>,
    target: MonitorState,
    trailing: MonitorState,
    rest: MonitorState,
}

impl Controllers {
    pub(in crate::amplifier) fn build(
        &self,
        mode: i8,
        period: Period,
    ) -> Result<ClosedLoop, ParameterError> {
        match mode {
            4 => self.build_with(&self.pressure, period),
            7 => self.build_with(&self.flow.parameters, period),
            _ => self.build_with(&self.position.parameters, period),
        }
    }

    fn build_with<const MODE: i8>(
        &self,
        own: &Parameters<MODE>,
        period: Period,
    ) -> Result<ClosedLoop, ParameterError> {
        let (values, signals) = own.spans();
        let is_scaled = values != 0.0 && signals != 0.0;
        let [low, signals] =
            [own.low_signal.value as f32, signals].map(|it| it * self.microvolts());
        let per_microvolt = if MODE == 4 { FULL / FULL_MICROVOLTS } else { values / signals };
        let (origin, span, per_unit) = match (MODE, is_scaled) {
            (_, false) => (0.0, FULL, 1.0),
            (4, _) => {
                let span = (signals * per_microvolt).abs();
                (low * per_microvolt, span, span / values.abs())
            }
            _ => (own.low_value.value as f32, values.abs(), 1.0),
        };
        let per_count = FULL / span;
        let thousandths = |value: Quantity<u32>| value.value as f32 / 1000.0;

        let integrates = MODE != 9 || self.position_integrates != 0;
        let side = |[p, ti, td, d, inner, outer]: [Quantity<u32>; 6]| {
            let kp = thousandths(p) * per_count;
            let ki = if integrates && ti.value != 0 { kp / thousandths(ti) } else { 0.0 };
            let inner = inner.value as f32 * if MODE == 4 { span / FULL } else { 1.0 };
            let outer = outer.value as f32 * per_unit;
            PidTuning::parallel(
                kp,
                ki,
                thousandths(d) * thousandths(td) * per_count,
                DERIVATIVE_LAG,
            )
            .integrator_window(inner.min(outer), outer)
        };
        let positive = [
            own.p_positive,
            own.ti_positive,
            own.td_positive,
            own.d_positive,
            own.inner_positive,
            own.outer_positive,
        ];
        let negative = [
            own.p_negative,
            own.ti_negative,
            own.td_negative,
            own.d_negative,
            own.inner_negative,
            own.outer_negative,
        ];
        let outside =
            if own.keeps_integral == 0 { OutsideWindow::Clear } else { OutsideWindow::Hold };
        let pid = side(positive).when_negative(side(negative)).outside_window(outside);

        let [rising, falling] =
            [self.rising, self.falling].map(|rate| rate.value as f32 * per_unit);
        let time = |rate: f32| {
            let seconds = if rate > 0.0 { RAMP_REFERENCE as f32 / rate } else { 0.0 };
            Duration::from_micros((seconds * 1e6) as u64)
        };
        let rate_gain = thousandths(own.rate_gain) * per_count;

        let band =
            |size: Quantity<i32>| Limit::symmetric((size.value as f32 * per_unit).to_signal());
        let delay = |millis: Quantity<i32>| Duration::from_millis(millis.value.unsigned_abs());
        let window = |is_on: bool, size, millis| match is_on {
            true => TargetWindow::new(band(size), delay(millis), Duration::ZERO, period),
            false => TargetWindow::OFF,
        };
        Ok(ClosedLoop {
            sensor: match (self.sensor, MODE) {
                (0, 4) => 2,
                (0, 7) => -1,
                (sensor, _) => sensor,
            },
            detects_break: self.detects_break != 0 && self.signal == LIVE_ZERO,
            scale: match MODE {
                4 => Some((per_microvolt, 0.0)),
                _ => is_scaled.then_some((per_microvolt, origin - low * per_microvolt)),
            },
            range: (origin, span),
            ramp: Ramp::quadrants(
                RAMP_REFERENCE,
                RampTimes::symmetric(time(rising), time(falling)),
                period,
            )?,
            pid: pid.integrator_limits(-FULL, FULL).output_limits(-FULL, FULL).build(period)?,
            setpoint_gain: thousandths(own.setpoint_gain) * per_count,
            rate_outputs: (rate_gain * rising, -rate_gain * falling),
            inverted: self.inverted != 0,
            target: window(own.target_kind != 0, own.target, own.target_delay),
            trailing: match own.trailing_kind {
                0 => ControlMonitor::OFF,
                _ => ControlMonitor::new(band(own.trailing), delay(own.trailing_delay), period),
            },
            rest: window(self.stays_on == 0 && own.rest.value != 0, own.rest, own.rest_delay),
        })
    }
}

impl ClosedLoop {
    pub(in crate::amplifier) fn measure(
        &self,
        cycle: &mut Cycle,
        inputs: &AmplifierInputs,
    ) -> Option<i32> {
        let microvolts = match self.sensor {
            2 => inputs.pressure,
            -1 => inputs.flow,
            _ => inputs.position,
        }?;
        if self.detects_break && microvolts < BROKEN_MICROVOLTS {
            cycle.raise(Fault::SETPOINT_INPUT);
        }
        let (gain, offset) = self.scale?;
        Some((microvolts as f32 * gain + offset).to_signal())
    }

    /// The setpoint that a share of the scaled range stands for.
    pub(in crate::amplifier) fn setpoint_at(&self, share: i16) -> i32 {
        (self.range.0 + self.range.1 * f32::from(share.clamp(0, FULL_SCALE)) / FULL).to_signal()
    }

    /// The deviation, and the demand for the solenoids unless they rest.
    pub(in crate::amplifier) fn step(
        &self,
        state: &mut LoopState,
        cycle: &mut Cycle,
        setpoint: i32,
        actual: i32,
    ) -> (i32, Option<i16>) {
        if cycle.starts() {
            *state = LoopState { ramp: RampState::at(actual.max(0)), ..LoopState::default() };
        }
        let demand = self.ramp.step(&mut state.ramp, setpoint);
        let deviation = demand.saturating_sub(actual);
        cycle.show_window(self.target.step(&mut state.target, setpoint, actual));
        if self.trailing.step(&mut state.trailing, deviation) {
            cycle.show(StatusWord::CONTROL_ERROR);
        }
        if self.rest.step(&mut state.rest, setpoint, actual) {
            return (deviation, None);
        }
        let mut bias = self.setpoint_gain * (demand as f32 - self.range.0);
        if state.ramp.is_running() {
            bias += if setpoint > demand { self.rate_outputs.0 } else { self.rate_outputs.1 };
        }
        let output = self.pid.step_with(&mut state.pid, demand, actual, bias);
        (deviation, Some(cycle.signal(if self.inverted { -output } else { output })))
    }
}
