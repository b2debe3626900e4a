//! Tests of the profile through its public API.

mod blocks;
mod electronics;
mod events;
mod fault_data;
mod handover;
mod layers;
mod mistakes;
mod products;
#[cfg(feature = "serde")]
mod serde;
mod state_machine;
