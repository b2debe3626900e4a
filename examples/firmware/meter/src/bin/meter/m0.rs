//! The worst control steps of the images for a Cortex-M0, which compute in integers.
//!
//! The Cortex-M4 of QEMU's board has all of the M0's instructions, and they are counted alike.

use cia408::ControlMode;
use valves::{Bench, FullValve};

use crate::{
    image::{Cost, Image},
    steps::{KINDS, SPOOL_RUN},
    valve::Valve,
};

pub fn spool(image: Image) {
    let mut valve = Valve::boot(image, Bench::new::<FullValve>(1));
    let costs = KINDS.map(|(first, second)| {
        valve.prepare(ControlMode::SPOOL, first, 1);
        valve.set(0x6360, second);
        valve.follow(2, SPOOL_RUN);
        valve.creep()
    });
    costs.into_iter().fold(Cost::default(), Cost::max).print("m0_step_spool");
}

pub fn pq(image: Image) {
    let mut valve = Valve::boot(image, Bench::new::<FullValve>(1));
    let costs = KINDS.map(|kinds| valve.control_pq(kinds, 2));
    costs.into_iter().fold(Cost::default(), Cost::max).print("m0_step_pq");
}
