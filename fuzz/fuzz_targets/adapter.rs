#![no_main]

#[path = "../../canopen-core/tests/core/node/adapter_model.rs"]
mod adapter_model;

libfuzzer_sys::fuzz_target!(|data: &[u8]| adapter_model::play(data));
