#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

pub mod bus;
pub mod candump;
pub mod client;
pub mod eds;
mod file_store;

pub use file_store::FileStore;
pub mod plot;
pub mod sim;
