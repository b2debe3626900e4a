//! The controller of modes 4, 7 and 9.
//!
//! It counts as the mode's setpoint does: in mode 4 in 16384ths of the input's range, otherwise in
//! thousandths of the unit. A gain of 1 turns the whole scaled range into the full output.

use canopen_core::{Duration, od::Quantity};
use cia408::{
    ControlMode, Cycle, Fault, Source, StatusWord,
    blocks::{
        ControlMonitor, Limit, OutsideWindow, ParameterError, Period, PidTuning, Ramp, RampTimes,
        Real, TargetWindow,
    },
    control::{
        ClosedLoop, DemandPath, DemandTuning, LoopTuning, Monitor, PositionTuning, Positioning,
        Setpoint, Target, Term,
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
pub(in crate::amplifier) struct Tuning {
    sensor: i8,
    detects_break: bool,
    /// Counts per µV, and the counts at 0 V. `None` until the master has scaled the input.
    scale: Option<(f32, f32)>,
    /// Where the scaled range begins, and its size.
    range: (f32, f32),
    path: DemandTuning<i32>,
    axis: PositionTuning,
    closed: LoopTuning,
    /// Of the demand and of its rate.
    feed_forward: [f32; 2],
    /// The ramp's, rising and falling.
    rates: [f32; 2],
    inverted: bool,
    target: TargetWindow<i32>,
    trailing: ControlMonitor<i32>,
    rest: TargetWindow<i32>,
}

/// The step's half.
#[derive(Debug, Default)]
pub(in crate::amplifier) struct ControlLoop {
    path: DemandPath<i32>,
    /// The position has a path of its own, which remembers its setpoint through other modes.
    position_path: DemandPath<i32>,
    axis: Positioning,
    closed: ClosedLoop<i32>,
    feed_forward: [Term; 2],
    target: Target<i32>,
    trailing: Monitor<i32>,
    rest: Target<i32>,
}

impl Controllers {
    pub(in crate::amplifier) fn build(
        &self,
        mode: i8,
        period: Period,
    ) -> Result<Tuning, ParameterError> {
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
    ) -> Result<Tuning, ParameterError> {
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

        let band =
            |size: Quantity<i32>| Limit::symmetric((size.value as f32 * per_unit).to_signal());
        let delay = |millis: Quantity<i32>| Duration::from_millis(millis.value.unsigned_abs());
        let window = |is_on: bool, size, millis| match is_on {
            true => TargetWindow::new(band(size), delay(millis), Duration::ZERO, period),
            false => TargetWindow::OFF,
        };
        let times = RampTimes::symmetric(time(rising), time(falling));
        let pid = pid.integrator_limits(-FULL, FULL).output_limits(-FULL, FULL);
        let closed = LoopTuning::new(pid.build(period)?);
        Ok(Tuning {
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
            path: DemandTuning::default()
                .with_limit(Limit::new(0, i32::MAX)?)
                .with_ramp(Ramp::quadrants(RAMP_REFERENCE, times, period)?),
            axis: PositionTuning::new(closed.reach(), period),
            closed,
            feed_forward: [own.setpoint_gain, own.rate_gain].map(|it| thousandths(it) * per_count),
            rates: [rising, -falling],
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

impl Tuning {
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
}

impl ControlLoop {
    pub(in crate::amplifier) fn configure(&mut self, tuning: &Tuning) {
        self.path.configure(&tuning.path);
        self.position_path.configure(&tuning.path);
        self.axis.configure(&tuning.axis);
        self.closed.configure(&tuning.closed);
        self.target.configure(&tuning.target);
        self.trailing.configure(&tuning.trailing);
        self.rest.configure(&tuning.rest);
    }

    pub(in crate::amplifier) fn accept(&mut self, other: Setpoint<i32>, position: Setpoint<i32>) {
        self.path.accept(other);
        self.position_path.accept(position);
    }

    /// Call it in every step.
    pub(in crate::amplifier) fn measure(&mut self, actual: Option<i32>) {
        match actual {
            Some(actual) => self.axis.measure(actual),
            None => self.axis.forget_position(),
        }
    }

    /// The deviation, and the demand for the solenoids unless they rest.
    pub(in crate::amplifier) fn step(
        &mut self,
        tuning: &Tuning,
        cycle: &mut Cycle,
        actual: i32,
    ) -> (i32, Option<i16>) {
        let (mode, phase, source) = (cycle.control_mode(), cycle.phase(), cycle.flow_source());
        let (demand, path) = if mode == ControlMode::POSITION {
            let path = &mut self.position_path;
            (cycle.travel(&mut self.axis, path, source).position, &*path)
        } else {
            // Until a setpoint comes, the loop keeps the actual value that it found.
            let awaits = source == Source::Bus && !self.path.has_setpoint();
            let source = if awaits { Source::Last } else { source };
            (cycle.follow(&mut self.path, source, actual.max(0)), &self.path)
        };
        let (setpoint, deviation) = (path.setpoint(), demand.saturating_sub(actual));
        let is_position = mode == ControlMode::POSITION;
        let error = if is_position { self.axis.following_error(deviation) } else { deviation };
        cycle.show_window(self.target.step(phase, setpoint, actual));
        if self.trailing.step(phase, error) {
            cycle.show(StatusWord::CONTROL_ERROR);
        }
        self.closed.begin(phase, 0.0, 0.0);
        if self.rest.step(phase, setpoint, actual) {
            return (deviation, None);
        }

        let moves = path.is_ramping() && !(is_position && self.axis.is_blocked());
        let rate = if moves { tuning.rates[usize::from(setpoint <= demand)] } else { 0.0 };
        let terms = self.feed_forward.iter_mut().zip(tuning.feed_forward);
        let bias = (terms.zip([demand as f32 - tuning.range.0, rate]))
            .map(|((term, gain), signal)| self.closed.weigh(term, gain, signal))
            .sum();
        let output = match mode {
            ControlMode::POSITION => {
                self.closed.step_position(demand, actual, bias, self.axis.stands())
            }
            ControlMode::SPEED => {
                self.closed.step_speed(demand, actual, bias, tuning.range.1 as u32)
            }
            _ => self.closed.step(demand, actual, bias),
        };
        (deviation, Some(cycle.signal(if tuning.inverted { -output } else { output })))
    }
}
