//! The pressure controller in the step.

use super::{PressureSignals, sets::Set};
use crate::{
    ControlWord, Cycle, Loop, StatusWord,
    blocks::{LagState, LowPass, LowPassState, RampState, Real},
    device::Tap,
    objects::{
        Switchover,
        axis::{loop_fields, terms::bounded},
    },
};

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pub(super) set: Set,
    pub(super) set_number: u8,
    /// The share of `transfer` that goes in each step.
    pub(super) fade: f32,
    pub(super) filter: LowPass,
    pub(super) area_ratio: f32,
    pub(super) preload_gain: f32,
    pub(super) preloads_while_waiting: bool,
    pub(super) follows_spool_sign: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    pub(super) sources: [Tap; 2],
    /// Counts the requests for a single preload.
    pub(super) preloads: u8,
}

/// The step's half of a [`PressureController`](super::PressureController).
///
/// Call [`measure`](Self::measure) in every step. While driving, call one of
/// [`control`](Self::control), [`limit_spool`](Self::limit_spool) and
/// [`limit_flow`](Self::limit_flow).
#[derive(Clone, Debug, Default)]
pub struct PressureLoop {
    tuning: Tuning,
    order: Order,
    signals: PressureSignals,
    filters: [Option<LowPassState<i16>>; 2],
    chambers: [Option<i16>; 2],
    actual: Option<i16>,
    /// This step's spool position, feed-forward source and preload source.
    inputs: [f32; 3],
    ramp: RampState,
    proportional: LagState<f32>,
    derivatives: [LagState<f32>; 2],
    integral: f32,
    /// What is added to the output to hide a change of set, and fades.
    transfer: f32,
    /// The set and the output of the last step.
    last: (u8, f32),
    preloads: u8,
    in_command: bool,
    /// The competing demand of the step before.
    rival: i16,
}

impl PressureLoop {
    /// The sources of the feed-forward and of the integrator's preload.
    #[inline]
    pub fn sources(&self) -> [Tap; 2] {
        self.order.sources
    }

    /// Takes the pressures from the active set's interfaces, the spool's position, and the values
    /// of the [`sources`](Self::sources).
    #[inline]
    pub fn measure(
        &mut self,
        interface: impl Fn(u8) -> Option<i16>,
        spool: i16,
        sources: [i32; 2],
    ) {
        let Tuning { set, filter, area_ratio, .. } = &self.tuning;
        for ((chamber, state), &number) in
            self.chambers.iter_mut().zip(&mut self.filters).zip(&set.interfaces)
        {
            let pressure = interface(number);
            *state = pressure.map(|input| state.unwrap_or_else(|| LowPassState::at(input)));
            *chamber = pressure.zip(state.as_mut()).map(|(input, state)| filter.step(state, input));
        }
        self.actual = match (self.chambers, set.interfaces) {
            ([a, _], [_, 0]) => a,
            ([a, b], _) => {
                a.zip(b).map(|(a, b)| (f32::from(a) - area_ratio * f32::from(b)).to_signal())
            }
        };
        let [feed_forward, preload] = sources;
        self.inputs = [spool.into(), feed_forward as f32, preload as f32];
        self.signals = PressureSignals { integrator_status: 1, ..PressureSignals::default() };
        self.signals.actual.value = self.actual.unwrap_or(0);
    }

    /// The filtered pressure, or with two chambers the force as a pressure in A.
    #[inline]
    pub fn actual(&self) -> Option<i16> {
        self.actual
    }

    /// The filtered pressures of chambers A and B.
    #[inline]
    pub fn chambers(&self) -> [Option<i16>; 2] {
        self.chambers
    }

    /// This step's signals.
    #[inline]
    pub fn signals(&self) -> &PressureSignals {
        &self.signals
    }

    /// Whether the latest demand for the spool was this controller's.
    #[inline]
    pub fn is_in_command(&self) -> bool {
        self.in_command
    }

    /// Pressure or force control: the demand for the spool.
    #[inline]
    pub fn control(&mut self, cycle: &mut Cycle, demand: i16) -> i16 {
        let output = self.step(cycle, demand, self.rival);
        self.in_command = true;
        output
    }

    /// p/Q control: `spool`, unless the active set's switch-over gives this controller the command.
    /// It takes part only while bit 8 of the control word is set.
    #[inline]
    pub fn limit_spool(&mut self, cycle: &mut Cycle, demand: i16, spool: i16) -> i16 {
        let switchover = self.tuning.set.switchover;
        let demand = if self.tuning.follows_spool_sign || switchover == Switchover::Exceeded {
            demand.saturating_abs() * if spool < 0 { -1 } else { 1 }
        } else {
            demand
        };
        let asked = self.step(cycle, demand, spool);
        let mirrored = switchover != Switchover::Minimum && demand < 0;
        let asks_less = if mirrored { asked > spool } else { asked < spool };
        let waits =
            switchover == Switchover::Exceeded && !self.in_command && !self.is_exceeded(demand);
        let takes_part = cycle.control_word().contains(ControlWord::PRESSURE_CONTROLLER);
        self.in_command = takes_part && asks_less && !waits;
        if !self.in_command {
            return spool;
        }
        cycle.show(StatusWord::PRESSURE_CONTROLLER);
        asked
    }

    /// p/flow control: `flow` until the pressure exceeds its demand, and again once this
    /// controller asks for more than `flow`, or `flow` changes its sign.
    #[inline]
    pub fn limit_flow(&mut self, cycle: &mut Cycle, demand: i16, flow: i16) -> i16 {
        let reverses = (flow < 0) != (self.rival < 0);
        let asked = self.step(cycle, demand, flow);
        let asks_more = if demand < 0 { asked < flow } else { asked > flow };
        self.in_command = self.is_exceeded(demand) || self.in_command && !asks_more && !reverses;
        if self.in_command { asked } else { flow }
    }

    fn is_exceeded(&self, demand: i16) -> bool {
        let actual = self.signals.actual.value;
        if demand < 0 { actual < demand } else { actual > demand }
    }

    /// The controller's output, while `rival` competes with it for the spool.
    fn step(&mut self, cycle: &mut Cycle, demand: i16, rival: i16) -> i16 {
        let Tuning { set, set_number, fade, area_ratio, .. } = &self.tuning;
        let (actual, [spool, feed_forward, _]) = (cycle.require(self.actual), self.inputs);
        let damped = set.derivatives.map(|term| f32::from(actual) + term.spool_gain * spool);
        if cycle.starts() {
            (self.ramp, self.proportional) = (RampState::at(actual), LagState::default());
            (self.derivatives, self.integral) = (damped.map(LagState::at), 0.0);
            (self.in_command, self.transfer, self.last.0) = (false, 0.0, *set_number);
        }

        let before: i16 = self.ramp.output();
        let ramped = set.ramp.step(&mut self.ramp, demand);
        let deviation = ramped.saturating_sub(actual);
        let proportional =
            set.proportional * set.proportional_lag.step(&mut self.proportional, deviation.into());
        let mut derivatives = [0.0; 2];
        let terms = set.derivatives.iter().zip(&mut self.derivatives).zip(damped);
        for (output, ((term, state), input)) in derivatives.iter_mut().zip(terms) {
            *output = -term.gain * term.rate.step(state, input);
        }
        let [derivative, feedback_derivative] = derivatives;
        let is_reduced = deviation.unsigned_abs() > set.integral_range
            || f32::from(ramped.abs_diff(before)) > set.switch_rate;

        let weight = if ramped > 0 { *area_ratio } else { 1.0 };
        let added = set.feed_forward * feed_forward + set.feed_forward_offset + feedback_derivative;
        let sum = weight * (proportional + self.integral + derivative);
        let own = bounded(bounded(sum, set.pid_limits) + added, set.output_limits);
        self.transfer = if self.last.0 == *set_number {
            self.transfer * (1.0 - fade)
        } else {
            self.last.1 - own
        };
        let output = bounded(own + self.transfer, set.output_limits);
        self.last = (*set_number, output);
        // Limits would hide infinity.
        cycle.signal::<i32>(sum + added);

        let rest = f32::from(rival) - proportional;
        self.signals = PressureSignals {
            integral: self.integral,
            proportional,
            derivative,
            feedback_derivative,
            integrator_status: 1 + u8::from(is_reduced),
            output: output.to_signal(),
            preloads: [rest, rest - set.feed_forward_offset].map(Real::to_signal),
            ..self.signals
        };
        (self.signals.deviation.value, self.rival) = (deviation, rival);
        self.integrate(deviation.into(), is_reduced, sum + added - own);
        self.signals.output
    }

    /// `excess` is what the limits have cut off the output.
    fn integrate(&mut self, deviation: f32, is_reduced: bool, excess: f32) {
        let (Tuning { set, preload_gain, preloads_while_waiting, .. }, [.., preload]) =
            (&self.tuning, self.inputs);
        let once =
            core::mem::replace(&mut self.preloads, self.order.preloads) != self.order.preloads;
        let change = set.integral * deviation * if is_reduced { set.integral_factor } else { 1.0 };
        if once || *preloads_while_waiting && !self.in_command {
            self.integral = preload_gain * preload;
        } else if self.in_command && (excess.abs() < 1.0 || change * excess <= 0.0) {
            self.integral += change - set.leak * self.integral;
        }
        self.integral = bounded(self.integral, set.integral_limits);
    }
}

impl Loop for PressureLoop {
    loop_fields!(Tuning, Order, PressureSignals);
}
