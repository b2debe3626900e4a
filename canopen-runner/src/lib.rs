#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod can;
mod cli;
mod device;
mod eds;
mod ethercat;
mod local_bus;
mod log;
mod plant;
mod program;
mod real_time;
mod runner;
mod running;
mod setup;
mod store;
mod wall_clock;

pub use canopen_stand::{PlantOption, Simulation};
pub use device::Device;
pub use runner::Runner;
pub use running::Running;

/// Why a device could not be run or described. Its text is for the user.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

type Result<T = ()> = std::result::Result<T, Error>;
