//! The control step's half of a valve.

use core::fmt;

use super::{Cycle, Handover};
use crate::{Fault, Loops, Valve};

/// The part of the valve `V` that the timer interrupt owns.
pub struct Controller<V: Valve> {
    loops: Loops<V>,
    cycle: Cycle,
    /// Whether every loop has been given coefficients.
    primed: bool,
    steps_without_orders: u32,
}

impl<V: Valve> Controller<V> {
    /// The steps that may pass without an exchange; zero for any number.
    const PATIENCE: u64 = V::POLICY
        .main_loop_timeout
        .as_micros()
        .saturating_mul(1000)
        .div_ceil(V::PERIOD.as_nanos() as u64);

    /// A controller at rest.
    pub fn new() -> Self {
        Self {
            loops: V::new_loop(),
            cycle: Cycle::new(&V::POLICY),
            primed: false,
            steps_without_orders: 0,
        }
    }

    /// Runs one control step. Call it once per [`Valve::PERIOD`].
    ///
    /// It does not depend on the main loop to be safe: the outputs go off in the very step that
    /// sees a fault or a low enable input, and stay off until the main loop has answered.
    pub fn step(&mut self, handover: &Handover<V>, inputs: &V::Inputs) -> V::Outputs {
        let unanswered = handover.with(|mail| {
            if mail.has_update {
                V::configure(&mut self.loops, &mut mail.update);
                self.primed |= core::mem::take(&mut mail.complete);
                mail.has_update = false;
            }
            if let Some((command, setpoint)) = &mail.orders {
                self.cycle.command = *command;
                V::accept(&mut self.loops, setpoint);
                (mail.orders, self.steps_without_orders) = (None, 0);
            }
            mail.primed = self.primed;
            (mail.tripped, mail.enable_dropped)
        });
        let (Some((tripped, enable_dropped)), true) = (unanswered, self.primed) else {
            return V::make_safe(V::Outputs::default());
        };

        self.cycle.begin(tripped, enable_dropped);
        if Self::PATIENCE == 0 || u64::from(self.steps_without_orders) < Self::PATIENCE {
            self.steps_without_orders = self.steps_without_orders.saturating_add(1);
        } else if self.cycle.is_driving() {
            self.cycle.raise(Fault::MAIN_LOOP_STALLED);
        }
        let outputs = V::step(&mut self.loops, &mut self.cycle, inputs);
        let findings = self.cycle.end();

        handover.with(|mail| {
            mail.results = Some((findings, V::report(&self.loops)));
            mail.tripped |= findings.faults;
            mail.enable_dropped |= !findings.enabled;
        });
        if self.cycle.is_driving() { outputs } else { V::make_safe(outputs) }
    }

    /// The device as the latest step saw it.
    pub fn cycle(&self) -> &Cycle {
        &self.cycle
    }

    /// The loops, for a look at their state.
    pub fn loops(&self) -> &Loops<V> {
        &self.loops
    }
}

impl<V: Valve> Default for Controller<V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V: Valve> fmt::Debug for Controller<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Controller").field("cycle", &self.cycle).finish_non_exhaustive()
    }
}
