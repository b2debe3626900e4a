//! The pages at the end of the flash that hold the parameters and the factory data.
//!
//! The processor stands still while the flash works, interrupts and all: up to 60 µs for a halfword,
//! which delays a step but loses none, and up to 40 ms for an erase.

use core::{ops::Range, ptr};

use canopen_core::storage::{FactoryFlashStore, FlashStore, Storage};
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

use crate::{interlock::Guard, pac};

/// Where the program's room in memory.x ends. The ranges count from here.
const START: u32 = 0x0801_D000;
const PAGE: u32 = 2 << 10;
const PARAMETERS: Range<u32> = 0..4 * PAGE;
const FACTORY_DATA: Range<u32> = 4 * PAGE..6 * PAGE;
const KEYS: [u32; 2] = [0x4567_0123, 0xCDEF_89AB];

pub fn storage(registers: pac::FLASH, guard: Guard) -> Storage<FactoryFlashStore<Pages>> {
    let store = FlashStore::new(Pages { registers, guard }, PARAMETERS).unwrap();
    Storage::new(store.with_factory_range(FACTORY_DATA).unwrap())
}

pub struct Pages {
    registers: pac::FLASH,
    guard: Guard,
}

/// Unlocks the flash for one operation, which `begin` starts, and waits for its end.
fn operate(flash: &pac::FLASH, begin: impl FnOnce()) -> Result<(), NorFlashErrorKind> {
    for key in KEYS {
        flash.keyr().write(|w| w.fkeyr().set(key));
    }
    begin();
    // The store has to reach the flash before its status means anything.
    cortex_m::asm::dsb();
    while flash.sr().read().bsy().bit() {}
    let has_succeeded = flash.sr().read().eop().bit();
    // Writing ones clears the flags.
    flash.sr().write(|w| w.eop().set_bit().pgerr().set_bit().wrprt().set_bit());
    flash.cr().write(|w| w.lock().set_bit());
    if has_succeeded { Ok(()) } else { Err(NorFlashErrorKind::Other) }
}

impl ErrorType for Pages {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Pages {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        let source = (START + offset) as *const u8;
        // SAFETY: the bytes lie in these pages, which only change through `self`.
        unsafe { ptr::copy_nonoverlapping(source, bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }

    fn capacity(&self) -> usize {
        FACTORY_DATA.end as usize
    }
}

impl NorFlash for Pages {
    const WRITE_SIZE: usize = 2;
    const ERASE_SIZE: usize = PAGE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        let flash = &self.registers;
        (START + from..START + to).step_by(Self::ERASE_SIZE).try_for_each(|address| {
            let begin = || {
                flash.cr().write(|w| w.lock().clear_bit().per().set_bit());
                flash.ar().write(|w| w.far().set(address));
                flash.cr().modify(|_, w| w.strt().set_bit());
            };
            self.guard.stall(|| operate(flash, begin))
        })
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        let addresses = (START + offset..).step_by(Self::WRITE_SIZE);
        addresses.zip(bytes.as_chunks().0).try_for_each(|(address, &halfword)| {
            operate(&self.registers, || {
                self.registers.cr().write(|w| w.lock().clear_bit().pg().set_bit());
                // SAFETY: the address is aligned, and lies in these pages.
                unsafe { ptr::write_volatile(address as *mut u16, u16::from_le_bytes(halfword)) };
            })
        })
    }
}
