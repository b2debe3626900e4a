//! A p/Q valve in integer arithmetic, for a Cortex-M0.

#![no_std]
#![no_main]

#[path = "../pq_valve.rs"]
#[macro_use]
mod pq_valve;

pq_valve!(IntegerValve, IntegerLoops, cia408::blocks::Fixed);

bench::can_image!(IntegerValve, |_| {});
