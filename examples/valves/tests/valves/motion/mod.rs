//! No valve moves unasked: single cases of each kind, and an operator who does things at random.

mod bumps;
mod commands;
mod enabling;
mod obstacles;
mod operator;

use proptest::{
    collection::vec,
    prelude::any,
    strategy::{Strategy, ValueTree},
    test_runner::{Config, RngSeed, TestRunner},
};

use crate::commissioned::{Commissioned, Device};

const FORWARD: u16 = 7 | 1 << 9;
const BACKWARD: u16 = 7 | 1 << 10;
const LIMIT_TOUCHED: u16 = 1 << 10;

/// Runs a generic test on each device that has a control mode for positions.
macro_rules! on_every_axis {
    ($test:ident) => {
        $test::<valves::FullValve>(9);
        $test::<valves::AxisValve>(9);
        $test::<valves::Amplifier>(9);
        $test::<valves::PqValve>(-9);
    };
}
use on_every_axis;

impl<P: Commissioned> Device<P> {
    fn status(&mut self) -> u16 {
        self.valve().device().status_word().bits()
    }

    /// The lowest and the highest value of `quantity` in this time.
    fn extremes(&mut self, milliseconds: u32, quantity: impl Fn(&mut Self) -> f32) -> (f32, f32) {
        (0..milliseconds).fold((f32::MAX, f32::MIN), |(low, high), _| {
            self.run(1);
            let value = quantity(self);
            (low.min(value), high.max(value))
        })
    }

    /// The furthest that the rod gets from where it is, in mm.
    fn travel(&mut self, milliseconds: u32) -> f32 {
        let start = self.millimetres();
        self.extremes(milliseconds, |device| (device.millimetres() - start).abs()).1
    }

    #[track_caller]
    fn assert_stays(&mut self, milliseconds: u32) {
        let travel = self.travel(milliseconds);
        assert!(travel < 0.5, "{} has moved {travel} mm", P::NAME);
    }
}

#[test]
fn no_sequence_of_operations_moves_a_plant_unasked() {
    let cases = std::env::var("MOTION_CASES").map_or(48, |cases| cases.parse().unwrap());
    let seeded = Config { rng_seed: RngSeed::Fixed(408), ..Config::default() };
    let (mut runner, games) = (TestRunner::new(seeded), vec(any::<u8>(), 40..80));
    // Each game that fails prints its operations, which says more than a shrunk one.
    let failures = (0..cases).filter(|_| {
        let choices = games.new_tree(&mut runner).unwrap().current();
        std::panic::catch_unwind(|| operator::play(&choices)).is_err()
    });
    assert_eq!(failures.count(), 0);
}

#[test]
fn no_sequence_of_operations_moves_the_obe_valve_unasked() {
    let seeded = Config { rng_seed: RngSeed::Fixed(408), ..Config::default() };
    let (mut runner, games) = (TestRunner::new(seeded), vec(any::<u8>(), 40..80));
    for _ in 0..4 {
        let mut choices = games.new_tree(&mut runner).unwrap().current();
        choices[0] = operator::OBE_VALVE;
        operator::play(&choices);
    }
}
