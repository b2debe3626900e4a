//! What the bootloader and the valve have to agree on.

#![no_std]

pub mod flash;
#[path = "../../../stm32/watchdog.rs"]
pub mod watchdog;

use stm32f4xx_hal::pac;
