//! Holding a bus's answer back until the write is stored.

use super::StoreError;
use crate::{AbortCode, ObjectDictionary, od::Entry, parts};

/// Tells a bus engine when it may confirm a write to an `autosave` entry. This is for the crates of
/// this family, and not stable.
///
/// ```
/// use canopen_core::{
///     AbortCode, ObjectDictionary,
///     storage::{FlashStore, RamFlash, Receipt, Storage, StorageObjects},
/// };
///
/// #[derive(ObjectDictionary)]
/// struct Amplifier {
///     #[od(flatten)]
///     storage: StorageObjects,
///     #[od(index = 0x2010, rw, autosave)]
///     max_current: u16,
/// }
///
/// let flash = RamFlash::<_, 4, 1024>::new([0xFF; 2048]);
/// let mut storage = Storage::new(FlashStore::new(flash, 0..2048).unwrap());
/// let mut amplifier = Amplifier::new();
/// storage.poll(&mut amplifier);
///
/// let entry = Amplifier::TABLE.entry(0x2010, 0)?;
/// entry.write(&mut amplifier, &900_u16.to_le_bytes())?;
/// let receipt = Receipt::for_write(&mut amplifier, &entry).unwrap();
/// while receipt.check(&mut amplifier) == Err(AbortCode::PENDING) {
///     storage.poll(&mut amplifier);
/// }
/// receipt.check(&mut amplifier)?;
/// # Ok::<(), AbortCode>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    /// The number of the first save to begin after the write.
    save: u32,
}

impl Receipt {
    /// The receipt for a write that the entry has just taken. There is none, and nothing to wait
    /// for, unless it is an `autosave` entry and a [`Storage`](super::Storage) has been polled.
    pub fn for_write<D: ObjectDictionary>(dictionary: &mut D, entry: &Entry) -> Option<Self> {
        if !(const { D::TABLE.has_autosave() } && entry.is_autosaved()) {
            return None;
        }
        // A write that changed nothing asked for no save, yet the value may be on its way still.
        parts::storage(dictionary, 0)?.autosave(entry.index());
        Self::for_next_save(dictionary)
    }

    /// The caller sees to it that there is a next save.
    pub(crate) fn for_next_save<D: ObjectDictionary>(dictionary: &mut D) -> Option<Self> {
        let objects = parts::storage(dictionary, 0).filter(|objects| objects.is_attached())?;
        Some(Self { save: objects.ledger.begun.saturating_add(1) })
    }

    /// [`AbortCode::PENDING`] until the value is stored, or is known not to be. The value stays in
    /// effect after any other error, but may not outlast a power cut.
    pub fn check<D: ObjectDictionary>(self, dictionary: &mut D) -> Result<(), AbortCode> {
        match parts::storage(dictionary, 0).map(|objects| objects.ledger) {
            Some(Ledger { failure: Some((save, code)), .. }) if save >= self.save => Err(code),
            Some(Ledger { stored, .. }) if stored < self.save => Err(AbortCode::PENDING),
            _ => Ok(()),
        }
    }
}

/// The saves, numbered from 1.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ledger {
    /// The last to begin, and the last to succeed.
    begun: u32,
    stored: u32,
    /// The last to fail or to be put off.
    failure: Option<(u32, AbortCode)>,
}

impl Ledger {
    pub(super) fn begin(&mut self) {
        self.begun = self.begun.saturating_add(1);
    }

    /// Notes how the last save to begin went.
    pub(super) fn end(&mut self, result: Result<(), StoreError>) {
        match result {
            Ok(()) => self.stored = self.begun,
            Err(error) => self.failure = Some((self.begun, abort_code(error))),
        }
    }
}

pub(super) fn abort_code(error: StoreError) -> AbortCode {
    match error {
        StoreError::EraseForbidden | StoreError::Unsteady => AbortCode::DEVICE_STATE,
        _ => AbortCode::HARDWARE,
    }
}
