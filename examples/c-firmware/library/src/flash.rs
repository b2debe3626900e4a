//! Stored parameters, in a flash that C drives.

use core::ffi::c_void;

use canopen_core::{
    ObjectDictionary,
    storage::{FactoryFlashStore, FlashStore, Group, StoreError},
};
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

use crate::{result::*, runtime};

/// The flash that holds the parameters. It has to erase to 0xFF.
///
/// Offsets count from the start of that area, and never go beyond `size`. Each callback returns
/// when its work is done: with 0, or with anything else if it has failed.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Flash {
    /// In bytes: an even number of VALVE_FLASH_SECTOR_SIZE. Half of it has to hold all parameters.
    /// If the product has factory data, add two sectors. That takes the first two.
    pub size: u32,
    /// Handed to each callback. It may be null.
    pub context: *mut c_void,
    /// Copies any bytes out. It has to show what was just written or erased, past any cache.
    pub read: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            offset: u32,
            data: *mut u8,
            length: usize,
        ) -> i32,
    >,
    /// Programs erased bytes. `offset` and `length` are multiples of VALVE_FLASH_WRITE_SIZE.
    pub write: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            offset: u32,
            data: *const u8,
            length: usize,
        ) -> i32,
    >,
    /// Erases the sector that starts at `offset`. It is never called while the valve drives.
    pub erase: Option<unsafe extern "C" fn(context: *mut c_void, offset: u32) -> i32>,
}

impl Flash {
    pub(crate) fn store(&self) -> Result<Store, Refusal> {
        if self.read.is_none() || self.write.is_none() || self.erase.is_none() {
            return Err(NULL);
        }
        ProductSections::store(Driver(*self)).map_err(|_| Refusal(VALVE_ERROR_FLASH_SIZE))
    }
}

/// Chooses the kind of store at compile time, so that only one is linked.
pub(crate) struct Sections<const HAS_FACTORY_DATA: bool>;
type ProductSections = Sections<{ product::Product::TABLE.has_factory_data() }>;
pub(crate) type Store = <ProductSections as Layout>::Store;

pub(crate) trait Layout {
    type Store;
    fn store(driver: Driver) -> Result<Self::Store, StoreError>;
}

impl Layout for Sections<false> {
    type Store = FlashStore<Driver>;

    fn store(driver: Driver) -> Result<Self::Store, StoreError> {
        let end = driver.0.size;
        FlashStore::new(driver, 0..end)
    }
}

impl Layout for Sections<true> {
    type Store = FactoryFlashStore<Driver>;

    fn store(driver: Driver) -> Result<Self::Store, StoreError> {
        let (border, end) = (2 * Driver::ERASE_SIZE as u32, driver.0.size);
        FlashStore::new(driver, border..end)?.with_factory_range(0..border)
    }
}

pub(crate) struct Driver(Flash);

// SAFETY: the context is only handed back to C, during one main-loop function at a time.
unsafe impl Send for Driver {}

fn checked(status: Option<i32>) -> Result<(), NorFlashErrorKind> {
    if status == Some(0) { Ok(()) } else { Err(NorFlashErrorKind::Other) }
}

impl ErrorType for Driver {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Driver {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        let Flash { context, read, .. } = self.0;
        // SAFETY: the range is within the flash, and `bytes` has room for it.
        checked(read.map(|read| unsafe { read(context, offset, bytes.as_mut_ptr(), bytes.len()) }))
    }

    fn capacity(&self) -> usize {
        self.0.size as usize
    }
}

impl NorFlash for Driver {
    const WRITE_SIZE: usize = product::FLASH_WRITE_SIZE;
    const ERASE_SIZE: usize = product::FLASH_SECTOR_SIZE;

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        let Flash { context, write, .. } = self.0;
        // SAFETY: the range is within the flash, and aligned.
        checked(write.map(|write| unsafe { write(context, offset, bytes.as_ptr(), bytes.len()) }))
    }

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        let Flash { context, erase, .. } = self.0;
        (from..to).step_by(Self::ERASE_SIZE).try_for_each(|offset| {
            // SAFETY: a sector of the flash starts there.
            checked(erase.map(|erase| unsafe { erase(context, offset) }))
        })
    }
}

/// Does a piece of a save, or the load after an NMT reset. Call it first in every pass of the main
/// loop, and read the time after it.
#[unsafe(no_mangle)]
pub extern "C" fn valve_poll_storage() -> Outcome {
    runtime::with(|runtime| {
        // An erase stops most chips, control step and all.
        let may_erase = !runtime.is_driving();
        runtime.storage.store_mut().set_erase_allowed(may_erase);
        let event = runtime.node.poll_storage(&mut runtime.storage);
        runtime.storage_event = event.or(runtime.storage_event);
        Ok(())
    })
}

/// Has all parameters start from their defaults after the next reset, as a master does with 0x1011.
/// The events of a save tell how it went.
#[unsafe(no_mangle)]
pub extern "C" fn valve_restore_defaults() -> Outcome {
    runtime::with(|runtime| {
        runtime.storage.request_restore(Group::All);
        Ok(())
    })
}

/// Begins to save all parameters, as a master does with 0x1010. An event tells how it went.
#[unsafe(no_mangle)]
pub extern "C" fn valve_save() -> Outcome {
    runtime::with(|runtime| {
        runtime.storage.request_save(Group::All);
        Ok(())
    })
}
