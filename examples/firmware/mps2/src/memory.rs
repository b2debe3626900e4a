//! Compact versions of the compiler's copy and fill routines, as a C firmware gets from newlib-nano.
//!
//! Those of `compiler_builtins` are unrolled for speed and take 1.4 KB to 3.6 KB. These copy a word at
//! a time at any alignment, which needs a Cortex-M3 or later. The linker prefers them.

core::arch::global_asm!(
    ".macro routines names:vararg",
    ".irp name, \\names",
    ".global \\name",
    ".thumb_func",
    "\\name:",
    ".endr",
    ".endm",
    //
    // (to: r0, from: r1, length: r2)
    ".section .text.compact_copy",
    "routines __aeabi_memmove, __aeabi_memmove4, __aeabi_memmove8",
    "    cmp r0, r1",
    "    bls 2f",
    "0:  subs r2, #1",
    "    bcc 4f",
    "    ldrb r3, [r1, r2]",
    "    strb r3, [r0, r2]",
    "    b 0b",
    "1:  ldr r3, [r1], #4",
    "    str r3, [r0], #4",
    "routines __aeabi_memcpy, __aeabi_memcpy4, __aeabi_memcpy8",
    "2:  subs r2, #4",
    "    bcs 1b",
    "    adds r2, #4",
    "3:  cbz r2, 4f",
    "    ldrb r3, [r1], #1",
    "    strb r3, [r0], #1",
    "    subs r2, #1",
    "    b 3b",
    "4:  bx lr",
    //
    // (to: r0, length: r1, byte: r2)
    ".section .text.compact_fill",
    "routines __aeabi_memclr, __aeabi_memclr4, __aeabi_memclr8",
    "    movs r2, #0",
    "routines __aeabi_memset, __aeabi_memset4, __aeabi_memset8",
    "    b 6f",
    "5:  strb r2, [r0, r1]",
    "6:  subs r1, #1",
    "    bcs 5b",
    "    bx lr",
);
