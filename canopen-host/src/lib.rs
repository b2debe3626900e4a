//! CANopen for host computers.

#![forbid(unsafe_code)]
