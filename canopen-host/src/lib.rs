//! CANopen for host computers.

#![forbid(unsafe_code)]

pub mod bus;
pub mod candump;
mod file_store;

pub use file_store::FileStore;
pub mod eds;
