//! A device's stored parameters, on either bus.

use std::path::Path;

use canopen_core::{
    ObjectDictionary,
    storage::{
        FactoryFlashStore, FlashStore, RamFlash, Section, Storage, StorageEvent, Store, StoreError,
    },
};
use canopen_host::FileStore;
use canopen_stand::StoragePolls;

use crate::{Result, log::Log};

/// Each range of the emulated flash that stands in for a file: for parameters, and for factory data.
const RANGE_BYTES: u32 = 256 * 1024;
/// The storage engine works in pieces that suit a microcontroller. These take about a millisecond.
const POLLS_PER_PASS: usize = 256;

#[derive(Debug)]
pub(crate) struct Parameters {
    pub(crate) storage: Storage<Medium>,
    /// Whether the dictionary has `StorageObjects`. Otherwise the storage is never polled.
    is_mounted: bool,
    log: Log,
}

#[derive(Debug)]
pub(crate) enum Medium {
    File(FileStore),
    Memory(Box<FactoryFlashStore<RamFlash<Vec<u8>>>>),
}

impl Parameters {
    /// In `file`, or without one in memory.
    pub(crate) fn new<D: ObjectDictionary>(file: Option<&Path>, log: Log) -> Result<Self> {
        let is_mounted = StoragePolls::<D, Medium>::IS_MOUNTED;
        if file.is_some() && !is_mounted {
            return Err(
                "the dictionary has no StorageObjects: mount them, or leave --store out".into()
            );
        }
        let medium = match file {
            Some(file) => Medium::File(FileStore::new(file).map_err(|error| {
                format!("cannot store in {error}: give --store a file in a folder that exists")
            })?),
            None => {
                let blank = RamFlash::new(vec![0xFF; 2 * RANGE_BYTES as usize]);
                let store = FlashStore::new(blank, 0..RANGE_BYTES)?;
                Medium::Memory(Box::new(store.with_factory_range(RANGE_BYTES..2 * RANGE_BYTES)?))
            }
        };
        Ok(Self { storage: Storage::new(medium), is_mounted, log })
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.is_mounted && self.storage.is_busy()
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
            if !self.is_busy() {
                break;
            }
        }
    }

    /// Completes what is being saved, before the program ends.
    pub(crate) fn finish(&mut self, product: &mut impl ObjectDictionary) {
        // A parameter that was written during a save starts one more.
        for _ in 0..2 {
            self.work(|storage| StoragePolls::ALONE(storage, product));
            while self.is_busy() {
                self.work(|storage| StoragePolls::ALONE(storage, product));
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
            StorageEvent::FactoryDataLost(error) => {
                let cure = "set it again at the factory level, and save";
                format!("the factory data is lost ({}): {cure}", reason(error))
            }
            _ => return,
        });
    }
}

impl Medium {
    fn store(&mut self) -> &mut dyn Store {
        match self {
            Self::File(file) => file,
            Self::Memory(flash) => flash.as_mut(),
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

    fn select(&mut self, section: Section) -> bool {
        self.store().select(section)
    }
}

#[cfg(test)]
mod tests {
    use canopen_core::storage::{Group, StorageObjects};

    use super::*;

    #[derive(ObjectDictionary)]
    struct Valve {
        #[od(flatten)]
        storage: StorageObjects,
        #[od(index = 0x2000, rw, persist)]
        gain: i16,
    }

    #[test]
    fn a_save_that_has_begun_is_finished_at_the_end() {
        let folder = tempfile::tempdir().unwrap();
        let boot = || {
            let file = folder.path().join("store");
            let mut parameters = Parameters::new::<Valve>(Some(&file), Log::silent()).unwrap();
            let mut valve = Valve::new();
            parameters.work(|storage| storage.poll(&mut valve));
            (parameters, valve)
        };
        let (mut parameters, mut valve) = boot();
        valve.write(0x2000, 0, 77_i16).unwrap();
        parameters.storage.request_save(Group::All);
        parameters.finish(&mut valve);
        assert_eq!(boot().1.read(0x2000, 0), Ok(77_i16));
    }
}
