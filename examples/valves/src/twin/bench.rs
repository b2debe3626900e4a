//! The twin valve's two benches.

use cia408::Controller;
use hydraulics::Rig;

use super::{SecondChannel, TwinValve};
use crate::{Bench, Simulated, SpoolValve};

/// A board and hydraulics for each channel of a [`TwinValve`], and the second one's control step.
#[derive(Debug)]
pub struct TwinBench {
    /// The benches of the first and the second channel.
    pub channels: [Bench; 2],
    second: Controller<SecondChannel>,
}

impl Simulated for TwinValve {
    const NAME: &'static str = "twin-valve";
    type Bench = TwinBench;

    fn bench(seed: u32) -> TwinBench {
        let channels = [seed, seed.wrapping_add(1)].map(Bench::new::<SpoolValve>);
        TwinBench { channels, second: Controller::new() }
    }

    fn hydraulics(bench: &mut TwinBench) -> &mut Rig {
        &mut bench.channels[0].rig
    }

    fn silence(bench: &mut TwinBench) {
        for channel in &mut bench.channels {
            channel.rig.sensors.set_noise(0.0);
        }
    }

    fn exchange_on(&mut self, bench: &mut TwinBench, first: &mut Controller<Self>) {
        first.exchange(self);
        bench.second.exchange_within(self, |valve| &mut valve.second);
    }

    fn step_on(bench: &mut TwinBench, first: &mut Controller<Self>) {
        let [first_bench, second_bench] = &mut bench.channels;
        let outputs = first.step(&first_bench.measure());
        first_bench.drive(outputs);
        let outputs = bench.second.step(&second_bench.measure());
        second_bench.drive(outputs);
    }
}
