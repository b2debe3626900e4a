//! The interlock between the coils, the watchdog and the flash.
//!
//! A bridge that is left at its duty cycle can overload its coil, so the watchdog is strict but
//! during an erase. The steps feed it, because they leave the main loop too little time to do so.

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use cia408::Valve;

use crate::{
    Product, chip, pac,
    watchdog::{self, Period, Watchdog},
};

/// The steps stop feeding once a pass of the main loop has taken this many: 100 ms.
const LONGEST_PASS: u32 = 1000;

static STEPS_TO_FEED: AtomicU32 = AtomicU32::new(LONGEST_PASS);
static IS_POWERED: AtomicBool = AtomicBool::new(false);

/// For the control interrupt, after each step.
pub fn note_step(is_powered: bool) {
    IS_POWERED.store(is_powered, SeqCst);
    if let Some(left) = STEPS_TO_FEED.load(SeqCst).checked_sub(1) {
        STEPS_TO_FEED.store(left, SeqCst);
        watchdog::feed();
    }
}

/// For the main loop, in each pass.
pub fn note_pass() {
    STEPS_TO_FEED.store(LONGEST_PASS, SeqCst);
}

/// Whether the coils are off and stay off until the next exchange. Ask right after one.
pub fn may_stall(product: &mut Product) -> bool {
    !product.device().state().is_driving() && !IS_POWERED.load(SeqCst)
}

/// The running watchdog.
pub struct Guard(Watchdog);

impl Guard {
    /// Starts it. The steps have to be running.
    pub fn start(registers: pac::IWDG) -> Self {
        let mut guard = Self(Watchdog::start(registers));
        guard.switch_to(Period::Strict);
        guard
    }

    /// Runs `work`, which stops the processor, control step and all. The coils have to be off.
    ///
    /// The clock leaves it out: the valve is deaf meanwhile, and must not blame the master for the
    /// silence.
    pub fn stall<T>(&mut self, work: impl FnOnce() -> T) -> T {
        self.switch_to(Period::Relaxed);
        chip::run_clock(false);
        let result = work();
        chip::run_clock(true);
        self.switch_to(Period::Strict);
        result
    }

    fn switch_to(&mut self, period: Period) {
        while !self.0.switch_to(period) {}
    }
}
