//! Finds the longest run with interrupts masked.
//!
//! The image's `cpsid i` and `msr primask` instructions are replaced by supervisor calls that read
//! the timer. The image gets no interrupts from the meter's board, so it behaves as before.

use core::{
    arch::{asm, global_asm},
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use meter::TIMER_VALUE;

use crate::image::{VECTORS, instructions};

const CPSID: u16 = 0xB672;
/// The second half of `msr primask`.
const PRIMASK: u16 = 0x8810;
const NOP: u16 = 0xBF00;
const SVC_MASK: u16 = 0xDF00;
const SVC_UNMASK: u16 = 0xDF01;
/// The image's flash in halfwords, as in `bench/memory.x`.
const FLASH_LENGTH: usize = 256 << 10;

/// How many critical sections are open.
static DEPTH: AtomicU32 = AtomicU32::new(0);
/// The timer when the latest call returned.
static RETURNED: AtomicU32 = AtomicU32::new(0);
static OVERHEAD: AtomicU32 = AtomicU32::new(0);
static PRESENT: AtomicU32 = AtomicU32::new(0);
static LONGEST: AtomicU32 = AtomicU32::new(0);

global_asm!(
    ".section .text.SVCall",
    ".global SVCall",
    ".thumb_func",
    "SVCall:",
    "ldr r0, ={timer}",
    "ldr r1, [r0]",
    // The instruction before the stacked return address.
    "ldr r2, [sp, #24]",
    "push {{r0, lr}}",
    "ldrh r0, [r2, #-2]",
    "bl {note}",
    "pop {{r0, lr}}",
    "ldr r1, ={returned}",
    "ldr r0, [r0]",
    "str r0, [r1]",
    "bx lr",
    ".ltorg",
    timer = const TIMER_VALUE,
    note = sym note,
    returned = sym RETURNED,
);

extern "C" fn note(call: u16, called: u32) {
    if DEPTH.load(Relaxed) == 0 {
        PRESENT.store(0, Relaxed);
    } else {
        let run = instructions(RETURNED.load(Relaxed), called) - OVERHEAD.load(Relaxed);
        LONGEST.fetch_max(PRESENT.fetch_add(run, Relaxed) + run, Relaxed);
    }
    DEPTH.fetch_add(if call == SVC_MASK { 1 } else { u32::MAX }, Relaxed);
}

/// Patches the image, before it starts.
pub fn watch() {
    // SAFETY: the handler keeps every register.
    unsafe { asm!("svc 0", "svc 1") };
    OVERHEAD.store(take_longest(), Relaxed);
    // SAFETY: as above.
    unsafe { asm!("svc 0", ".rept 100", "nop", ".endr", "svc 1") };
    assert_eq!(take_longest(), 100);

    // SAFETY: QEMU's flash is writable, and the image does not run yet.
    let flash = unsafe { core::slice::from_raw_parts_mut(VECTORS.cast::<u16>(), FLASH_LENGTH) };
    let mut halfwords = flash.iter_mut();
    while let Some(halfword) = halfwords.next() {
        match *halfword {
            CPSID => *halfword = SVC_MASK,
            // The first half of `msr`.
            0xF380..=0xF38F => {
                if let Some(register @ &mut PRIMASK) = halfwords.next() {
                    *halfword = SVC_UNMASK;
                    *register = NOP;
                }
            }
            // The first half of another 32-bit instruction.
            0xE800.. => _ = halfwords.next(),
            _ => {}
        }
    }
}

/// The longest masked run since the last call.
pub fn take_longest() -> u32 {
    assert_eq!(DEPTH.load(Relaxed), 0, "interrupts were left masked");
    LONGEST.swap(0, Relaxed)
}
