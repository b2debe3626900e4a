#![no_main]
//! An operator who does things in any order, on every device, judged by what the rod does.

#[expect(dead_code, reason = "the tests use more of it")]
#[path = "../../examples/valves/tests/valves/commissioned.rs"]
mod commissioned;
#[path = "../../examples/valves/tests/valves/motion/operator.rs"]
mod operator;

/// An operation takes two bytes, and up to 0.7 s on the plant.
const LONGEST: usize = 51;

libfuzzer_sys::fuzz_target!(|data: &[u8]| operator::play(&data[..data.len().min(LONGEST)]));
