//! The devices of the `valve-node` command, for programs that run one themselves.

#![forbid(unsafe_code)]

mod devices;
mod served;

pub use devices::{default_device, other_devices};
