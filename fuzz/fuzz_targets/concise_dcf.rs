#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| fuzz::targets::concise_dcf::run(data));
