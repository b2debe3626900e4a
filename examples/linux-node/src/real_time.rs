//! A product's control step and hydraulics, kept in step with the clock. It knows no bus.

use std::time;

use canopen_core::{Duration, Instant};
use valves::{Simulated, Simulation};

const STEP_MICROS: u64 = 100;
/// The most steps between two passes of the simulated main loop.
const STEPS_PER_EXCHANGE: u64 = 10;
/// After a longer stall, such as a suspended computer, the hydraulics skip the rest of the time.
const MAX_LAG: u64 = 10_000;
/// How many steps [`RealTime::react`] may run ahead of the clock.
const MAX_LEAD: u64 = 20;

/// Steps are run in batches when the caller wakes up, so nothing has to wake at 10 kHz. The result
/// is that of a device whose interrupt had run all along.
#[derive(Debug)]
pub(crate) struct RealTime<P: Simulated> {
    simulation: Simulation<P>,
    started: time::Instant,
    steps: u64,
}

impl<P: Simulated> RealTime<P> {
    pub(crate) fn new(noise: bool) -> Self {
        let mut simulation = Simulation::new(1);
        if !noise {
            P::silence(&mut simulation.bench);
        }
        Self { simulation, started: time::Instant::now(), steps: 0 }
    }

    /// The time since the start.
    pub(crate) fn now(&self) -> Instant {
        Instant::ZERO + Duration::from(self.started.elapsed())
    }

    /// Runs the steps that are due. Call it before the bus engine gets input.
    pub(crate) fn catch_up(&mut self, product: &mut P, now: Instant) {
        let due = now.as_micros() / STEP_MICROS;
        self.steps = self.steps.max(due.saturating_sub(MAX_LAG));
        while self.steps < due {
            self.run(product, STEPS_PER_EXCHANGE.min(due - self.steps));
        }
    }

    /// Lets the valve act on what the bus engine wrote. Call it before the engine transmits.
    ///
    /// On a wire, a step passes between any two frames. Here frames can come in a burst, so the
    /// next step is taken early.
    pub(crate) fn react(&mut self, product: &mut P, now: Instant) {
        self.simulation.exchange(product);
        if self.steps < now.as_micros() / STEP_MICROS + MAX_LEAD {
            self.run(product, 1);
        }
    }

    fn run(&mut self, product: &mut P, steps: u64) {
        (0..steps).for_each(|_| self.simulation.step());
        self.steps += steps;
        self.simulation.exchange(product);
    }
}

#[cfg(test)]
mod tests {
    use canopen_core::ObjectDictionary;
    use valves::SpoolValve;

    use super::*;

    /// A valve whose demand rises by 100 % in 2 s from time zero.
    fn ramping() -> (RealTime<SpoolValve>, SpoolValve) {
        let (mut real_time, mut valve) = (RealTime::new(false), SpoolValve::new());
        real_time.react(&mut valve, Instant::ZERO);
        valve.write(0x6330, 0, 1_i8).unwrap();
        valve.write(0x6331, 1, 2000_u16).unwrap();
        valve.write(0x6300, 1, 16384_i16).unwrap();
        valve.write(0x6040, 0, 7_u16).unwrap();
        real_time.react(&mut valve, Instant::ZERO);
        (real_time, valve)
    }

    #[track_caller]
    fn assert_ramped_for(valve: &mut SpoolValve, millis: f64) {
        let elapsed = f64::from(valve.read::<i16>(0x6310, 1).unwrap()) / 16384.0 * 2000.0;
        assert!((elapsed - millis).abs() < 0.5, "{elapsed} ms");
    }

    #[test]
    fn uneven_wake_ups_add_up_to_the_clocks_time() {
        let (mut real_time, mut valve) = ramping();
        for micros in (0..1_500_000).step_by(7_777).chain([1_500_000]) {
            real_time.catch_up(&mut valve, Instant::from_micros(micros));
            real_time.react(&mut valve, Instant::from_micros(micros));
        }
        assert_ramped_for(&mut valve, 1500.0);
    }

    #[test]
    fn a_flood_of_frames_does_not_speed_time_up() {
        let (mut real_time, mut valve) = ramping();
        (0..1000).for_each(|_| real_time.react(&mut valve, Instant::ZERO));
        assert_ramped_for(&mut valve, 2.0);
    }

    #[test]
    fn a_day_of_suspension_costs_a_second_of_steps() {
        let (mut real_time, mut valve) = ramping();
        real_time.catch_up(&mut valve, Instant::from_millis(86_400_000));
        assert_ramped_for(&mut valve, 1000.0);
    }
}
