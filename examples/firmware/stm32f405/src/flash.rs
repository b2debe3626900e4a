//! The flash, seen in sectors of 16 KiB. The HAL's own `NorFlash` knows only the 128 KiB ones, which
//! take seconds to erase.

use core::ops::Range;

use embedded_storage::nor_flash::{ErrorType, NorFlash, ReadNorFlash};
use stm32f4xx_hal::{
    flash::{Error, FlashExt, UnlockedFlash},
    pac::FLASH,
};

/// Sectors 2 and 3, which `memory.x` keeps free.
pub const SECTORS: Range<u32> = 0x8000..0x1_0000;

/// The small sectors of the chip's flash. It is unlocked only during a write or an erase.
pub struct ParameterFlash(FLASH);

impl ParameterFlash {
    /// Takes over the flash. Call it after the clocks are set up.
    pub fn new(flash: FLASH) -> Self {
        // The data cache would go on showing what a sector held before its erase.
        flash.acr().modify(|_, w| w.dcen().clear_bit());
        Self(flash)
    }

    /// The error flags stay set until they are cleared, and the HAL never does that: one failure,
    /// even a bootloader's, would fail every later write and erase.
    fn unlocked(&mut self) -> UnlockedFlash<'_> {
        self.0.sr().write(|w| {
            w.operr().clear().wrperr().clear().pgaerr().clear().pgperr().clear().pgserr().clear()
        });
        self.0.unlocked()
    }
}

impl ErrorType for ParameterFlash {
    type Error = Error;
}

impl ReadNorFlash for ParameterFlash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        bytes.copy_from_slice(&self.0.read()[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        SECTORS.end as usize
    }
}

impl NorFlash for ParameterFlash {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 16 << 10;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        NorFlash::erase(&mut self.unlocked(), from, to)
    }

    /// Each byte stops the processor for about 16 µs. The HAL would queue 16 at once, for longer than
    /// a control period.
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        let mut flash = self.unlocked();
        (offset..).zip(bytes).try_for_each(|(offset, &byte)| flash.write(offset, &[byte]))
    }
}
