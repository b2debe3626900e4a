//! Output of the images that run in QEMU. It uses no formatting, which could panic.

use cortex_m_semihosting::{debug, hio};

fn print(pieces: &[&[u8]]) {
    if let Ok(mut stream) = hio::hstdout() {
        pieces.iter().for_each(|piece| _ = stream.write_all(piece));
    }
}

/// Prints `name<TAB>value`.
pub fn figure(name: &str, value: u32) {
    let (mut digits, mut rest) = ([b'0'; 10], value);
    for digit in digits.iter_mut().rev() {
        *digit += (rest % 10) as u8;
        rest /= 10;
    }
    let zeros = digits.iter().take(9).take_while(|&&digit| digit == b'0').count();
    print(&[name.as_bytes(), b"\t", digits.get(zeros..).unwrap_or_default(), b"\n"]);
}

/// Ends QEMU with an error unless `condition` holds.
pub fn require(condition: bool, what: &str, detail: u32) {
    if !condition {
        print(&[b"failed: "]);
        figure(what, detail);
        debug::exit(debug::EXIT_FAILURE);
    }
}

/// Ends QEMU.
pub fn finish() -> ! {
    debug::exit(debug::EXIT_SUCCESS);
    cortex_m::asm::udf()
}
