//! Joins a dictionary to a store.

use super::{
    Crc32, Group, StorageObjects, Store, StoreError,
    format::Preamble,
    load::load,
    objects::{Command, Unsaved},
    save::{PIECE, Pass, Plan},
};
use crate::{
    AbortCode, ObjectDictionary,
    can::LssSettings,
    objects::Emergency,
    od::Area,
    parts::{self, has},
};

const PARAMETERS_LOST: u16 = 0x6310;
const STORE_FAILED: u16 = 0x5530;
/// How often a save is tried when parameters change under it, or the medium fails.
const ATTEMPTS: u8 = 4;
/// A poll ends after this many steps of a pass, or when they have made this many bytes.
const STEPS_PER_POLL: usize = 16;
const BYTES_PER_POLL: usize = 32;

/// What a poll of a [`Storage`] has finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
pub struct Storage<S> {
    store: S,
    /// Of the current set; zero if there is none that can be used.
    set_len: usize,
    preamble: Preamble,
    /// A bit for each [`Command`] that the application has asked for.
    requests: u8,
    lss_request: Option<LssSettings>,
    lss_result: Option<Result<(), StoreError>>,
    job: Option<Job>,
}

#[derive(Debug)]
struct Job {
    plan: Plan,
    from_bus: bool,
    lss: Option<LssSettings>,
    attempt: u8,
    phase: Phase,
    pass: Pass,
    /// The length and the checksum of the first pass.
    measured: (usize, Crc32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Verify,
    Measure {
        unchanged: bool,
    },
    Begin,
    /// An `autosave` waits until the flash may be erased.
    Parked,
    Write,
    Commit,
}

impl<S: Store> Storage<S> {
    /// Takes over the store. The first poll loads from it.
    pub const fn new(store: S) -> Self {
        Self {
            store,
            set_len: 0,
            preamble: Preamble { lost: false, lss: None },
            requests: 0,
            lss_request: None,
            lss_result: None,
            job: None,
        }
    }

    /// The store.
    pub fn store_mut(&mut self) -> &mut S {
        &mut self.store
    }

    /// What an LSS master has stored. It is known after the first poll, and outlasts 0x1011.
    pub fn lss_settings(&self) -> Option<LssSettings> {
        self.preamble.lss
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
        self.requests != 0 || self.job.as_ref().is_some_and(|job| job.phase != Phase::Parked)
    }

    /// Does a piece of work. Call it in every pass of the main loop, the first time before the bus
    /// starts. On CAN, call [`Node::poll_storage`](crate::can::Node::poll_storage) instead.
    ///
    /// A load is done in one call. Of a save, one call erases a sector or writes up to 64 bytes.
    pub fn poll<D: ObjectDictionary>(&mut self, dictionary: &mut D) -> Option<StorageEvent> {
        const { assert!(has!(D, Storage), "mount `StorageObjects` in the dictionary") };
        let objects = parts::storage(dictionary, 0)?;
        let committing = self.job.as_ref().is_some_and(|job| job.phase == Phase::Commit);
        if !committing && (!objects.is_attached() || objects.awaits_load()) {
            let opened = self.open();
            return self.load(dictionary, opened);
        }
        if self.job.as_ref().is_none_or(|job| job.phase == Phase::Parked) {
            self.start::<D>(objects);
        }
        let job = self.job.as_mut()?;
        let result = match job.advance(dictionary, &mut self.store) {
            Ok(length) => Ok(length),
            Err(nb::Error::WouldBlock) => return None,
            Err(nb::Error::Other(StoreError::Unsteady | StoreError::Medium))
                if job.attempt < ATTEMPTS =>
            {
                (job.attempt, job.phase) = (job.attempt + 1, Phase::Verify);
                return None;
            }
            Err(nb::Error::Other(error)) => Err(error),
        };
        self.finish(dictionary, result)
    }

    pub(crate) fn request_lss_store(&mut self, settings: LssSettings) {
        // A master that sets no bit rate leaves the stored one.
        let bit_rate = settings.bit_rate.or(self.preamble.lss.and_then(|lss| lss.bit_rate));
        self.lss_request = Some(LssSettings { bit_rate, ..settings });
    }

    pub(crate) fn take_lss_result(&mut self) -> Option<Result<(), StoreError>> {
        self.lss_result.take()
    }

    pub(crate) fn open(&mut self) -> Result<(), StoreError> {
        (self.set_len, self.preamble.lost) = (0, true);
        let length = self.store.open()?;
        self.preamble =
            if length == 0 { Preamble::default() } else { Preamble::read(&mut self.store)? };
        self.set_len = length;
        Ok(())
    }

    pub(crate) fn load<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        opened: Result<(), StoreError>,
    ) -> Option<StorageEvent> {
        let objects = parts::storage(dictionary, 0)?;
        let (area, node_id) = (objects.to_load.unwrap_or(Area::All), objects.node_id);
        // The reset has replaced the values that a running save was to store. It starts again, and
        // then finds the loaded ones, unless it was a master's: the reset has ended that SDO.
        if let Some(job) = self.job.take().filter(|job| !job.from_bus) {
            self.requests |= job.plan.command.map_or(0, |command| 1 << (command.0 & 7));
        }
        objects.complete(Err(AbortCode::DEVICE_STATE));
        objects.attach();

        let loaded = opened.and_then(|()| {
            load(dictionary, &mut self.store, self.set_len, area, node_id).inspect_err(|_| {
                (self.set_len, self.preamble.lost) = (0, true);
                dictionary.reset(area, node_id);
            })
        });
        parts::storage(dictionary, 0)?.to_load = None;
        let (event, [low, high], sub_index) = match loaded {
            Err(error) => (StorageEvent::Lost(error), [0; 2], 0),
            Ok(_) if self.preamble.lost => (StorageEvent::Lost(StoreError::Damaged), [0; 2], 0),
            Ok(None) => return Some(StorageEvent::Loaded),
            Ok(Some(key)) => {
                let (index, sub_index) = ((key >> 8) as u16, key as u8);
                (StorageEvent::Refused { index, sub_index }, index.to_le_bytes(), sub_index)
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
        let requested = self.requests.trailing_zeros() as u8;
        let from_bus = if requested < 8 { None } else { objects.take_command() };
        self.requests &= self.requests.wrapping_sub(1);
        let command = from_bus.or((requested < 8).then_some(Command(requested)));
        let autosave = objects.unsaved.any() && (self.job.is_none() || objects.written_again);
        if command.is_none() && self.lss_request.is_none() && !autosave {
            return;
        }
        objects.written_again = false;
        let preamble = Preamble {
            lost: self.preamble.lost && command.is_none(),
            lss: self.lss_request.or(self.preamble.lss),
        };
        let (unsaved, node_id) = (objects.unsaved, objects.node_id);
        self.job = Some(Job {
            plan: Plan { command, unsaved, preamble, old_len: self.set_len, node_id },
            from_bus: from_bus.is_some(),
            lss: self.lss_request,
            attempt: 1,
            phase: Phase::Verify,
            pass: Pass::first(D::TABLE),
            measured: (0, Crc32::new()),
        });
    }

    fn finish<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        result: Result<usize, StoreError>,
    ) -> Option<StorageEvent> {
        let (Job { plan, lss, .. }, objects) = (self.job.take()?, parts::storage(dictionary, 0)?);
        if let Ok(length) = result {
            (self.set_len, self.preamble) = (length, plan.preamble);
        }
        let result = result.map(drop);
        objects.complete(result.map_err(|error| match error {
            StoreError::EraseForbidden | StoreError::Unsteady => AbortCode::DEVICE_STATE,
            _ => AbortCode::HARDWARE,
        }));
        if lss.is_some() && lss == self.lss_request {
            (self.lss_request, self.lss_result) = (None, Some(result));
        }
        // An `autosave` that failed along with something else gets a try of its own.
        let alone = plan.command.is_none() && lss.is_none();
        if !objects.written_again && (result.is_ok() || alone) {
            objects.unsaved = Unsaved::default();
        }
        let Err(error) = result else { return Some(StorageEvent::Saved) };
        if let Some(errors) = parts::errors(dictionary, 0).filter(|_| alone) {
            errors.report(Emergency::new(STORE_FAILED));
        }
        Some(StorageEvent::Failed(error))
    }
}

impl Job {
    /// Does a piece of the save. At its end, returns the length of the current set.
    fn advance<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> nb::Result<usize, StoreError> {
        match self.phase {
            Phase::Verify => {
                let plan = &mut self.plan;
                match if plan.old_len == 0 { Ok(()) } else { store.verify() } {
                    // What has decayed is not copied under a fresh checksum.
                    Err(nb::Error::Other(_)) => {
                        let replaced = plan.command.is_some_and(|command| command.covers::<D>(0));
                        (plan.old_len, plan.preamble.lost) = (0, !replaced);
                    }
                    other => other?,
                }
                (self.phase, self.pass) =
                    (Phase::Measure { unchanged: true }, Pass::first(D::TABLE));
            }
            Phase::Begin | Phase::Parked => match store.begin(self.measured.0) {
                Err(nb::Error::Other(StoreError::EraseForbidden))
                    if self.plan.command.is_none() && self.lss.is_none() =>
                {
                    self.phase = Phase::Parked;
                }
                begun => {
                    self.phase = Phase::Begin;
                    begun?;
                    (self.phase, self.pass) = (Phase::Write, Pass::second(&self.plan, dictionary)?);
                }
            },
            Phase::Commit => return store.commit().map(|()| self.measured.0),
            Phase::Measure { .. } | Phase::Write => {
                if self.continue_pass(dictionary, store)? {
                    let made = (self.pass.length, self.pass.crc);
                    self.phase = match self.phase {
                        Phase::Measure { unchanged: true } if made.0 == self.plan.old_len => {
                            return Ok(made.0);
                        }
                        Phase::Measure { .. } => Phase::Begin,
                        _ if made == self.measured => Phase::Commit,
                        _ => return Err(StoreError::Unsteady.into()),
                    };
                    self.measured = made;
                }
            }
        }
        Err(nb::Error::WouldBlock)
    }

    /// Returns whether the pass has ended.
    fn continue_pass<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> Result<bool, StoreError> {
        let enough = self.pass.length + BYTES_PER_POLL;
        let (mut piece, mut old) = ([0; PIECE], [0; PIECE]);
        for _ in 0..STEPS_PER_POLL {
            let offset = self.pass.length;
            let Some(bytes) = self.pass.step(&self.plan, dictionary, store, &mut piece)? else {
                return Ok(true);
            };
            match &mut self.phase {
                Phase::Measure { unchanged } => {
                    let old = old.get_mut(..bytes.len()).unwrap_or_default();
                    *unchanged =
                        *unchanged && store.read(offset, old).is_ok() && old.iter().eq(bytes);
                }
                _ if self.pass.length > self.measured.0 => return Err(StoreError::Unsteady),
                _ => store.append(bytes)?,
            }
            if self.pass.length >= enough {
                break;
            }
        }
        Ok(false)
    }
}
