//! SPI 1, a byte at a time. The HAL's loop takes twice as long, which a 250 µs cycle cannot spare.

use core::convert::Infallible;

use stm32f4xx_hal::{
    hal::spi::{ErrorType, SpiBus},
    pac::SPI1,
    spi::Spi,
};

pub(crate) struct Bus(SPI1);

impl Bus {
    /// Takes over from the HAL, which has set up the clock and the pins.
    pub(crate) fn new(spi: Spi<SPI1>) -> Self {
        Self(spi.release().0)
    }

    /// One byte is under way at a time, so an interrupt cannot cause an overrun.
    fn exchange(&mut self, byte: u8) -> u8 {
        self.0.dr8().write(|register| register.dr().set(byte));
        while self.0.sr().read().rxne().bit_is_clear() {}
        self.0.dr8().read().dr().bits()
    }
}

impl ErrorType for Bus {
    type Error = Infallible;
}

impl SpiBus for Bus {
    fn read(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| self.exchange(0));
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), Infallible> {
        for &byte in bytes {
            self.exchange(byte);
        }
        Ok(())
    }

    fn transfer(&mut self, read: &mut [u8], write: &[u8]) -> Result<(), Infallible> {
        for place in 0..read.len().max(write.len()) {
            let answer = self.exchange(write.get(place).copied().unwrap_or(0));
            if let Some(byte) = read.get_mut(place) {
                *byte = answer;
            }
        }
        Ok(())
    }

    fn transfer_in_place(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for byte in bytes {
            *byte = self.exchange(*byte);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        while self.0.sr().read().bsy().bit_is_set() {}
        Ok(())
    }
}
