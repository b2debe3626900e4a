//! The independent watchdog, with two periods. No one period would do: a driven coil must not be
//! left alone for long, and an erase stops the processor for longer.
//!
//! Its RC oscillator runs at 17 to 47 kHz on an STM32F405, so a count takes 0.68 to 1.9 ms. That of
//! an STM32F072 runs at 30 to 50 kHz.

use crate::pac::IWDG;

/// How long the watchdog waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    /// 6 to 19 ms, for when the coils may be driven.
    Strict = 10 - 1,
    /// 2.6 to 7.7 s, for an erase.
    Relaxed = 4096 - 1,
}

/// The running watchdog.
pub struct Watchdog {
    registers: IWDG,
    /// The period that was asked for last, and whether the count has been reloaded with it.
    period: Period,
    is_settled: bool,
}

impl Watchdog {
    /// Starts it, or takes it over from the bootloader, with the relaxed period.
    pub fn start(registers: IWDG) -> Self {
        registers.kr().write(|w| w.key().start());
        // A setting that was under way when the bootloader left must arrive first.
        while registers.sr().read().bits() != 0 {}
        registers.kr().write(|w| w.key().unlock());
        registers.pr().write(|w| w.pr().divide_by32());
        registers.rlr().write(|w| w.rl().set(Period::Relaxed as u16));
        Self { registers, period: Period::Relaxed, is_settled: false }
    }

    /// Moves towards a period, and returns whether it is in force. That takes up to 0.3 ms, for
    /// which this does not wait.
    pub fn switch_to(&mut self, period: Period) -> bool {
        if !self.is_settled && self.registers.sr().read().bits() == 0 {
            feed();
            self.is_settled = true;
        }
        if self.is_settled && self.period != period {
            // A feed in between would lock the register again.
            cortex_m::interrupt::free(|_| {
                self.registers.kr().write(|w| w.key().unlock());
                self.registers.rlr().write(|w| w.rl().set(period as u16));
            });
            self.period = period;
            self.is_settled = false;
        }
        self.is_settled
    }
}

/// Starts the period again.
pub fn feed() {
    // SAFETY: this changes no setting.
    unsafe { IWDG::steal() }.kr().write(|w| w.key().feed());
}
