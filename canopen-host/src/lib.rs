#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

pub mod bus;
pub mod candump;
pub mod client;
pub mod eds;
mod file_store;
// Shared by `valvectl` and `valve-node`, which ask for this exact version. It is not stable API.
#[doc(hidden)]
pub mod plot;
pub mod sim;

pub use file_store::FileStore;
