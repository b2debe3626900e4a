//! The cycles of a Cortex-M0 with the fast multiplier, running from a flash with one wait state.
//!
//! The prefetch buffer hides that wait in straight code. It is counted after each branch, and for
//! each constant that is loaded from beside the code, but not for other loads from the flash.

const WAIT_STATE: u16 = 1;

/// What a branch takes more if it is taken.
pub(super) const REFILL: u16 = 2 + WAIT_STATE;

/// The cycles of the instruction that starts with this halfword, without [`REFILL`].
pub(super) fn of(first_halfword: u16) -> u16 {
    let registers = |mask: u16| (first_halfword & mask).count_ones() as u16;
    match first_halfword >> 8 {
        // LDR of a literal.
        0x48..=0x4F => 2 + WAIT_STATE,
        // Other single loads and stores.
        0x50..=0x9F => 2,
        // PUSH, and POP without the program counter.
        0xB4 | 0xB5 | 0xBC => 1 + registers(0x1FF),
        // POP with it.
        0xBD => 2 + registers(0x1FF),
        // LDM and STM.
        0xC0..=0xCF => 1 + registers(0xFF),
        // MRS, MSR and the barriers. A BL starts so only if it goes further than the flash is long.
        0xF3 => 4,
        // BL.
        0xF0..=0xF7 => 2,
        _ => 1,
    }
}
