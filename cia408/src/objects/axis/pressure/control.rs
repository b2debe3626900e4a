//! The pressure controller in the step.

use super::{PressureSignals, sets::Set};
use crate::objects::axis::terms::{both, resuming};
use crate::{
    ControlWord, Cycle, Fault, Loop, StatusWord,
    blocks::{LagState, LowPass, LowPassState, PlainPid, Pt1, RampState, Real},
    control::{ClosedLoop, LoopTuning, Phase, PqPolicy, PqSwitch, Term, Transfer},
    device::Tap,
    objects::axis::terms::bounded,
};

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pub(super) set: Set,
    pub(super) set_number: u8,
    pub(super) fade: Pt1,
    pub(super) switch_delays: [u32; 2],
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
/// [`control`](Self::control), [`press`](Self::press), [`limit_spool`](Self::limit_spool) and
/// [`limit_flow`](Self::limit_flow). Between these it changes without a bump.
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
    closed: ClosedLoop<i16, f32, PlainPid>,
    /// The proportional term, the feed-forward and its offset.
    terms: [Term; 3],
    switch: PqSwitch,
    /// Hides a change of set or of control mode.
    transfer: Transfer,
    last_set: u8,
    last_output: f32,
    /// Whether the controller has run in this step, and in the one before.
    runs: bool,
    has_run: bool,
    preloads: u8,
    in_command: bool,
    /// The competing demand of the step before.
    rival: i16,
}

impl PressureLoop {
    /// The sources of the feed-forward and of the integrator's preload.
    pub fn sources(&self) -> [Tap; 2] {
        self.order.sources
    }

    /// Takes the pressures from the active set's interfaces, the spool's position, and the values
    /// of the [`sources`](Self::sources).
    pub fn measure(
        &mut self,
        interface: impl Fn(u8) -> Option<i16>,
        spool: i16,
        sources: [i32; 2],
    ) {
        let Tuning { set, filter, area_ratio, .. } = &self.tuning;
        let ([a, b], [a_number, b_number]) = (&mut self.filters, set.interfaces);
        self.chambers = both([(a, a_number), (b, b_number)], |(state, number)| {
            resuming(state, interface(number), LowPassState::at)
                .map(|(state, input)| filter.step(state, input))
        });
        self.actual = match (self.chambers, set.interfaces) {
            ([a, _], [_, 0]) => a,
            ([a, b], _) => {
                a.zip(b).map(|(a, b)| (f32::from(a) - area_ratio * f32::from(b)).to_signal())
            }
        };
        self.has_run = core::mem::take(&mut self.runs);
        let [feed_forward, preload] = sources;
        self.inputs = [spool.into(), feed_forward as f32, preload as f32];
        if self.has_run || self.signals.integrator_status == 0 {
            self.signals = PressureSignals { integrator_status: 1, ..PressureSignals::default() };
        }
        self.signals.actual.value = self.actual.unwrap_or(0);
    }

    /// The filtered pressure, or with two chambers the force as a pressure in A.
    pub fn actual(&self) -> Option<i16> {
        self.actual
    }

    /// The filtered pressures of chambers A and B.
    pub fn chambers(&self) -> [Option<i16>; 2] {
        self.chambers
    }

    /// This step's signals.
    pub fn signals(&self) -> &PressureSignals {
        &self.signals
    }

    /// Whether the latest demand for the spool was this controller's.
    pub fn is_in_command(&self) -> bool {
        self.in_command
    }

    /// Whether that has been so for long enough to show. See [`PqSwitch::shows_command`].
    pub(in crate::objects::axis) fn shows_command(&self) -> bool {
        self.switch.shows_command()
    }

    /// Pressure control: the demand for the spool.
    pub fn control(&mut self, cycle: &mut Cycle, demand: i16) -> i16 {
        let output = self.step(cycle, demand, self.rival);
        self.finish(true);
        output
    }

    /// Force control: the same within plus and minus `approach`, which is how far the valve opens
    /// for an axis that travels to its workpiece. `moves` tells whether it does.
    pub fn press(&mut self, cycle: &mut Cycle, demand: i16, approach: i16, moves: bool) -> i16 {
        let asked = self.step(cycle, demand, self.rival).into();
        let values = (self.ramp.output(), self.signals.actual.value);
        let output = self.closed.approach(asked, values, approach.max(0).into(), moves);
        self.finish(true);
        output.to_signal()
    }

    /// p/Q control: `spool`, unless the active set's switch-over gives this controller the command.
    /// It takes part only while bit 8 of the control word is set.
    pub fn limit_spool(&mut self, cycle: &mut Cycle, mut demand: i16, spool: i16) -> i16 {
        if self.tuning.follows_spool_sign {
            demand = demand.saturating_abs() * if spool < 0 { -1 } else { 1 };
        }
        let takes_part = cycle.control_word().contains(ControlWord::PRESSURE_CONTROLLER);
        let opening =
            self.limit(cycle, self.tuning.set.switchover.into(), demand, spool, takes_part);
        if self.switch.shows_command() {
            cycle.show(StatusWord::PRESSURE_CONTROLLER);
        }
        opening
    }

    /// p/flow control: `flow` until the pressure exceeds its demand, and again once this
    /// controller asks for more than `flow`.
    pub fn limit_flow(&mut self, cycle: &mut Cycle, demand: i16, flow: i16) -> i16 {
        self.limit(cycle, PqPolicy::BY_PRESSURE_SIGN.awaiting_pressure(), demand, flow, true)
    }

    fn limit(
        &mut self,
        cycle: &mut Cycle,
        policy: PqPolicy,
        demand: i16,
        rival: i16,
        takes_part: bool,
    ) -> i16 {
        let demand = self.switch.orient(cycle.phase(), policy, &mut self.closed, rival, demand);
        let asked = self.step(cycle, demand, rival);
        let opening = if takes_part {
            let deviation = demand.saturating_sub(self.signals.actual.value);
            self.switch.choose(&mut self.closed, rival, asked, deviation)
        } else {
            self.switch.rest(&mut self.closed);
            rival
        };
        self.finish(self.switch.is_in_command());
        opening
    }

    /// The controller's output, while `rival` competes with it for the spool.
    fn step(&mut self, cycle: &mut Cycle, demand: i16, rival: i16) -> i16 {
        let Tuning { set, set_number, fade, area_ratio, .. } = &self.tuning;
        let (actual, [spool, feed_forward, _]) = (cycle.require(self.actual), self.inputs);
        let damped = both(set.derivatives, |term| f32::from(actual) + term.spool_gain * spool);
        let weight = |ramped: i16| if ramped > 0 { *area_ratio } else { 1.0 };
        // A controller that was in command in the mode before simply goes on.
        let goes_on = cycle.takes_over() && self.has_run && self.in_command;
        let mut phase = if goes_on { Phase::Running } else { cycle.phase() };
        if phase != Phase::Running {
            self.ramp.reset(actual);
            self.proportional = LagState::default();
            self.derivatives = both(damped, LagState::at);
            self.last_output = spool;
            self.closed.reset();
        } else if *set_number != self.last_set {
            phase = Phase::TakingOver;
        }

        let before: i16 = self.ramp.output();
        let ramped = set.ramp.step(&mut self.ramp, demand);
        let deviation = ramped.saturating_sub(actual);
        let lagged = set.proportional_lag.step(&mut self.proportional, deviation.into());
        let [derivative, feedback_derivative] = both([0, 1], |place| {
            let (term, state) = (&set.derivatives[place], &mut self.derivatives[place]);
            -term.gain * term.rate.step(state, damped[place])
        });
        let is_reduced = deviation.unsigned_abs() > set.integral_range
            || f32::from(ramped.abs_diff(before)) > set.switch_rate;

        let (closed, [p_term, feed_forward_term, offset_term]) =
            (&mut self.closed, &mut self.terms);
        let proportional = closed.weigh(p_term, set.proportional, lagged);
        let added = closed.weigh(feed_forward_term, set.feed_forward, feed_forward)
            + closed.weigh(offset_term, set.feed_forward_offset, 1.0)
            + feedback_derivative;
        if cycle.takes_over() && !goes_on {
            closed.preload((spool - added) / weight(ramped));
        }
        let factor = if is_reduced { set.integral_factor } else { 1.0 };
        closed.controller_mut().set_integral_gain(set.integral * factor);
        let sum = weight(ramped) * closed.step(ramped, actual, proportional + derivative);
        let own = bounded(bounded(sum, set.pid_limits) + added, set.output_limits);
        // Limits would hide infinity.
        if closed.has_overflowed() || !(sum + added).is_finite() {
            cycle.raise(Fault::NOT_FINITE);
        }
        let excess = sum + added - own;
        if excess.abs() >= 1.0 {
            closed.hold_back(excess);
        }
        let output = self.transfer.step(fade, phase, self.last_output, own);
        self.last_output = bounded(output, set.output_limits);
        self.last_set = *set_number;

        let rest = f32::from(rival) - proportional;
        self.signals = PressureSignals {
            proportional,
            derivative,
            feedback_derivative,
            integrator_status: 1 + u8::from(is_reduced),
            output: self.last_output.to_signal(),
            preloads: both([rest, rest - set.feed_forward_offset], Real::to_signal),
            ..self.signals
        };
        self.signals.deviation.value = deviation;
        self.rival = rival;
        self.signals.output
    }

    /// Lets the integrator leak, or preloads it, once it is known who is in command.
    fn finish(&mut self, in_command: bool) {
        let (Tuning { set, preload_gain, preloads_while_waiting, .. }, [.., preload]) =
            (&self.tuning, self.inputs);
        let once =
            core::mem::replace(&mut self.preloads, self.order.preloads) != self.order.preloads;
        if once || *preloads_while_waiting && !in_command {
            self.closed.preload(preload_gain * preload);
        } else if set.leak != 0.0 {
            self.closed.preload(self.closed.state().integral() * (1.0 - set.leak));
        }
        self.signals.integral = self.closed.state().integral();
        self.in_command = in_command;
        self.runs = true;
    }
}

impl Loop for PressureLoop {
    type Coefficients = Tuning;
    type Setpoint = Order;
    type Report = PressureSignals;

    fn configure(&mut self, tuning: &Tuning) {
        self.tuning = *tuning;
        self.closed.configure(&LoopTuning::new(tuning.set.integrator));
        self.switch.set_delays(tuning.switch_delays);
    }

    fn accept(&mut self, order: Order) {
        self.order = order;
    }

    fn report(&self) -> PressureSignals {
        self.signals
    }
}
