//! Tests of the profile through its public API.

mod blocks;
mod electronics;
mod events;
mod handover;
mod layers;
mod products;
#[cfg(feature = "serde")]
mod serde;
mod state_machine;
