//! Firmware update over the bus.

mod sink;

pub use sink::{ProgramError, ProgramSink};
