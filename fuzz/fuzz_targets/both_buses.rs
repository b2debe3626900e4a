#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| fuzz::targets::both_buses::run(data));
