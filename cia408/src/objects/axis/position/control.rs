//! The position controller in the step.

use super::{
    PositionSignals, Travel,
    demand::{Demand, DemandTuning},
};
use crate::{
    Cycle, Fault, Loop,
    blocks::{Dt1, LagState, Motion, Pt1, Real},
    control::{ClosedLoop, LoopTuning, Setpoint, Term},
    device::Tap,
    objects::axis::terms::{Divider, weighted, widened},
};

/// The terms beside the closed loop's own: the lagged deviation, the demand's velocity and
/// acceleration, the actual ones, and the lead of the other axes.
const TERMS: usize = 6;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pub(super) demand: DemandTuning,
    pub(super) divider: u8,
    pub(super) interfaces: [u8; 4],
    pub(super) axes: u8,
    pub(super) demand_lag: Pt1,
    pub(super) closed: LoopTuning,
    pub(super) gains: [f32; TERMS],
    pub(super) proportional_lag: Pt1,
    pub(super) derivative: Dt1,
    pub(super) feedback_rate: Dt1,
    pub(super) directions: [f32; 2],
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    pub(super) source: Tap,
    /// How the source came by its value.
    pub(super) setpoint: Setpoint<()>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Lags {
    demand: LagState<i32>,
    proportional: LagState<f32>,
    derivative: Option<LagState<i32>>,
    feedback: LagState<i32>,
    velocity: f32,
}

/// The step's half of a [`PositionController`](super::PositionController). Its demand moves as
/// [`Positioning`](crate::control::Positioning) says.
#[derive(Clone, Debug, Default)]
pub struct AxisPositionLoop {
    tuning: Tuning,
    order: Order,
    has_had_source: bool,
    signals: PositionSignals,
    positions: [Option<i32>; 4],
    divider: Divider,
    is_due: bool,
    demand: Demand,
    closed: ClosedLoop<i32>,
    terms: [Term; TERMS],
    /// `None` makes the next step start from the actual position.
    lags: Option<Lags>,
}

impl AxisPositionLoop {
    /// The source of the setpoint.
    pub fn source(&self) -> Tap {
        self.order.source
    }

    /// Takes the axes' positions from their interfaces, and returns this one's. Call it in every
    /// step, and then [`control`](Self::control) or [`rest`](Self::rest).
    pub fn measure(&mut self, interface: impl Fn(u8) -> Option<i32>) -> Option<i32> {
        let [own, second, third, fourth] = self.tuning.interfaces;
        self.positions = [interface(own), interface(second), interface(third), interface(fourth)];
        let shown = |axis: usize| self.positions[axis].unwrap_or(0);
        self.signals.actual = [shown(0), shown(1), shown(2), shown(3)];
        self.is_due = self.divider.is_due(self.tuning.divider, false);
        match self.positions[0] {
            Some(position) if self.is_due => self.demand.axis.measure(position),
            Some(_) => {}
            None => self.demand.axis.forget_position(),
        }
        self.positions[0]
    }

    /// Says that this step's position has jumped, because its zero point was set. Call it after
    /// [`measure`](Self::measure). The axis then stays until it is given a position anew.
    pub fn rebase(&mut self) {
        self.rest();
        self.demand.axis.forget_position();
    }

    /// This step's signals.
    pub fn signals(&self) -> &PositionSignals {
        &self.signals
    }

    /// The deviation to monitor. See
    /// [`Positioning::following_error`](crate::control::Positioning::following_error).
    pub fn following_error(&self) -> i32 {
        self.demand.axis.following_error(self.signals.deviation[0])
    }

    /// Whether the axis moves. Without gains or a sensor this loop cannot tell, and says no.
    pub fn moves(&self) -> bool {
        !self.demand.axis.stands()
    }

    pub(in crate::objects::axis) fn is_blocked(&self) -> bool {
        self.demand.axis.is_blocked()
    }

    /// Clears the controller, so that its demand starts anew where the axis is.
    pub fn rest(&mut self) {
        let actual = self.signals.actual;
        if self.lags.take().is_some() {
            self.signals = PositionSignals { actual, ..PositionSignals::default() };
        }
        self.signals.demand.value = actual[0];
    }

    /// The demand for the spool. It changes only when the divider lets the controller run.
    pub fn control(&mut self, cycle: &mut Cycle, travel: Travel) -> i16 {
        let actual = cycle.require(self.positions[0]);
        if let Travel::To(value) = travel {
            self.take_setpoint(value);
        }
        let restarts = self.lags.is_none() || cycle.starts();
        if restarts {
            self.restart(cycle, actual);
        }
        if restarts || self.is_due {
            let motion = self.demand.step(cycle, &self.tuning.demand, travel);
            self.step(cycle, &motion, actual);
        }
        cycle.signal(self.signals.output[0])
    }

    fn take_setpoint(&mut self, value: i32) {
        let value = widened(self.order.source, value, &self.tuning.demand.widening);
        self.demand.path.accept(self.order.setpoint.map(|()| value));
    }

    fn restart(&mut self, cycle: &Cycle, actual: i32) {
        let axis = &mut self.demand.axis;
        if cycle.starts() {
            axis.correct(actual);
            self.closed.begin(cycle.phase(), cycle.opening().into(), 0.0);
        } else {
            axis.forget_position();
            axis.measure(actual);
            self.closed.reset();
        }
        self.divider = Divider::default();
        // The feedback starts settled at the velocity that the axis has.
        let (at_rest, velocity) = (LagState::at(actual), axis.velocity());
        self.lags = Some(Lags {
            demand: at_rest,
            feedback: LagState::at(
                actual.saturating_sub((velocity / self.tuning.demand.rate) as i32),
            ),
            velocity,
            ..Lags::default()
        });
    }

    /// The mean position of the synchronised axes, less this one's.
    fn lead_of_the_others(&self, cycle: &mut Cycle, actual: i32) -> f32 {
        if self.tuning.gains[TERMS - 1] == 0.0 {
            return 0.0;
        }
        let axes = self.tuning.interfaces.iter().zip(self.positions).take(self.tuning.axes.into());
        let (sum, count) = axes.filter(|(interface, _)| **interface != 0).fold(
            (0.0, 0.0),
            |(sum, count), (_, position)| {
                (sum + cycle.require(position).saturating_sub(actual) as f32, count + 1.0)
            },
        );
        if count > 0.0 { sum / count } else { 0.0 }
    }

    fn step(&mut self, cycle: &mut Cycle, motion: &Motion<i32>, actual: i32) {
        let lead = self.lead_of_the_others(cycle, actual);
        let Self { tuning, closed, terms, .. } = self;
        let lags = self.lags.get_or_insert_default();
        let filtered = tuning.demand_lag.step(&mut lags.demand, motion.position);
        let deviation = filtered.saturating_sub(actual);
        let lagged = tuning.proportional_lag.step(&mut lags.proportional, deviation as f32);
        let derivative = tuning
            .derivative
            .step(lags.derivative.get_or_insert_with(|| LagState::at(deviation)), deviation);
        let velocity = tuning.feedback_rate.step(&mut lags.feedback, actual);
        let acceleration =
            (velocity - core::mem::replace(&mut lags.velocity, velocity)) * tuning.demand.rate;

        let mut weigh =
            |term: usize, signal| closed.weigh(&mut terms[term], tuning.gains[term], signal);
        let values = [
            weigh(0, lagged),
            weigh(1, motion.velocity),
            weigh(2, motion.acceleration),
            weigh(3, velocity),
            weigh(4, acceleration),
            weigh(5, lead),
        ];
        let bias =
            derivative + values[0] + values[1] + values[2] + values[3] + values[4] + values[5];
        let sum = closed.step_position(filtered, actual, bias, self.demand.axis.stands());
        if closed.has_overflowed() {
            cycle.raise(Fault::NOT_FINITE);
        }
        self.signals = PositionSignals {
            output: [weighted(sum, tuning.directions)],
            proportional: [closed.state().proportional(), values[0]],
            derivative: [derivative],
            integral: [closed.state().integral()],
            velocity_feed_forward: [values[1]],
            acceleration_feed_forward: [values[2]],
            velocity_feedback: [values[3]],
            acceleration_feedback: [values[4]],
            demand_acceleration: [motion.acceleration.to_signal()],
            demand_velocity: motion.velocity.to_signal(),
            filtered_demand: filtered as f32,
            deviation: [deviation],
            ..self.signals
        };
        self.signals.demand.value = motion.position;
    }
}

impl Loop for AxisPositionLoop {
    type Coefficients = Tuning;
    type Setpoint = Order;
    type Report = PositionSignals;

    fn configure(&mut self, tuning: &Tuning) {
        if tuning.interfaces[0] != self.tuning.interfaces[0] {
            self.rebase();
        }
        self.tuning = *tuning;
        self.demand.configure(&tuning.demand);
        self.closed.configure(&tuning.closed);
    }

    /// A setpoint must be known before a jog, so that the jog can void it.
    fn accept(&mut self, order: Order) {
        let is_rerouted = order.source.index() != self.order.source.index();
        let was_routed = self.order.source.index() != 0x6600 && self.has_had_source;
        self.order = order;
        self.has_had_source |= order.source.index() != 0;
        self.take_setpoint(order.source.value(|_, _| None));
        if is_rerouted && was_routed && order.source.index() == 0x6600 {
            // The setpoint is from before the other source moved the axis.
            self.demand.path.void_setpoint();
        }
    }

    fn report(&self) -> PositionSignals {
        self.signals
    }
}
