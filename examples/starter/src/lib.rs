//! The product joined to its plant, for the program in `main.rs` and for the tests.

use std::time::Duration;

use canopen_core::eds::StoredEds;
use canopen_runner::Simulation;
use cia408::{Controller, Valve};
use plant::Plant;
use product::MyValve;

/// The valve's control step on simulated hydraulics.
#[derive(Debug, Default)]
pub struct Bench {
    /// Tests change it to inject faults.
    pub plant: Plant,
    controller: Controller<MyValve>,
}

impl Simulation for Bench {
    type Dictionary = MyValve;
    const PERIOD: Duration = Duration::from_nanos(MyValve::PERIOD.as_nanos() as u64);

    fn step(&mut self) {
        let outputs = self.controller.step(&self.plant.measure());
        self.plant.drive(outputs);
    }

    fn exchange(&mut self, valve: &mut MyValve) {
        self.controller.exchange(valve);
    }

    fn silence(&mut self) {
        self.plant.rig.sensors.set_noise(0.0);
    }

    fn stored_eds(valve: &mut MyValve) -> Option<&mut StoredEds> {
        Some(&mut valve.eds)
    }
}
