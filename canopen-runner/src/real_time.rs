//! A device's steps and plant, kept in step with the clock. It knows no bus.

use std::time::{self, Duration};

use canopen_core::Instant;

use crate::Simulation;

/// The most time between two passes of the simulated main loop.
const PASS: Duration = Duration::from_millis(1);
/// After a longer stall, such as a suspended computer, the plant skips the rest of the time.
const MAX_LAG: Duration = Duration::from_secs(1);
/// How far [`RealTime::react`] may run ahead of the clock.
const MAX_LEAD: Duration = Duration::from_millis(2);

/// Steps are run in batches when the caller wakes up, so nothing has to wake at 10 kHz. The result
/// is that of a device whose interrupt had run all along.
#[derive(Debug)]
pub(crate) struct RealTime<S> {
    simulation: S,
    started: time::Instant,
    steps: u64,
}

impl<S: Simulation> RealTime<S> {
    const STEPS_PER_PASS: u64 = Self::at_least_one_step(PASS);
    const LAG_STEPS: u64 = Self::at_least_one_step(MAX_LAG);
    const LEAD_STEPS: u64 = Self::at_least_one_step(MAX_LEAD);

    const fn steps_in(span: Duration) -> u64 {
        const { assert!(!S::PERIOD.is_zero(), "Simulation::PERIOD must not be zero") };
        (span.as_nanos() / S::PERIOD.as_nanos()) as u64
    }

    const fn at_least_one_step(span: Duration) -> u64 {
        match Self::steps_in(span) {
            0 => 1,
            steps => steps,
        }
    }

    fn steps_until(now: Instant) -> u64 {
        Self::steps_in(Duration::from_micros(now.as_micros()))
    }

    pub(crate) fn new(simulation: S) -> Self {
        Self { simulation, started: time::Instant::now(), steps: 0 }
    }

    /// The time since the start.
    pub(crate) fn now(&self) -> Instant {
        Instant::ZERO + self.started.elapsed().into()
    }

    /// Runs the steps that are due. Call it before the bus engine gets input.
    pub(crate) fn catch_up(&mut self, dictionary: &mut S::Dictionary, now: Instant) {
        let due = Self::steps_until(now);
        self.steps = self.steps.max(due.saturating_sub(Self::LAG_STEPS));
        while self.steps < due {
            self.run(dictionary, Self::STEPS_PER_PASS.min(due - self.steps));
        }
    }

    /// Lets the device act on what the bus engine wrote. Call it before the engine transmits.
    ///
    /// On a wire, a step passes between any two frames. Here frames can come in a burst, so the
    /// next step is taken early.
    pub(crate) fn react(&mut self, dictionary: &mut S::Dictionary, now: Instant) {
        self.simulation.exchange(dictionary);
        if self.steps < Self::steps_until(now) + Self::LEAD_STEPS {
            self.run(dictionary, 1);
        }
    }

    fn run(&mut self, dictionary: &mut S::Dictionary, steps: u64) {
        (0..steps).for_each(|_| self.simulation.step());
        self.steps += steps;
        self.simulation.exchange(dictionary);
    }
}

#[cfg(test)]
mod tests {
    use canopen_core::ObjectDictionary;

    use super::*;

    #[derive(ObjectDictionary)]
    struct Counter {
        #[od(index = 0x2000, ro)]
        steps: u32,
    }

    struct Steps<const NANOS: u64>(u32);

    impl<const NANOS: u64> Simulation for Steps<NANOS> {
        type Dictionary = Counter;
        const PERIOD: Duration = Duration::from_nanos(NANOS);

        fn step(&mut self) {
            self.0 += 1;
        }

        fn exchange(&mut self, counter: &mut Counter) {
            counter.steps = self.0;
        }
    }

    fn counting<const NANOS: u64>() -> (RealTime<Steps<NANOS>>, Counter) {
        (RealTime::new(Steps(0)), Counter::new())
    }

    fn steps_in_uneven_wake_ups<const NANOS: u64>() -> u32 {
        let (mut real_time, mut counter) = counting::<NANOS>();
        for micros in (0..1_490_000).step_by(7_777) {
            real_time.catch_up(&mut counter, Instant::from_micros(micros));
            real_time.react(&mut counter, Instant::from_micros(micros));
        }
        real_time.catch_up(&mut counter, Instant::from_millis(1500));
        counter.steps
    }

    #[test]
    fn uneven_wake_ups_add_up_to_the_clocks_time_at_any_period() {
        assert_eq!(steps_in_uneven_wake_ups::<100_000>(), 15_000);
        assert_eq!(steps_in_uneven_wake_ups::<62_500>(), 24_000);
        assert_eq!(steps_in_uneven_wake_ups::<50_000_000>(), 30);
    }

    #[test]
    fn a_flood_of_frames_does_not_speed_time_up() {
        let (mut real_time, mut counter) = counting::<100_000>();
        (0..1000).for_each(|_| real_time.react(&mut counter, Instant::ZERO));
        assert_eq!(counter.steps, 20);
    }

    #[test]
    fn a_day_of_suspension_costs_a_second_of_steps() {
        let (mut real_time, mut counter) = counting::<100_000>();
        real_time.catch_up(&mut counter, Instant::from_millis(86_400_000));
        assert_eq!(counter.steps, 10_000);
    }
}
