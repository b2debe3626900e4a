//! A simulated valve, cylinder and sensors.

#![no_std]
#![forbid(unsafe_code)]
