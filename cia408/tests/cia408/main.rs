//! Tests of the profile through its public API.

mod blocks;
mod events;
