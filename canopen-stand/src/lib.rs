#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod clock;
mod number;
mod plant_option;
mod plc;
mod simulation;
mod stand;
mod storage_polls;

pub use number::write_number;
pub use plant_option::PlantOption;
pub use plc::Plc;
pub use simulation::Simulation;
pub use stand::Stand;
// Shared with `canopen-runner`, which asks for this exact version. It is not stable API.
#[doc(hidden)]
pub use storage_polls::StoragePolls;
