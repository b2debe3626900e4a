#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| fuzz::targets::eds::run(data));

/// Takes the place of the C library's, from which hash maps get their keys, so that a run repeats.
#[unsafe(no_mangle)]
unsafe extern "C" fn getrandom(buffer: *mut u8, length: usize, _flags: u32) -> isize {
    // SAFETY: the caller passes a buffer of that length.
    unsafe { buffer.write_bytes(0, length) };
    length.cast_signed()
}
