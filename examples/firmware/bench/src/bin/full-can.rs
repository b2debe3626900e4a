//! The default valve on CAN.

#![no_std]
#![no_main]

bench::can_image!(valves::FullValve, |_| {});
