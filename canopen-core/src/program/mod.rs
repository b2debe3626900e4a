//! Firmware update over the bus.
//!
//! The firmware provides a [`ProgramSink`]. On CAN, [`ProgramDownload`] feeds it from the objects of
//! CiA 302-3; on EtherCAT, FoE does.

mod download;
mod sink;

pub use download::ProgramDownload;
pub use sink::{ProgramError, ProgramSink};
