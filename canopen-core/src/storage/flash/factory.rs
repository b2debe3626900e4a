//! A flash store with a second range, for factory data.

use core::ops::{Deref, DerefMut, Range};

use embedded_storage::nor_flash::NorFlash;

use super::{Area, FlashStore};
use crate::storage::{Section, Store, StoreError};

/// A [`FlashStore`] that has a section for factory data, in sectors of their own. Its settings, such
/// as [`set_erase_allowed`](FlashStore::set_erase_allowed), hold for both ranges.
///
/// ```
/// use canopen_core::{
///     ObjectDictionary,
///     storage::{FlashStore, RamFlash, Storage, StorageEvent, StorageObjects},
/// };
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     storage: StorageObjects,
///     #[od(index = 0x2100, ro, factory)]
///     zero_offset: i16,
/// }
///
/// let flash = RamFlash::<_, 4, 1024>::new([0xFF; 4096]);
/// let store = FlashStore::new(flash, 0..2048)?.with_factory_range(2048..4096)?;
/// let (mut storage, mut sensor) = (Storage::new(store), Sensor::new());
/// assert_eq!(storage.poll(&mut sensor), Some(StorageEvent::Loaded));
///
/// sensor.zero_offset = -12;
/// sensor.storage.autosave(0x2100);
/// while storage.poll(&mut sensor) != Some(StorageEvent::Saved) {}
/// # Ok::<(), canopen_core::storage::StoreError>(())
/// ```
#[derive(Debug)]
pub struct FactoryFlashStore<F, const PAGE: usize = 32> {
    /// It works on the range of the selected section.
    store: FlashStore<F, PAGE>,
    selected: Section,
    other: Area,
}

impl<F: NorFlash, const PAGE: usize> FlashStore<F, PAGE> {
    /// Adds a range for factory data: an even number of whole sectors outside the store's own.
    pub fn with_factory_range(
        self,
        range: Range<u32>,
    ) -> Result<FactoryFlashStore<F, PAGE>, StoreError> {
        let other = Self::area_of(&self.chip.0, range)?;
        let end = |area: &Area| area.start + 2 * area.half_len;
        if other.start < end(&self.area) && self.area.start < end(&other) {
            return Err(StoreError::Geometry);
        }
        Ok(FactoryFlashStore { store: self, selected: Section::Parameters, other })
    }
}

impl<F, const PAGE: usize> FactoryFlashStore<F, PAGE> {
    fn swap_areas(&mut self) {
        core::mem::swap(&mut self.store.area, &mut self.other);
    }
}

impl<F, const PAGE: usize> Deref for FactoryFlashStore<F, PAGE> {
    type Target = FlashStore<F, PAGE>;

    fn deref(&self) -> &Self::Target {
        &self.store
    }
}

impl<F, const PAGE: usize> DerefMut for FactoryFlashStore<F, PAGE> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.store
    }
}

impl<F: NorFlash, const PAGE: usize> Store for FactoryFlashStore<F, PAGE> {
    fn open(&mut self) -> Result<usize, StoreError> {
        self.store.open()
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        self.store.read(offset, bytes)
    }

    fn verify(&mut self) -> nb::Result<(), StoreError> {
        self.store.verify()
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        self.store.begin(length)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.store.append(bytes)
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        self.store.commit()
    }

    fn room(&self, kept: usize) -> usize {
        self.store.room(kept)
    }

    fn begin_amendment(&mut self, length: usize, kept: usize) -> nb::Result<(), StoreError> {
        self.store.begin_amendment(length, kept)
    }

    fn is_tidy(&self) -> bool {
        self.store.is_tidy() && !self.store.would_erase_ahead(&self.other)
    }

    fn tidy(&mut self) {
        if self.store.is_tidy() {
            self.swap_areas();
            self.store.tidy();
            self.swap_areas();
        } else {
            self.store.tidy();
        }
    }

    fn select(&mut self, section: Section) -> bool {
        if core::mem::replace(&mut self.selected, section) != section {
            self.swap_areas();
        }
        true
    }
}
