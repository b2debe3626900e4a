//! The flash's layout, and a driver that programs whole words. The HAL's goes byte by byte, which
//! takes four times as long, and erases more slowly too. Words need a supply of at least 2.7 V.
//!
//! The processor stands still meanwhile, interrupts and all: 16 µs for a word, 250 ms for an erase
//! of 16 KiB and 1 s for one of 128 KiB. At worst it is 100 µs, 500 ms and 2 s.

use core::{marker::PhantomData, ops::Range, ptr};

use embedded_storage::nor_flash::{
    self, ErrorType, MultiwriteNorFlash, NorFlash, NorFlashErrorKind, ReadNorFlash,
};
use stm32f4xx_hal::{
    flash::flash_sectors,
    pac::{FLASH, IWDG, flash::cr::PSIZE},
};

use crate::watchdog::{self, Period};

const START: u32 = 0x0800_0000;
const SIZE: usize = 1 << 20;
const SMALL_SECTOR: usize = 16 << 10;
const LARGE_SECTOR: usize = 128 << 10;
const KEYS: [u32; 2] = [0x4567_0123, 0xCDEF_89AB];

/// The write size is part of the layout of stored parameters, so it stays 1.
pub type Parameters = Partition<SMALL_SECTOR, 1>;
/// Where the bootloader notes what to swap, and how far it is.
pub type BootState = Partition<SMALL_SECTOR, 4>;
/// Room for a program.
pub type Slot = Partition<LARGE_SECTOR, 4>;

/// The flash after the bootloader, which has sector 0. Sectors 4, 10 and 11 are free.
pub struct Partitions {
    /// Sector 1.
    pub boot_state: BootState,
    /// Sectors 2 and 3.
    pub parameters: Parameters,
    /// Sectors 5 and 6: the program that runs.
    pub active_slot: Slot,
    /// Sectors 7 to 9: a new program, and after the swap the old one. The swap needs a sector more.
    pub download_slot: Slot,
}

impl Partitions {
    /// Takes over the flash. Call it after the clocks are set up.
    pub fn new(flash: FLASH) -> Self {
        // The data cache would go on showing what a sector held before its erase.
        flash.acr().modify(|_, w| w.dcen().clear_bit());
        Self {
            boot_state: Partition::at(0x4000..0x8000),
            parameters: Partition::at(0x8000..0x1_0000),
            active_slot: Partition::at(0x2_0000..0x6_0000),
            download_slot: Partition::at(0x6_0000..0xC_0000),
        }
    }
}

/// Some sectors of one size. The flash is unlocked only during a write or an erase.
pub struct Partition<const SECTOR: usize, const WRITE: usize> {
    range: Range<u32>,
    /// All partitions share the registers, so none may be sent to an interrupt.
    stays_in_main_loop: PhantomData<*const ()>,
}

impl<const SECTOR: usize, const WRITE: usize> Partition<SECTOR, WRITE> {
    const fn at(range: Range<u32>) -> Self {
        Self { range, stays_in_main_loop: PhantomData }
    }

    /// Where the processor finds it.
    pub const fn address(&self) -> u32 {
        START + self.range.start
    }
}

impl<const SECTOR: usize, const WRITE: usize> ErrorType for Partition<SECTOR, WRITE> {
    type Error = NorFlashErrorKind;
}

impl<const SECTOR: usize, const WRITE: usize> ReadNorFlash for Partition<SECTOR, WRITE> {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        let source = (self.address() + offset) as *const u8;
        // SAFETY: the bytes lie in this partition, which only changes through `self`.
        unsafe { ptr::copy_nonoverlapping(source, bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.range.len()
    }
}

impl<const SECTOR: usize, const WRITE: usize> NorFlash for Partition<SECTOR, WRITE> {
    const WRITE_SIZE: usize = WRITE;
    const ERASE_SIZE: usize = SECTOR;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        let wanted = self.range.start + from..self.range.start + to;
        let flash = Unlocked::new();
        flash_sectors(SIZE, false)
            .filter(|sector| wanted.contains(&(sector.offset as u32)))
            .try_for_each(|sector| flash.erase(sector.number))
    }

    fn write(&mut self, offset: u32, mut bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        feed_if_relaxed();
        let flash = Unlocked::new();
        let mut address = self.address() + offset;
        while !bytes.is_empty() {
            // Ones change nothing, so they fill a word that is written in part.
            let mut word = [0xFF; 4];
            let lanes = word.iter_mut().skip(address as usize % 4);
            let count = lanes.zip(bytes).map(|(lane, byte)| *lane = *byte).count();
            flash.program(address & !3, u32::from_le_bytes(word))?;
            address += count as u32;
            bytes = &bytes[count..];
        }
        Ok(())
    }
}

/// This flash has no error correction, so more bits of a word may be cleared later.
impl<const SECTOR: usize, const WRITE: usize> MultiwriteNorFlash for Partition<SECTOR, WRITE> {}

/// Gives long work on the flash a whole period. A strict one is left to run out.
fn feed_if_relaxed() {
    // SAFETY: reading the register has no effect.
    if unsafe { IWDG::steal() }.rlr().read().rl().bits() == Period::Relaxed as u16 {
        watchdog::feed();
    }
}

/// The flash's registers, between unlocking and locking.
struct Unlocked(FLASH);

impl Unlocked {
    fn new() -> Self {
        // SAFETY: `Partitions::new` took the registers, and its partitions use them in turn.
        let flash = unsafe { FLASH::steal() };
        for key in KEYS {
            flash.keyr().write(|w| w.key().set(key));
        }
        // The error flags stay set until they are cleared: one failure would fail all later ones.
        flash.sr().write(|w| {
            w.operr().clear().wrperr().clear().pgaerr().clear().pgperr().clear().pgserr().clear()
        });
        Self(flash)
    }

    fn program(&self, address: u32, word: u32) -> Result<(), NorFlashErrorKind> {
        if word == u32::MAX {
            return Ok(());
        }
        self.0.cr().write(|w| w.lock().clear_bit().psize().variant(PSIZE::Psize32).pg().set_bit());
        // SAFETY: the address is aligned, and lies in the caller's partition.
        unsafe { ptr::write_volatile(address as *mut u32, word) };
        self.finish()
    }

    fn erase(&self, sector: u8) -> Result<(), NorFlashErrorKind> {
        feed_if_relaxed();
        self.0.cr().write(|w| {
            // SAFETY: the chip has this sector.
            unsafe { w.snb().bits(sector) };
            w.lock().clear_bit().psize().variant(PSIZE::Psize32).ser().set_bit()
        });
        self.0.cr().modify(|_, w| w.strt().set_bit());
        self.finish()
    }

    fn finish(&self) -> Result<(), NorFlashErrorKind> {
        // The store has to reach the flash before its status means anything.
        cortex_m::asm::dsb();
        while self.0.sr().read().bsy().bit() {}
        // With no interrupt enabled, all other flags are errors.
        if self.0.sr().read().bits() == 0 { Ok(()) } else { Err(NorFlashErrorKind::Other) }
    }
}

impl Drop for Unlocked {
    fn drop(&mut self) {
        self.0.cr().write(|w| w.lock().set_bit());
    }
}
