//! The valve with on-board electronics, for a Cortex-M0.

#![no_std]
#![no_main]

bench::can_image!(valves::ObeValve, |_| {});
