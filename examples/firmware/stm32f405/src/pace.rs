//! The main loop's clock, and the interlock between the coils, the watchdog and the flash.

use canopen_core::{Instant, WrappingClock};
use cia408::Valve;
use stm32f4xx_hal::{pac, prelude::*, rcc::Rcc};
use stm32f405_boot::watchdog::{self, Period, Watchdog};

use crate::{Product, control};

/// A pass that takes this many microseconds with the coils off was stalled.
const STALL: u32 = 20_000;

/// A counter of microseconds that wraps.
pub(crate) fn micros() -> u32 {
    // SAFETY: reading the counter has no effect.
    unsafe { pac::TIM5::steal() }.cnt().read().bits()
}

/// The main loop's clock and watchdog.
pub struct Pace {
    last_ticks: u32,
    stalled_ticks: u32,
    clock: WrappingClock,
    watchdog: Watchdog,
    may_stall: bool,
}

impl Pace {
    /// Starts both.
    pub fn start(timer: pac::TIM5, watchdog: pac::IWDG, rcc: &mut Rcc) -> Self {
        timer.counter_us(rcc).start(u32::MAX.micros()).unwrap();
        Self {
            last_ticks: 0,
            stalled_ticks: 0,
            clock: WrappingClock::new(),
            watchdog: Watchdog::start(watchdog),
            may_stall: false,
        }
    }

    /// The time for the bus. Read it after all that may stall.
    ///
    /// It leaves stalls out: the valve is deaf during one, and must not blame the master for the
    /// silence. The coils are off then, so nothing depends on noticing a lost master in time.
    pub fn now(&mut self) -> Instant {
        let ticks = micros();
        let passed = ticks.wrapping_sub(core::mem::replace(&mut self.last_ticks, ticks));
        if passed >= STALL && self.may_stall {
            self.stalled_ticks = self.stalled_ticks.wrapping_add(passed);
        }
        self.clock.now(ticks.wrapping_sub(self.stalled_ticks))
    }

    /// Exchanges with the control step, and feeds the watchdog for as long as the steps run too.
    ///
    /// The power stage can be on only while the watchdog is strict, and the processor
    /// [may stall](Self::may_stall) only while it is relaxed.
    pub fn exchange(&mut self, product: &mut Product) {
        control::HANDOVER.exchange(product);
        if control::has_stepped() {
            watchdog::feed();
        }
        if product.device().state().is_driving() || control::is_powered() {
            self.may_stall = false;
            control::permit_power(self.watchdog.switch_to(Period::Strict));
        } else {
            control::permit_power(false);
            // A step may have switched the power on just before that.
            self.may_stall = !control::is_powered() && self.watchdog.switch_to(Period::Relaxed);
        }
    }

    /// Lets this pass take 100 ms more, if the steps go on, or ends that. Loading the parameters
    /// takes longer than the strict watchdog waits, and a valve may drive on through it.
    pub fn allow_load(&mut self, is_allowed: bool) {
        control::feed_watchdog_for(if is_allowed { 1000 } else { 0 });
    }

    /// Whether the coils are off and stay off until the next exchange, so that an erase may stop
    /// the processor, control step and all.
    pub fn may_stall(&self) -> bool {
        self.may_stall
    }
}
