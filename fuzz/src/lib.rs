//! The bodies of the fuzz targets. They are in one library so that the valves are compiled once.

mod support;
pub mod targets;
