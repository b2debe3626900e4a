//! A CANopen stack whose object dictionary is your struct.

#![no_std]
#![forbid(unsafe_code)]

mod abort;
pub mod can;
pub mod program;
pub mod storage;
mod time;

pub use abort::AbortCode;
pub use time::{Duration, Instant, WrappingClock};
