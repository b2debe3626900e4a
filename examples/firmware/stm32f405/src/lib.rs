//! What both images share: an STM32F405 with an 8 MHz crystal. The code is built and checked against
//! the HAL's source, but has not run on hardware.

#![no_std]

pub mod control;
mod flash;

use canopen_core::{
    Instant, ObjectDictionary, WrappingClock,
    storage::{FlashStore, Storage},
};
use cia408::Valve;
use defmt_rtt as _;
pub use flash::ParameterFlash;
use stm32f4xx_hal::{
    pac,
    prelude::*,
    rcc::{Config, Rcc},
    signature::Uid,
    timer::CounterUs,
    watchdog::IndependentWatchdog,
};

/// The product. Put your own here.
pub type Product = valves::FullValve;

/// 168 MHz, with 42 MHz for CAN and 84 MHz for the ADC and SPI 1.
pub fn clocks(rcc: pac::RCC) -> Rcc {
    rcc.freeze(Config::hse(8.MHz()).sysclk(168.MHz()).pclk1(42.MHz()).pclk2(84.MHz()))
}

/// The product's dictionary, with a serial number made from the chip's unique ID.
pub fn product() -> Product {
    let (mut product, chip) = (Product::new(), Uid::get());
    let place = [chip.x().to_le_bytes(), chip.y().to_le_bytes(), [chip.waf_num(), 0]];
    let serial = canopen_core::storage::Crc32::new()
        .update(place.as_flattened())
        .update(chip.lot_num().as_bytes());
    product.communication.general.identity.serial_number = serial.get();
    product
}

/// The parameters' storage.
pub fn storage(flash: pac::FLASH) -> Storage<FlashStore<ParameterFlash>> {
    Storage::new(defmt::unwrap!(FlashStore::new(ParameterFlash::new(flash), flash::SECTORS)))
}

/// An erase stops the processor for up to 800 ms, control step and all, so it may happen only while
/// the coils are off and will stay off. Ask right after the exchange.
pub fn may_erase(product: &mut Product) -> bool {
    !product.device().state().is_driving() && !control::is_powered()
}

/// The main loop's clock and watchdog.
pub struct Pace {
    timer: CounterUs<pac::TIM5>,
    clock: WrappingClock,
    watchdog: IndependentWatchdog,
}

impl Pace {
    /// Starts both.
    pub fn start(timer: pac::TIM5, watchdog: pac::IWDG, rcc: &mut Rcc) -> Self {
        let mut timer = timer.counter_us(rcc);
        timer.start(u32::MAX.micros()).unwrap();
        let mut watchdog = IndependentWatchdog::new(watchdog);
        // Longer than an erase, even on the fastest RC oscillator.
        watchdog.start(1500.millis());
        Self { timer, clock: WrappingClock::new(), watchdog }
    }

    /// The time. Call it in every pass: it feeds the watchdog for as long as the steps run too.
    pub fn tick(&mut self) -> Instant {
        if control::has_stepped() {
            self.watchdog.feed();
        }
        self.clock.now(self.timer.now().ticks())
    }
}

/// A reset lets go of all pins, and their pull-downs switch the coils off.
#[panic_handler]
fn restart(_: &core::panic::PanicInfo) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}

#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}
