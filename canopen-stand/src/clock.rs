//! The fake clock.

use std::time::Duration;

use canopen_core::Instant;

use crate::Simulation;

pub(crate) const MILLISECOND: Duration = Duration::from_millis(1);

#[derive(Debug, Default)]
pub(crate) struct Clock {
    elapsed: Duration,
    /// When the latest step ended: less than a period before `elapsed`.
    stepped: Duration,
}

impl Clock {
    pub(crate) fn now(&self) -> Instant {
        Instant::ZERO + self.elapsed.into()
    }

    /// Lets `span` pass, with the steps that end in it.
    pub(crate) fn advance<S: Simulation>(&mut self, simulation: &mut S, span: Duration) {
        const { assert!(!S::PERIOD.is_zero(), "Simulation::PERIOD must not be zero") };
        self.elapsed += span;
        while self.stepped + S::PERIOD <= self.elapsed {
            simulation.step();
            self.stepped += S::PERIOD;
        }
    }
}
