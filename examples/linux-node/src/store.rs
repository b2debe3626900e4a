//! A device's stored parameters, on either bus.

use std::path::Path;

use canopen_core::{
    ObjectDictionary,
    storage::{FlashStore, RamFlash, Storage, StorageEvent, Store, StoreError},
};
use canopen_host::FileStore;

use crate::{Result, log::Log};

/// The emulated flash that stands in for a file.
const FLASH_SIZE: u32 = 256 * 1024;
/// The storage engine works in pieces that suit a microcontroller. These take about a millisecond.
const POLLS_PER_PASS: usize = 256;

#[derive(Debug)]
pub(crate) struct Parameters {
    pub(crate) storage: Storage<Medium>,
    log: Log,
}

#[derive(Debug)]
pub(crate) enum Medium {
    File(FileStore),
    Memory(FlashStore<RamFlash<Vec<u8>>>),
}

impl Parameters {
    /// In `file`, or without one in memory.
    pub(crate) fn new(file: Option<&Path>, log: Log) -> Result<Self> {
        let medium = match file {
            Some(file) => Medium::File(FileStore::new(file).map_err(|error| {
                format!("cannot store in {error}: give --store a file in a folder that exists")
            })?),
            None => {
                let blank = RamFlash::new(vec![0xFF; FLASH_SIZE as usize]);
                Medium::Memory(FlashStore::new(blank, 0..FLASH_SIZE)?)
            }
        };
        Ok(Self { storage: Storage::new(medium), log })
    }

    /// Loads, or goes on with a save, by the bus engine's `poll`, and tells the user how it ended.
    pub(crate) fn work(
        &mut self,
        mut poll: impl FnMut(&mut Storage<Medium>) -> Option<StorageEvent>,
    ) {
        for _ in 0..POLLS_PER_PASS {
            if let Some(event) = poll(&mut self.storage) {
                self.report(event);
            }
            if !self.storage.is_busy() {
                break;
            }
        }
    }

    /// Completes what is being saved, before the program ends.
    pub(crate) fn finish(&mut self, product: &mut impl ObjectDictionary) {
        // A parameter that was written during a save starts one more.
        for _ in 0..2 {
            self.work(|storage| storage.poll(product));
            while self.storage.is_busy() {
                self.work(|storage| storage.poll(product));
            }
        }
    }

    fn report(&mut self, event: StorageEvent) {
        let system_error = match self.storage.store_mut() {
            Medium::File(file) => file.take_error(),
            Medium::Memory(_) => None,
        };
        let reason =
            |error: StoreError| system_error.map_or(error.to_string(), |it| it.to_string());
        let cure = "acknowledge the fault, set the parameters and save them";
        self.log.line(match event {
            StorageEvent::Saved => "saved".into(),
            StorageEvent::Failed(error) => format!("not saved: {}", reason(error)),
            StorageEvent::Lost(error) => format!("using defaults ({}): {cure}", reason(error)),
            StorageEvent::Refused { index, sub_index } => {
                format!("the stored value of {index:#06X}:{sub_index:02X} is invalid: {cure}")
            }
            _ => return,
        });
    }
}

impl Medium {
    fn store(&mut self) -> &mut dyn Store {
        match self {
            Self::File(file) => file,
            Self::Memory(flash) => flash,
        }
    }
}

// Neither medium wears, so both take whole sets only.
impl Store for Medium {
    fn open(&mut self) -> std::result::Result<usize, StoreError> {
        self.store().open()
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> std::result::Result<(), StoreError> {
        self.store().read(offset, bytes)
    }

    fn verify(&mut self) -> nb::Result<(), StoreError> {
        self.store().verify()
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        self.store().begin(length)
    }

    fn append(&mut self, bytes: &[u8]) -> std::result::Result<(), StoreError> {
        self.store().append(bytes)
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        self.store().commit()
    }
}

#[cfg(test)]
mod tests {
    use canopen_core::storage::Group;
    use valves::FullValve;

    use super::*;

    #[test]
    fn a_save_that_has_begun_is_finished_at_the_end() {
        let folder = tempfile::tempdir().unwrap();
        let boot = || {
            let file = folder.path().join("store");
            let mut parameters = Parameters::new(Some(&file), Log::silent()).unwrap();
            let mut valve = FullValve::new();
            parameters.work(|storage| storage.poll(&mut valve));
            (parameters, valve)
        };
        let (mut parameters, mut valve) = boot();
        valve.write(0x6314, 1, 77_i16).unwrap();
        parameters.storage.request_save(Group::All);
        parameters.finish(&mut valve);
        assert_eq!(boot().1.read(0x6314, 1), Ok(77_i16));
    }
}
