//! The worst control steps of the images for a Cortex-M0, which compute in integers.
//!
//! The Cortex-M4 of QEMU's board has all of the M0's instructions, and they are counted alike.

use cia408::ControlMode;
use meter::{ACTUATORS, SENSORS};
use valves::{Bench, FullValve, ObeBench, ObeInputs, ObeOutputs};

use crate::{
    image::{Cost, Image},
    steps::{KINDS, SPOOL_RUN},
    valve::{Plant, Valve},
};

pub fn spool(image: Image) {
    let mut valve = Valve::boot(image, Bench::new::<FullValve>(1));
    let costs = KINDS.map(|(first, second)| {
        valve.prepare(ControlMode::SPOOL, first, 1);
        valve.set(0x6360, second);
        valve.follow(2, SPOOL_RUN);
        valve.creep()
    });
    print_worst(costs, "m0_step_spool");
}

pub fn obe(image: Image) {
    let mut valve = Valve::boot(image, ObeBench::new(1));
    let costs = KINDS.map(|(first, second)| {
        valve.plant = ObeBench::new(1);
        valve.reset();
        valve.switch_channel_on(0x6300, first);
        valve.set(0x6360, second);
        valve.follow(2, SPOOL_RUN);
        valve.creep()
    });
    print_worst(costs, "m0_step_obe");
}

pub fn pq(image: Image) {
    let mut valve = Valve::boot(image, Bench::new::<FullValve>(1));
    let costs = KINDS.map(|kinds| valve.control_pq(kinds, 2));
    print_worst(costs, "m0_step_pq");
}

fn print_worst(costs: [Cost; KINDS.len()], name: &str) {
    costs.into_iter().fold(Cost::default(), Cost::max).print(name);
}

impl Plant for ObeBench {
    fn sense(&mut self) {
        // SAFETY: the place is set aside for it.
        unsafe { SENSORS.cast::<ObeInputs>().write_volatile(self.measure()) }
    }

    fn act(&mut self) -> bool {
        // SAFETY: the step has just written them.
        let outputs = unsafe { ACTUATORS.cast::<ObeOutputs>().read_volatile() };
        self.drive(outputs);
        outputs != ObeOutputs::default()
    }

    fn spool(&self) -> f32 {
        self.rig.valve.position()
    }
}
