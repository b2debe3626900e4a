//! Joins a dictionary to a store.

use super::{
    BusAddress, Group, Section, Store, StoreError, factory,
    format::Layout,
    job::{Job, Phase, Purpose},
    load::{Load, Pause, Takes},
    objects::{Command, Unsaved},
    receipt,
    save::Plan,
};
use crate::{
    AbortCode, ObjectDictionary,
    objects::Emergency,
    od::{Area, Level},
    parts::{self, has},
};

const PARAMETERS_LOST: u16 = 0x6310;
const STORE_FAILED: u16 = 0x5530;
/// Each amendment repeats the one before it, so a longer one is folded into a whole set.
const SHORT_AMENDMENT: usize = 256;
/// So is one after which the store could not take another that is this much longer.
const GROWTH: usize = 64;

/// Whether a dictionary is large enough for its load to need pauses, and can bear them: an
/// application that is made of logical devices does nothing until a reset has ended.
const fn can_pause<D: ObjectDictionary>() -> bool {
    has!(D, LogicalDevice) && has!(D, Link) && const { D::DECL.total.objects > 256 }
}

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
    /// The factory data is damaged or unreadable, whatever the parameters are. After power-up its
    /// defaults are in effect. Error 0x6310 is active.
    FactoryDataLost(StoreError),
}

/// Loads a dictionary from a [`Store`] at power-up and after resets, and saves it in small pieces.
///
/// The dictionary must mount [`StorageObjects`](super::StorageObjects).
///
/// ```
/// use canopen_core::{
///     ObjectDictionary,
///     storage::{FlashStore, RamFlash, Storage, StorageEvent, StorageObjects},
/// };
///
/// #[derive(ObjectDictionary)]
/// struct Amplifier {
///     #[od(flatten)]
///     storage: StorageObjects,
///     #[od(index = 0x2010, rw, autosave, default = 1200)]
///     max_current: u16,
/// }
///
/// let flash = RamFlash::<_, 4, 1024>::new([0xFF; 2048]);
/// let mut storage = Storage::new(FlashStore::new(flash, 0..2048)?);
/// let mut amplifier = Amplifier::new();
/// assert_eq!(storage.poll(&mut amplifier), Some(StorageEvent::Loaded));
///
/// amplifier.write(0x2010, 0, 900_u16)?;
/// # let coils_are_driven = true;
/// loop {
///     // An erase stops many microcontrollers, control loop and all.
///     storage.store_mut().set_erase_allowed(!coils_are_driven);
///     match storage.poll(&mut amplifier) {
///         Some(StorageEvent::Saved) => break,
///         Some(StorageEvent::Failed(error)) => return Err(error.into()),
///         _ => {} // Serve the bus.
///     }
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[repr(C)]
pub struct Storage<S> {
    /// A bit for each [`Command`] that the application has asked for.
    requests: u8,
    /// The command of the running save, and whether a master gave it.
    command: Option<Command>,
    is_from_bus: bool,
    address_request: Option<BusAddress>,
    /// The running save has the latest `address_request`.
    stores_address: bool,
    address_result: Option<Result<(), StoreError>>,
    /// The amendment is to be folded as soon as that needs no erase.
    wants_fold: bool,
    pub(crate) loads_in_pieces: bool,
    /// A load has paused.
    is_loading: bool,
    /// The node-ID of the last load, which the values in the dictionary go by.
    node_id: u8,
    layout: Layout,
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
            address_request: None,
            stores_address: false,
            address_result: None,
            wants_fold: false,
            loads_in_pieces: false,
            is_loading: false,
            node_id: 0,
            layout: Layout::BLANK,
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

    /// Lets the load after an NMT node reset take a few calls of
    /// [`Node::poll_storage`](crate::can::Node::poll_storage), so that none is long. At first it takes one.
    ///
    /// This acts on a CiA 408 device with more than 256 objects, which stays switched off meanwhile.
    /// Cross-field rules hold between the calls.
    pub fn set_load_in_pieces(&mut self, in_pieces: bool) {
        self.loads_in_pieces = in_pieces;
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

    /// Whether a load, a save, or work ahead of the next save is under way. It takes many polls, so
    /// do not sleep between them.
    pub fn is_busy(&self) -> bool {
        self.requests != 0
            || self.is_loading
            || self.address_request.is_some()
            || self.job.is_running()
            || self.can_fold()
            || !self.store.is_tidy()
    }

    /// Does a piece of work. Call it in every pass of the main loop, the first time before the bus
    /// starts. On CAN, call [`Node::poll_storage`](crate::can::Node::poll_storage) instead.
    ///
    /// A load is done in one call. Any other call erases a sector or writes up to 64 bytes.
    pub fn poll<D: ObjectDictionary>(&mut self, dictionary: &mut D) -> Option<StorageEvent> {
        self.poll_with(dictionary, false)
    }

    /// With `may_pause`, the load after a reset may take several calls. The logical devices stay in
    /// that reset meanwhile.
    pub(crate) fn poll_with<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        may_pause: bool,
    ) -> Option<StorageEvent> {
        const { assert!(has!(D, Storage), "mount `StorageObjects` in the dictionary") };
        let objects = parts::storage(dictionary, 0)?;
        if self.job.phase != Phase::Commit && (!objects.is_attached() || objects.awaits_load()) {
            let opened =
                if can_pause::<D>() && objects.pause.is_some() { Ok(()) } else { self.open() };
            return self.load(dictionary, opened, may_pause);
        }
        let is_asked = self.requests != 0
            || self.address_request.is_some()
            || objects.is_asked()
            || objects.unsaved.any();
        if is_asked && self.job.can_be_replaced() {
            self.start(dictionary);
        }
        if self.job.phase == Phase::Idle {
            self.work_ahead();
            return None;
        }
        self.work(dictionary)
    }

    /// The bus address in the store.
    pub(crate) fn address(&self) -> BusAddress {
        self.layout.preamble.address
    }

    /// The bus address that the store has, or is about to get.
    pub(crate) fn next_address(&self) -> BusAddress {
        self.address_request.unwrap_or(self.address())
    }

    pub(crate) fn request_address(&mut self, address: BusAddress) {
        self.address_request = Some(address);
        self.stores_address = false;
    }

    pub(crate) fn take_address_result(&mut self) -> Option<Result<(), StoreError>> {
        self.address_result.take()
    }

    pub(crate) fn open(&mut self) -> Result<(), StoreError> {
        self.layout.lose();
        self.layout = Layout::open(&mut self.store)?;
        Ok(())
    }

    pub(crate) fn load<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        opened: Result<(), StoreError>,
        may_pause: bool,
    ) -> Option<StorageEvent> {
        let objects = parts::storage(dictionary, 0)?;
        let area = objects.to_load.unwrap_or(Area::All);
        let old_node_id = core::mem::replace(&mut self.node_id, objects.node_id);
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
        let is_power_up = !objects.is_attached();
        objects.attach();
        let pause = objects.pause.take().filter(|_| can_pause::<D>());

        let mut load = Load::new(area, self.node_id);
        if is_power_up {
            load.takes = Takes::Both;
        }
        if const { D::TABLE.has_autosave() } && objects.unsaved.any() {
            load.keep_unsaved(dictionary, old_node_id);
        }
        let loaded = opened.and_then(|()| {
            load.run(
                dictionary,
                &mut self.store,
                &self.layout,
                pause,
                may_pause && can_pause::<D>(),
            )
            .inspect_err(|_| {
                self.layout.lose();
                dictionary.reset(area, self.node_id);
            })
        });
        if can_pause::<D>() && self.note_pause(dictionary, loaded.unwrap_or(None)) {
            return None;
        }
        let mut factory_data = Ok(());
        if const { D::TABLE.has_factory_data() } && area == Area::All {
            factory_data = factory::load(&mut load, dictionary, &mut self.store);
        }
        load.finish(dictionary);
        parts::storage(dictionary, 0)?.to_load = None;
        let (event, data) = match (factory_data, loaded, load.refused) {
            (Err(error), ..) => (StorageEvent::FactoryDataLost(error), [0, 0, 0, 1, 0]),
            (_, Err(error), _) => (StorageEvent::Lost(error), [0; 5]),
            _ if self.layout.preamble.is_lost => (StorageEvent::Lost(StoreError::Damaged), [0; 5]),
            (.., None) => return Some(StorageEvent::Loaded),
            (.., Some(key)) => {
                let [sub_index, low, high, _] = key.get().to_le_bytes();
                let index = u16::from_le_bytes([low, high]);
                (StorageEvent::Refused { index, sub_index }, [low, high, sub_index, 0, 0])
            }
        };
        if let Some(errors) = parts::errors(dictionary, 0) {
            errors.raise(Emergency::new(PARAMETERS_LOST).with_data(data));
        }
        if let Some(link) = parts::link(dictionary, 0) {
            link.note_parameter_loss();
        }
        Some(event)
    }

    /// Keeps the logical devices in their reset from a load's first pause to its end, so that none
    /// starts with a part of its parameters. Returns whether the load is to go on.
    fn note_pause<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        pause: Option<Pause>,
    ) -> bool {
        let was_loading = core::mem::replace(&mut self.is_loading, pause.is_some());
        if let Some(objects) = parts::storage(dictionary, 0) {
            objects.pause = pause;
        }
        match parts::link(dictionary, 0) {
            Some(link) if self.is_loading => link.announce_application_reset(),
            Some(link) if was_loading => link.note_application_reset(),
            _ => {}
        }
        self.is_loading
    }

    /// Makes one save of all that waits to be stored: a job for factory data if there is any, and
    /// then one for the parameters.
    fn start<D: ObjectDictionary>(&mut self, dictionary: &mut D) {
        let is_at_factory =
            const { D::TABLE.has_factory_data() } && Level::Factory.is_reached(dictionary);
        let Some(objects) = parts::storage(dictionary, 0) else { return };
        self.is_from_bus = self.requests == 0;
        self.command = if self.is_from_bus {
            objects.take_command()
        } else {
            Some(Command(self.requests.trailing_zeros() as u8))
        };
        self.requests &= self.requests.wrapping_sub(1);
        let unsaved =
            if const { D::TABLE.has_autosave() } { objects.unsaved } else { Unsaved::NONE };
        let purpose = if self.command.is_some() || self.address_request.is_some() {
            Purpose::Request
        } else if unsaved.any() && (self.job.phase != Phase::Parked || objects.written_again) {
            Purpose::Autosave
        } else {
            return;
        };
        objects.written_again = false;
        objects.ledger.begin();
        self.stores_address = self.address_request.is_some();
        let confirms = is_at_factory && self.command == Some(Command::new(Group::All, false));
        let plan = if const { D::TABLE.has_factory_data() }
            && (confirms || factory::has_entry_of::<D>(unsaved, Section::Factory))
        {
            factory::plan(&mut self.store, objects, confirms)
        } else {
            self.plan_for_parameters::<D>(unsaved)
        };
        self.job.start(plan, purpose);
    }

    fn plan_for_parameters<D: ObjectDictionary>(&self, unsaved: Unsaved) -> Plan {
        let mut plan = Plan { unsaved, node_id: self.node_id, ..Plan::keeping(self.layout) };
        plan.preamble.address = self.next_address();
        if let Some(command) = self.command {
            plan.covered = command.covered::<D>();
            plan.saves = command.saves();
            plan.preamble.is_lost = false;
        }
        plan
    }

    fn can_fold(&self) -> bool {
        self.wants_fold && self.job.phase == Phase::Idle && self.store.room(0) >= self.layout.len()
    }

    /// Uses an idle poll, so that the next save is a short one.
    fn work_ahead(&mut self) {
        if !self.store.is_tidy() {
            self.store.tidy();
        } else if self.can_fold() {
            self.wants_fold = false;
            self.job.start(Plan::keeping(self.layout), Purpose::Fold);
        }
    }

    /// Returns the result of the save, if it has ended.
    fn advance_parameters(
        &mut self,
        dictionary: &mut impl ObjectDictionary,
    ) -> Option<Result<(), StoreError>> {
        Some(self.job.advance(dictionary, &mut self.store)?.map(|layout| {
            let Layout { amendment_len: length, base_len, .. } = layout;
            self.layout = layout;
            self.wants_fold = length > SHORT_AMENDMENT
                || length > 0 && self.store.room(base_len) < length + GROWTH;
        }))
    }

    /// The same for the job of the factory data, which hands over to that of the parameters.
    fn advance_factory_data<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
    ) -> Option<Result<(), StoreError>> {
        let outcome =
            factory::in_section(&mut self.store, |store| self.job.advance(dictionary, store));
        let stored = outcome.unwrap_or_else(|error| Some(Err(error)))?;
        self.job.phase = Phase::Idle;
        let objects = parts::storage(dictionary, 0)?;
        if let Ok(layout) = stored {
            objects.is_factory_data_lost = layout.preamble.is_lost;
            if self.job.purpose == Purpose::Request
                || factory::has_entry_of::<D>(objects.unsaved, Section::Parameters)
            {
                self.job.start(self.plan_for_parameters::<D>(objects.unsaved), self.job.purpose);
                return None;
            }
        }
        Some(stored.map(drop))
    }

    // Apart, so that its buffers are not on the stack while the main loop does other work.
    #[inline(never)]
    fn work<D: ObjectDictionary>(&mut self, dictionary: &mut D) -> Option<StorageEvent> {
        let outcome = if self.job.plan.is_factory_of::<D>() {
            self.advance_factory_data(dictionary)
        } else {
            self.advance_parameters(dictionary)
        };
        let objects = parts::storage(dictionary, 0)?;
        if const { D::TABLE.has_autosave() } && self.job.phase == Phase::Parked {
            // The wait may be long, so a master that waits for the write is told now.
            objects.ledger.end(Err(StoreError::EraseForbidden));
        }
        let result = outcome?;
        if self.job.purpose == Purpose::Fold {
            return None;
        }
        objects.ledger.end(result);
        if let (Some(command), true) = (self.command.take(), self.is_from_bus) {
            objects.complete(command, result.map_err(receipt::abort_code));
        }
        if self.stores_address {
            self.address_request = None;
            self.address_result = Some(result);
        }
        if const { D::TABLE.has_autosave() } {
            // An `autosave` that failed along with something else gets a try of its own.
            let failed_alone = result.is_err() && self.job.purpose == Purpose::Autosave;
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
