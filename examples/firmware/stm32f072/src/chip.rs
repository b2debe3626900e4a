//! The clocks and the pins.

use canopen_core::{Instant, can};

use crate::pac;

/// Of the processor and of all peripherals.
pub const CLOCK_HERTZ: u32 = 48_000_000;

/// Starts the PLL, the peripherals' clocks and the counter of microseconds.
pub fn start_clocks(rcc: pac::RCC, flash: &pac::FLASH, counter: pac::TIM2) {
    flash.acr().write(|w| w.latency().ws1().prftbe().set_bit());
    // The internal oscillator stays on, because the flash needs it for writing.
    rcc.cr().modify(|_, w| w.hseon().set_bit());
    while !rcc.cr().read().hserdy().bit() {}
    rcc.cfgr().write(|w| w.pllsrc().hse_div_prediv().pllmul().mul6());
    rcc.cr().modify(|_, w| w.pllon().set_bit());
    while !rcc.cr().read().pllrdy().bit() {}
    rcc.cfgr().modify(|_, w| w.sw().pll());
    while !rcc.cfgr().read().sws().is_pll() {}

    rcc.ahbenr().modify(|_, w| w.dmaen().set_bit().iopaen().set_bit().iopben().set_bit());
    rcc.apb1enr().write(|w| w.tim2en().set_bit().tim3en().set_bit().canen().set_bit());
    rcc.apb2enr().write(|w| w.tim1en().set_bit().adcen().set_bit().dbgmcuen().set_bit());
    // A peripheral takes a moment to get its clock.
    rcc.apb2enr().read();

    counter.psc().write(|w| w.psc().set((CLOCK_HERTZ / 1_000_000 - 1) as u16));
    counter.arr().write(|w| w.arr().set(u32::MAX));
    counter.egr().write(|w| w.ug().set_bit());
    run_clock(true);
}

/// Starts or stops the counter of microseconds.
pub fn run_clock(is_running: bool) {
    // SAFETY: `start_clocks` has taken it, and nothing else changes this register.
    unsafe { pac::TIM2::steal() }.cr1().write(|w| w.cen().bit(is_running));
}

/// A counter of microseconds that wraps.
pub fn micros() -> u32 {
    // SAFETY: reading the counter has no effect.
    unsafe { pac::TIM2::steal() }.cnt().read().bits()
}

/// Gives every pin its use. The bridges' pins float until TIM1 drives them, so they need pull-downs
/// on the board.
pub fn set_up_pins(port_a: pac::GPIOA, port_b: pac::GPIOB) -> Leds {
    // The ADC's inputs.
    for pin in 0..=5 {
        port_a.moder().modify(|_, w| w.moder(pin).analog());
    }
    // The LVDT's excitation from TIM3, and the enable input.
    port_a.afrl().modify(|_, w| w.afr(6).af1());
    port_a.moder().modify(|_, w| w.moder(6).alternate());
    port_a.pupdr().modify(|_, w| w.pupdr(7).pull_down());
    // The bridges' switches from TIM1.
    for pin in 8..=11 {
        port_a.afrh().modify(|_, w| w.afr(pin - 8).af2());
        port_a.moder().modify(|_, w| w.moder(pin).alternate());
    }
    // CAN RX and TX.
    for pin in 8..=9 {
        port_b.afrh().modify(|_, w| w.afr(pin - 8).af4());
        port_b.moder().modify(|_, w| w.moder(pin).alternate());
    }
    port_b.moder().modify(|_, w| w.moder(0).output().moder(1).output());
    Leds(port_b)
}

/// The level of the enable input, PA7.
pub fn is_enabled() -> bool {
    // SAFETY: reading the pins has no effect.
    unsafe { pac::GPIOA::steal() }.idr().read().idr(7).bit()
}

/// The green LED on PB0 and the red one on PB1.
pub struct Leds(pac::GPIOB);

impl Leds {
    pub fn show(&self, leds: can::Leds, now: Instant) {
        self.0
            .odr()
            .write(|w| w.odr(0).bit(leds.run.is_lit(now)).odr(1).bit(leds.error.is_lit(now)));
    }
}
