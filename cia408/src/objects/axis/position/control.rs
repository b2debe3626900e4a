//! The position controller in the step.

use super::{
    PositionSignals, Travel,
    demand::{DemandState, DemandTuning},
};
use crate::{
    Cycle, Loop,
    blocks::{Dt1, LagState, Pt1, Real},
    device::Tap,
    objects::axis::{
        loop_fields,
        terms::{Divider, ZonedIntegrator, weighted, widened},
    },
};

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pub(super) demand: DemandTuning,
    pub(super) divider: u8,
    pub(super) interfaces: [u8; 4],
    pub(super) axes: u8,
    pub(super) synchronisation: f32,
    pub(super) demand_lag: Pt1,
    pub(super) proportional: [f32; 2],
    pub(super) proportional_lag: Pt1,
    pub(super) integrator: ZonedIntegrator,
    pub(super) derivative: Dt1,
    /// These two are gains of velocity and acceleration.
    pub(super) feed_forward: [f32; 2],
    pub(super) feedback: [f32; 2],
    pub(super) feedback_rate: Dt1,
    pub(super) directions: [f32; 2],
}

#[derive(Clone, Copy, Debug, Default)]
struct Memory {
    demand: DemandState,
    demand_lag: LagState<i32>,
    proportional: LagState<f32>,
    derivative: Option<LagState<i32>>,
    feedback: LagState<i32>,
    velocity: f32,
}

/// The step's half of a [`PositionController`](super::PositionController).
#[derive(Clone, Debug, Default)]
pub struct AxisPositionLoop {
    tuning: Tuning,
    order: Tap,
    signals: PositionSignals,
    positions: [Option<i32>; 4],
    divider: Divider,
    /// `None` makes the next step start from the actual position.
    memory: Option<Memory>,
}

impl AxisPositionLoop {
    /// The source of the setpoint.
    #[inline]
    pub fn source(&self) -> Tap {
        self.order
    }

    /// Takes the axes' positions from their interfaces, and returns this one's. Call it in every
    /// step, and then [`control`](Self::control) or [`rest`](Self::rest).
    #[inline]
    pub fn measure(&mut self, interface: impl Fn(u8) -> Option<i32>) -> Option<i32> {
        self.positions = self.tuning.interfaces.map(interface);
        self.signals.actual = self.positions.map(|position| position.unwrap_or(0));
        self.positions[0]
    }

    /// This step's signals.
    #[inline]
    pub fn signals(&self) -> &PositionSignals {
        &self.signals
    }

    /// Clears the controller, so that its demand starts anew where the axis is.
    #[inline]
    pub fn rest(&mut self) {
        let actual = self.signals.actual;
        (self.signals, self.memory) =
            (PositionSignals { actual, ..PositionSignals::default() }, None);
        self.signals.demand.value = actual[0];
    }

    /// The demand for the spool. It changes only when the divider lets the controller run.
    #[inline]
    pub fn control(&mut self, cycle: &mut Cycle, travel: Travel) -> i16 {
        let actual = cycle.require(self.positions[0]);
        if self.divider.is_due(self.tuning.divider, self.memory.is_none()) {
            let lead = self.lead_of_the_others(cycle, actual);
            self.step(travel, actual, lead);
        }
        cycle.signal(self.signals.output[0])
    }

    /// The mean position of the synchronised axes, less this one's.
    fn lead_of_the_others(&self, cycle: &mut Cycle, actual: i32) -> f32 {
        if self.tuning.synchronisation == 0.0 {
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

    fn step(&mut self, travel: Travel, actual: i32, lead: f32) {
        let (tuning, last) = (&self.tuning, self.signals);
        let memory = self.memory.get_or_insert_with(|| Memory {
            demand: DemandState::at(actual),
            demand_lag: LagState::at(actual),
            feedback: LagState::at(actual),
            ..Memory::default()
        });
        let travel = match travel {
            Travel::To(value) => Travel::To(widened(self.order, value, &tuning.demand.widening)),
            other => other,
        };
        let motion = memory.demand.step(&tuning.demand, travel, actual);
        let filtered = tuning.demand_lag.step(&mut memory.demand_lag, motion.position);
        let deviation = filtered.saturating_sub(actual);
        let error = deviation as f32;

        let [direct, lagged] = tuning.proportional;
        let proportional = [
            direct * error,
            lagged * tuning.proportional_lag.step(&mut memory.proportional, error),
        ];
        let integral = tuning.integrator.step(last.integral[0], error, last.output[0]);
        let derivative = tuning
            .derivative
            .step(memory.derivative.get_or_insert(LagState::at(deviation)), deviation);
        let velocity = tuning.feedback_rate.step(&mut memory.feedback, actual);
        let acceleration =
            (velocity - core::mem::replace(&mut memory.velocity, velocity)) * tuning.demand.rate;
        let forward = [
            tuning.feed_forward[0] * motion.velocity,
            tuning.feed_forward[1] * motion.acceleration,
        ];
        let back = [tuning.feedback[0] * velocity, tuning.feedback[1] * acceleration];

        let terms = [proportional, forward, back, [integral, derivative]];
        let sum = terms.as_flattened().iter().sum::<f32>() + tuning.synchronisation * lead;
        self.signals = PositionSignals {
            output: [weighted(sum, tuning.directions)],
            proportional,
            derivative: [derivative],
            integral: [integral],
            velocity_feed_forward: [forward[0]],
            acceleration_feed_forward: [forward[1]],
            velocity_feedback: [back[0]],
            acceleration_feedback: [back[1]],
            demand_acceleration: [motion.acceleration.to_signal()],
            demand_velocity: motion.velocity.to_signal(),
            filtered_demand: filtered as f32,
            deviation: [deviation],
            ..last
        };
        self.signals.demand.value = motion.position;
    }
}

impl Loop for AxisPositionLoop {
    loop_fields!(Tuning, Tap, PositionSignals);
}
