//! Tests of the public API.

mod client;
mod dictionary;
mod node;
mod rare_types;
#[cfg(feature = "serde")]
mod serde;
mod slcan;
mod storage;
#[cfg(feature = "log")]
mod trace;
