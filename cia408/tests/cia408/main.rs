//! Tests of the profile through its public API.

mod blocks;
mod events;
mod handover;
mod state_machine;
