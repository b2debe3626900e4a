//! QEMU's mps2-an386 as a valve: the UART is its CAN bus, the PSRAM its flash, and simulated
//! hydraulics hang on its control interrupt.

#![no_std]

// A Cortex-M0 lacks the instructions of these routines, and keeps the compiler's.
#[cfg(target_has_atomic = "32")]
mod memory;
mod uart;

use core::cell::Cell;

use canopen_core::{
    Instant,
    storage::{FlashStore, RamFlash, Storage, Store},
};
use cia408::{Controller, Handover};
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use critical_section::Mutex;
pub use uart::SlcanUart;
use valves::{Bench, FullValve};

/// The clock of the processor and of SysTick.
pub const CLOCK_HZ: u32 = 25_000_000;
/// Memory that no image is linked into. QEMU can keep it in a file.
const PSRAM: *mut u8 = 0x2100_0000 as _;
const FLASH_LEN: usize = 64 << 10;

/// Where the main loop meets the control step.
pub static HANDOVER: Handover<'static, FullValve> = Handover::new();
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

/// Starts the 10 kHz interrupt, whose handler must call [`control_step`].
pub fn start_control(mut systick: SYST) {
    if let Some(controller) = cortex_m::singleton!(: Controller<FullValve> = Controller::new()) {
        HANDOVER.install(controller);
    }
    systick.enable_interrupt();
    start_systick(systick, CLOCK_HZ / 10_000);
}

/// Runs the control step and 100 µs of the hydraulics, which the handler keeps in `bench`.
pub fn control_step(bench: &mut Option<Bench>) {
    bench.get_or_insert_with(quiet_bench).step(&HANDOVER);
    critical_section::with(|section| STEPS.borrow(section).update(|steps| steps + 1));
}

/// Noise would make every TPDO that watches for changes fill the UART.
fn quiet_bench() -> Bench {
    let mut bench = Bench::new::<FullValve>(1);
    bench.rig.sensors.set_noise(0.0);
    bench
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
