//! What both images share: an STM32F405 with an 8 MHz crystal. They run on an emulated board in CI,
//! but have not run on hardware.

#![no_std]

pub mod control;
mod encoder;
mod pace;
#[path = "../../stm32/restart.rs"]
mod restart;
pub mod update;

use canopen_core::storage::{Crc32, FlashStore, Storage};
use defmt_rtt as _;
use embedded_storage::nor_flash::ReadNorFlash;
pub use pace::Pace;
use stm32f4xx_hal::{
    pac,
    prelude::*,
    rcc::{Config, Rcc},
    signature::Uid,
};
use stm32f405_boot::flash::Parameters;

/// The product. Put your own here.
#[cfg(not(feature = "pq-valve"))]
pub type Product = valves::FullValve;
/// The product.
#[cfg(feature = "pq-valve")]
pub type Product = valves::PqValve;

/// 168 MHz, with 42 MHz for CAN and 84 MHz for the ADC and SPI 1.
pub fn clocks(rcc: pac::RCC) -> Rcc {
    rcc.freeze(Config::hse(8.MHz()).sysclk(168.MHz()).pclk1(42.MHz()).pclk2(84.MHz()))
}

/// Gives the product a serial number made from the chip's unique ID.
pub fn set_serial_number(product: &mut Product) {
    let chip = Uid::get();
    let place = [chip.x().to_le_bytes(), chip.y().to_le_bytes(), [chip.waf_num(), 0]];
    let serial = Crc32::new().update(place.as_flattened()).update(chip.lot_num().as_bytes());
    product.communication.general.identity.serial_number = serial.get();
}

/// The parameters' storage.
pub fn storage(flash: Parameters) -> Storage<FlashStore<Parameters>> {
    let range = 0..flash.capacity() as u32;
    Storage::new(defmt::unwrap!(FlashStore::new(flash, range)))
}
