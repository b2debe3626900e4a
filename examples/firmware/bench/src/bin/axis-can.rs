//! The axis valve on CAN.

#![no_std]
#![no_main]

bench::can_image!(valves::AxisValve, |_| {});
