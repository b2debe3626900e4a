//! CANopen for host computers.

#![forbid(unsafe_code)]

pub mod bus;
pub mod candump;
