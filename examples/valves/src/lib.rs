#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

mod axis;
mod ethercat_valve;
mod full;
mod monitor;
mod product;
mod simulation;
mod spool;

pub use axis::{AxisBench, AxisInputs, AxisOutputs, AxisValve};
pub use ethercat_valve::EtherCatValve;
pub use full::FullValve;
pub use product::{Inputs, Outputs, Product, connector};
pub use simulation::{Bench, Simulated, Simulation};
pub use spool::SpoolValve;
