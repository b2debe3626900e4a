#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

mod amplifier;
mod axis;
mod dialect;
mod ethercat_valve;
mod full;
#[cfg(doctest)]
mod manual;
mod monitor;
mod obe;
mod pq_valve;
mod product;
mod simulation;
mod spool;
mod twin;

pub use amplifier::{Amplifier, AmplifierBench, AmplifierInputs};
pub use axis::{AxisBench, AxisInputs, AxisOutputs, AxisValve};
pub use ethercat_valve::EtherCatValve;
pub use full::FullValve;
pub use obe::{ObeBench, ObeInputs, ObeOutputs, ObeValve};
pub use pq_valve::PqValve;
pub use product::{Inputs, Outputs, Product, connector};
pub use simulation::{Bench, Simulated, Simulation};
pub use spool::SpoolValve;
pub use twin::{SecondChannel, TwinBench, TwinStage, TwinValve};
