//! Swaps in a new program, or swaps back one that did not confirm itself, and starts it.
//!
//! It touches no pin, so the coils stay off. It checks no signature either: only a program that the
//! valve has checked is marked for a swap.

#![no_std]
#![no_main]

use cortex_m::peripheral::SCB;
use cortex_m_rt::entry;
use embassy_boot::{AlignedBuffer, BootLoader, BootLoaderConfig};
use stm32f4xx_hal::pac;
use stm32f405_boot::{flash::Partitions, watchdog::Watchdog};

#[entry]
fn main() -> ! {
    let (core, chip) = (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
    // It cannot be stopped, so a new program that hangs is reset and rolled back.
    Watchdog::start(chip.IWDG);

    let Partitions { active_slot, download_slot, boot_state, .. } = Partitions::new(chip.FLASH);
    let program = active_slot.address();
    let config = BootLoaderConfig { active: active_slot, dfu: download_slot, state: boot_state };
    // After a flash error the slot may hold half a program. The next start carries on from there.
    if BootLoader::new(config).prepare_boot(&mut AlignedBuffer([0; 1024]).0).is_err() {
        SCB::sys_reset();
    }

    // SAFETY: the slot starts with a vector table, and no interrupt is enabled.
    unsafe {
        core.SCB.vtor.write(program);
        cortex_m::asm::bootload(program as *const u32)
    }
}

#[panic_handler]
fn restart(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
