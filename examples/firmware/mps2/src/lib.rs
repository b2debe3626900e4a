//! QEMU's mps2-an386 as a valve's board: the UART is its CAN bus, and the PSRAM its flash. The feature
//! `valve` adds the default valve's control step.

#![no_std]

// A Cortex-M0 lacks the instructions of these routines, and keeps the compiler's.
#[cfg(target_has_atomic = "32")]
mod memory;
mod uart;
#[cfg(feature = "valve")]
mod valve;

use core::cell::Cell;

use canopen_core::{
    Instant,
    storage::{FlashStore, RamFlash, Storage, Store},
};
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use critical_section::Mutex;
pub use uart::SlcanUart;
#[cfg(feature = "valve")]
pub use valve::{HANDOVER, control_step, start_control};

/// The clock of the processor and of SysTick.
pub const CLOCK_HZ: u32 = 25_000_000;
/// Memory that no image is linked into. QEMU can keep it in a file.
const PSRAM: *mut u8 = 0x2100_0000 as _;
const FLASH_LEN: usize = 64 << 10;

static STEPS: Mutex<Cell<u64>> = Mutex::new(Cell::new(0));

/// cortex-m-rt wants a table of at least one interrupt.
#[unsafe(no_mangle)]
#[unsafe(link_section = ".vector_table.interrupts")]
static __INTERRUPTS: [u32; 1] = [0];

/// Starts SysTick with this many clock ticks in a period.
pub fn start_systick(mut systick: SYST, ticks: u32) {
    systick.set_clock_source(SystClkSource::Core);
    systick.set_reload(ticks - 1);
    systick.clear_current();
    systick.enable_counter();
}

/// Starts the 10 kHz SysTick interrupt, whose handler must call [`count_step`].
pub fn start_steps(mut systick: SYST) {
    systick.enable_interrupt();
    start_systick(systick, CLOCK_HZ / 10_000);
}

/// Moves the clock on by one step.
pub fn count_step() {
    critical_section::with(|section| STEPS.borrow(section).update(|steps| steps + 1));
}

/// The time, counted in control steps.
pub fn now() -> Instant {
    Instant::from_micros(100 * critical_section::with(|section| STEPS.borrow(section).get()))
}

/// The parameters' storage, once. It outlasts a reset of the board.
pub fn take_storage() -> Option<Storage<impl Store>> {
    static TAKEN: Mutex<Cell<bool>> = Mutex::new(Cell::new(false));
    if critical_section::with(|section| TAKEN.borrow(section).replace(true)) {
        return None;
    }
    // SAFETY: the board has 16 MiB here, which nothing else refers to.
    let memory = unsafe { core::slice::from_raw_parts_mut(PSRAM, FLASH_LEN + 1) };
    let (used_before, flash) = memory.split_last_mut()?;
    // QEMU starts with zeros, and flash leaves the factory with ones.
    if *used_before == 0 {
        flash.fill(0xFF);
        *used_before = 1;
    }
    FlashStore::new(RamFlash::<_>::new(flash), 0..FLASH_LEN as u32).ok().map(Storage::new)
}
