//! Joins a dictionary to a store.

use super::{
    Group, StorageObjects, Store, StoreError,
    format::Preamble,
    job::{Job, Phase},
    load::Load,
    objects::{Command, Unsaved},
    save::Plan,
};
use crate::{
    AbortCode, ObjectDictionary,
    can::lss::LssSettings,
    objects::Emergency,
    od::Area,
    parts::{self, has},
};

const PARAMETERS_LOST: u16 = 0x6310;
const STORE_FAILED: u16 = 0x5530;

/// What a poll of a [`Storage`] has finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum StorageEvent {
    /// The stored values are in the dictionary. A blank store leaves the defaults.
    Loaded,
    /// The store is damaged or unreadable. The defaults are in effect, and error 0x6310 is active.
    Lost(StoreError),
    /// This entry, and perhaps others, refused its stored value and has its default. The rest is
    /// loaded, and error 0x6310 is active.
    Refused {
        /// The entry's index.
        index: u16,
        /// The entry's sub-index.
        sub_index: u8,
    },
    /// A save, a restore, an `autosave` or LSS settings have reached the store.
    Saved,
    /// They have not.
    Failed(StoreError),
}

/// Loads a dictionary from a [`Store`] at power-up and after resets, and saves it in small pieces.
///
/// The dictionary must mount [`StorageObjects`]. See the [module](super) for an example.
#[derive(Debug)]
#[repr(C)]
pub struct Storage<S> {
    /// A bit for each [`Command`] that the application has asked for.
    requests: u8,
    /// The command of the running save, and whether a master gave it.
    command: Option<Command>,
    is_from_bus: bool,
    lss_request: Option<LssSettings>,
    /// The running save has the latest `lss_request`.
    stores_lss: bool,
    lss_result: Option<Result<(), StoreError>>,
    preamble: Preamble,
    /// Of the current set; zero if there is none that can be used.
    set_len: usize,
    job: Job,
    store: S,
}

impl<S: Store> Storage<S> {
    /// Takes over the store. The first poll loads from it, into a dictionary that no other storage
    /// has polled.
    pub const fn new(store: S) -> Self {
        Self {
            requests: 0,
            command: None,
            is_from_bus: false,
            lss_request: None,
            stores_lss: false,
            lss_result: None,
            preamble: Preamble::BLANK,
            set_len: 0,
            job: Job::IDLE,
            store,
        }
    }

    /// The store.
    pub fn store(&self) -> &S {
        &self.store
    }

    /// The store, to change.
    pub fn store_mut(&mut self) -> &mut S {
        &mut self.store
    }

    /// What an LSS master has stored. It is known after the first poll, and outlasts 0x1011.
    pub fn lss_settings(&self) -> Option<LssSettings> {
        self.preamble.lss()
    }

    /// Saves a group, as a master would with 0x1010.
    pub fn request_save(&mut self, group: Group) {
        self.requests |= 1 << Command::new(group, false).0;
        self.requests &= !(1 << Command::new(group, true).0);
    }

    /// Has a group start from its defaults after the next reset, as a master would with 0x1011.
    pub fn request_restore(&mut self, group: Group) {
        self.requests |= 1 << Command::new(group, true).0;
    }

    /// Whether a save is under way. It takes many polls, so do not sleep between them.
    pub fn is_busy(&self) -> bool {
        self.requests != 0 || !self.job.can_be_replaced()
    }

    /// Does a piece of work. Call it in every pass of the main loop, the first time before the bus
    /// starts. On CAN, call [`Node::poll_storage`](crate::can::Node::poll_storage) instead.
    ///
    /// A load is done in one call. Of a save, one call erases a sector or writes up to 64 bytes.
    #[cfg_attr(smallest, inline(never))]
    pub fn poll<D: ObjectDictionary>(&mut self, dictionary: &mut D) -> Option<StorageEvent> {
        const { assert!(has!(D, Storage), "mount `StorageObjects` in the dictionary") };
        let objects = parts::storage(dictionary, 0)?;
        if self.job.phase != Phase::Commit && (!objects.is_attached() || objects.awaits_load()) {
            let opened = self.open();
            return self.load(dictionary, opened);
        }
        if self.job.can_be_replaced() {
            self.start::<D>(objects);
        }
        let result = self.job.advance(dictionary, &mut self.store)?;
        self.finish(dictionary, result)
    }

    pub(crate) fn request_lss_store(&mut self, settings: LssSettings) {
        (self.lss_request, self.stores_lss) = (Some(settings), false);
    }

    pub(crate) fn take_lss_result(&mut self) -> Option<Result<(), StoreError>> {
        self.lss_result.take()
    }

    #[inline(never)]
    pub(crate) fn open(&mut self) -> Result<(), StoreError> {
        self.lose_set();
        let (length, mut preamble) = (self.store.open()?, Preamble::BLANK);
        if length > 0 {
            self.store.read(0, &mut preamble.0)?;
        }
        if !preamble.is_known() {
            return Err(StoreError::Damaged);
        }
        (self.set_len, self.preamble) = (length, preamble);
        Ok(())
    }

    fn lose_set(&mut self) {
        self.set_len = 0;
        self.preamble.set_lost(true);
    }

    pub(crate) fn load<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        opened: Result<(), StoreError>,
    ) -> Option<StorageEvent> {
        let objects = parts::storage(dictionary, 0)?;
        let area = objects.to_load.unwrap_or(Area::All);
        let mut load = Load { area, node_id: objects.node_id, refused: None };
        // The reset has replaced the values that a running save was to store. It starts again, and
        // then finds the loaded ones, unless it was a master's: the reset has ended that SDO.
        self.job.phase = Phase::Idle;
        match self.command.take() {
            Some(command) if self.is_from_bus => {
                objects.complete(command, Err(AbortCode::DEVICE_STATE))
            }
            Some(command) => self.requests |= 1 << (command.0 & 7),
            None => {}
        }
        objects.attach();

        let loaded = opened.and_then(|()| {
            load.run(dictionary, &mut self.store, self.set_len).inspect_err(|_| {
                self.lose_set();
                dictionary.reset(area, load.node_id);
            })
        });
        parts::storage(dictionary, 0)?.to_load = None;
        let (event, [sub_index, low, high, _]) = match (loaded, load.refused) {
            (Err(error), _) => (StorageEvent::Lost(error), [0; 4]),
            _ if self.preamble.is_lost() => (StorageEvent::Lost(StoreError::Damaged), [0; 4]),
            (_, None) => return Some(StorageEvent::Loaded),
            (_, Some(key)) => {
                let (index, sub_index) = ((key.get() >> 8) as u16, key.get() as u8);
                (StorageEvent::Refused { index, sub_index }, key.get().to_le_bytes())
            }
        };
        if let Some(errors) = parts::errors(dictionary, 0) {
            errors.raise(Emergency::new(PARAMETERS_LOST).with_data([low, high, sub_index, 0, 0]));
        }
        if let Some(link) = parts::link(dictionary, 0) {
            link.note_parameter_loss();
        }
        Some(event)
    }

    /// Makes one job of all that waits to be stored.
    fn start<D: ObjectDictionary>(&mut self, objects: &mut StorageObjects) {
        self.is_from_bus = self.requests == 0;
        self.command = if self.is_from_bus {
            objects.take_command()
        } else {
            Some(Command(self.requests.trailing_zeros() as u8))
        };
        self.requests &= self.requests.wrapping_sub(1);
        let lss = self.lss_request.filter(|_| has!(D, Lss) || has!(D, NodeSettings));
        let unsaved =
            if const { D::TABLE.has_autosave() } { objects.unsaved } else { Unsaved::NONE };
        let autosave = unsaved.any() && (self.job.phase == Phase::Idle || objects.written_again);
        if self.command.is_none() && lss.is_none() && !autosave {
            return;
        }
        (objects.written_again, self.stores_lss) = (false, lss.is_some());
        let mut plan = Plan {
            unsaved,
            node_id: objects.node_id,
            preamble: self.preamble,
            old_len: self.set_len,
            ..Plan::NONE
        };
        if let Some(command) = self.command {
            (plan.covered, plan.saves) = (command.covered::<D>(), command.saves());
            plan.preamble.set_lost(false);
        }
        if let Some(lss) = lss {
            plan.preamble.set_lss(lss);
        }
        self.job.start(plan, self.command.is_none() && lss.is_none());
    }

    fn finish<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        result: Result<(), StoreError>,
    ) -> Option<StorageEvent> {
        let objects = parts::storage(dictionary, 0)?;
        if result.is_ok() {
            (self.set_len, self.preamble) = self.job.outcome();
        }
        if let (Some(command), true) = (self.command.take(), self.is_from_bus) {
            objects.complete(
                command,
                result.map_err(|error| match error {
                    StoreError::EraseForbidden | StoreError::Unsteady => AbortCode::DEVICE_STATE,
                    _ => AbortCode::HARDWARE,
                }),
            );
        }
        if (has!(D, Lss) || has!(D, NodeSettings)) && self.stores_lss {
            (self.lss_request, self.lss_result) = (None, Some(result));
        }
        if const { D::TABLE.has_autosave() } {
            // An `autosave` that failed along with something else gets a try of its own.
            let failed_alone = result.is_err() && self.job.is_only_autosave;
            if !objects.written_again && (result.is_ok() || failed_alone) {
                objects.unsaved = Unsaved::NONE;
            }
            if let (Some(errors), true) = (parts::errors(dictionary, 0), failed_alone) {
                errors.report(Emergency::new(STORE_FAILED));
            }
        }
        Some(result.map_or_else(StorageEvent::Failed, |()| StorageEvent::Saved))
    }
}
