//! What the bootloader and the valve have to agree on.

#![no_std]

pub mod flash;
pub mod watchdog;
