//! From the dictionary and the old set into a new set or an amendment, a few bytes at a time.
//!
//! There is no copy of the parameters in RAM. A save makes the new bytes twice: once to measure them,
//! and once into the store. They are committed only if both came out the same, so they are what the
//! dictionary held between the two passes.

use core::ops::Range;

use super::{
    Crc32, Store, StoreError,
    encode::{Encoder, PIECE, read_number},
    format::{self, AMENDMENT_HEAD_LEN, Layout, PREAMBLE_LEN, Preamble, STRINGS},
    objects::Unsaved,
    pins::{self, Pins},
    records::{END, Position, Records},
};
use crate::{
    ObjectDictionary, bytes,
    od::{Entry, plumbing::flag},
};

/// The [effort](Pass::effort) to make, copy or compare a piece.
const PIECE_EFFORT: usize = 2;

/// What a new set is made of.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    /// A bit for each 0x1000 indices that the command covers; none without a command.
    pub(super) covered: u16,
    /// Whether those are saved, and not dropped for their defaults.
    pub(super) saves: bool,
    /// Whether only what differs from the old set's base is made.
    pub(super) amends: bool,
    /// Whether lively values go into an amendment even while they equal the base's. Only then are
    /// they pinned.
    pub(super) distrusts_lively: bool,
    /// Whether it is the set of factory data, and not that of the parameters.
    pub(super) is_factory: bool,
    pub(super) node_id: u8,
    pub(super) unsaved: Unsaved,
    pub(super) preamble: Preamble,
    pub(super) old: Layout,
}

impl Plan {
    /// The plan to store `old` as it is.
    pub(super) const fn keeping(old: Layout) -> Self {
        Self {
            covered: 0,
            saves: false,
            amends: false,
            distrusts_lively: false,
            is_factory: false,
            node_id: 0,
            unsaved: Unsaved::NONE,
            preamble: old.preamble,
            old,
        }
    }

    /// A constant in a dictionary without factory data.
    pub(super) const fn is_factory_of<D: ObjectDictionary>(&self) -> bool {
        (const { D::TABLE.has_factory_data() }) && self.is_factory
    }

    fn covers(&self, index: u16) -> bool {
        self.covered >> (index >> 12) & 1 != 0
    }

    /// Whether the new set gets the present value of an entry that is stored.
    fn takes<D: ObjectDictionary>(&self, entry: &Entry) -> bool {
        !entry.is_stream_of::<D>()
            && entry.is_factory_data_of::<D>() == self.is_factory_of::<D>()
            && if self.covers(entry.index()) {
                self.saves
            } else {
                (const { D::TABLE.has_autosave() }) && self.unsaved.contains(*entry)
            }
    }
}

/// What a pass does in its next step.
#[derive(Clone, Debug)]
enum Task {
    Begin,
    /// Find out which of the others is next.
    Choose,
    /// Copy these bytes of the old set.
    Copy(Range<usize>),
    /// See whether a string encodes to these bytes of the base. If so, an amendment leaves it out.
    Compare(Range<usize>),
    Encode,
    End,
}

/// One making of the new bytes.
#[derive(Clone, Debug)]
pub(super) struct Pass {
    task: Task,
    is_second: bool,
    /// Bytes so far, and the checksum of those that are not pinned.
    pub(super) length: usize,
    pub(super) crc: Crc32,
    /// The work of this poll, in about the time that it takes to pass a record.
    pub(super) effort: usize,
    /// The next stored entry of the dictionary.
    entry: Option<Entry>,
    encoder: Encoder,
    old: Records,
    pins: Pins,
}

impl Pass {
    pub(super) const NONE: Self = Self {
        task: Task::Begin,
        is_second: false,
        length: 0,
        crc: Crc32::new(),
        effort: 0,
        entry: None,
        encoder: Encoder::START,
        old: Records::UNOPENED,
        pins: Pins::NONE,
    };

    pub(super) fn start_first(&mut self) {
        self.start(false);
        self.pins.clear();
    }

    pub(super) fn start_second(
        &mut self,
        dictionary: &mut impl ObjectDictionary,
    ) -> Result<(), StoreError> {
        self.start(true);
        self.pins.copy_values(dictionary)
    }

    fn start(&mut self, is_second: bool) {
        self.task = Task::Begin;
        self.is_second = is_second;
        self.length = 0;
        self.crc = Crc32::new();
        self.entry = None;
        self.encoder = Encoder::START;
    }

    pub(super) fn has_ended(&self) -> bool {
        matches!(self.task, Task::End)
    }

    /// Makes the next bytes, and returns how many. There may be none for now.
    ///
    /// [`StoreError::Full`] says that an amendment cannot express the new set.
    pub(super) fn step<D: ObjectDictionary>(
        &mut self,
        plan: &Plan,
        dictionary: &mut D,
        store: &mut impl Store,
        piece: &mut [u8; PIECE],
    ) -> Result<usize, StoreError> {
        if matches!(self.task, Task::Choose) {
            self.effort += 1;
            self.task = self.choose(plan, dictionary, store)?;
            if matches!(self.task, Task::Choose) {
                return Ok(0);
            }
        }
        self.effort += PIECE_EFFORT;
        let mut is_pinned = false;
        let length = match (&mut self.task, &self.entry) {
            (Task::Begin, _) => {
                if plan.saves || plan.unsaved.any() {
                    self.next_entry::<D>();
                }
                self.task = Task::Choose;
                self.old.seek(store, &plan.old, Position::FIRST)?;
                let base_len = plan.amends.then_some(plan.old.base_len);
                bytes::copy(&plan.preamble.to_bytes(base_len), piece);
                if plan.amends { AMENDMENT_HEAD_LEN } else { PREAMBLE_LEN }
            }
            (Task::Copy(rest), _) => {
                let old = bytes::head(piece, rest.len());
                store.read(rest.start, old)?;
                rest.start += old.len();
                if rest.start == rest.end {
                    self.task = Task::Choose;
                }
                old.len()
            }
            (Task::Compare(rest), Some(entry)) if const { format::stores::<D>(STRINGS) } => {
                let length = self.encoder.next(entry, dictionary, plan.node_id, None, piece)?;
                let is_same = is_stored(store, rest.start, bytes::head(piece, length));
                rest.start += length;
                if !is_same || self.encoder.is_at_start() != (rest.start == rest.end) {
                    self.encoder = Encoder::START;
                    self.task = Task::Encode;
                } else if self.encoder.is_at_start() {
                    self.next_entry::<D>();
                }
                0
            }
            (Task::Encode, Some(entry)) => {
                let mut pinned = None;
                if pins::is_lively::<D>(entry) {
                    pinned = if self.is_second { self.pins.take(entry) } else { None };
                    is_pinned = pinned.is_some() || !self.is_second && self.pins.list(entry);
                }
                let length = self.encoder.next(entry, dictionary, plan.node_id, pinned, piece)?;
                if self.encoder.is_at_start() {
                    self.next_entry::<D>();
                }
                length
            }
            _ => 0,
        };
        self.length += length;
        if length > 0 && !is_pinned {
            self.crc = self.crc.update(bytes::head(piece, length));
        }
        Ok(length)
    }

    fn next_entry<D: ObjectDictionary>(&mut self) {
        D::TABLE.advance(&mut self.entry, flag::PERSIST);
        self.task = Task::Choose;
    }

    /// Merges the entries with the old records.
    fn choose<D: ObjectDictionary>(
        &mut self,
        plan: &Plan,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> Result<Task, StoreError> {
        if self.entry.as_ref().is_some_and(|entry| !plan.takes::<D>(entry)) {
            self.next_entry::<D>();
            return Ok(Task::Choose);
        }
        let key = self.entry.as_ref().map_or(END, format::key);
        let record = self.old.current();
        if record.key > key {
            return Ok(Task::Encode);
        } else if record.key == END {
            return Ok(Task::End);
        }
        // The new set has the base's records without a copy of them.
        let is_kept = plan.amends && !self.old.is_amended();
        let Some(entry) = self.entry.as_ref().filter(|_| record.key == key) else {
            let is_dropped = plan.covers(record.index());
            if is_dropped && plan.amends {
                return Err(StoreError::Full);
            }
            let old = self.old.pass_key(store)?;
            return Ok(if is_dropped || is_kept { Task::Choose } else { Task::Copy(old) });
        };
        let is_pinned = (plan.distrusts_lively || self.is_second && self.pins.is_next(entry))
            && pins::is_lively::<D>(entry);
        let may_be_same = is_kept && !is_pinned && record.data_type == entry.data_type();
        let is_string = const { format::stores::<D>(STRINGS) } && record.width == 0;
        let banks = entry.banks_in::<D>();
        // A COB-ID that was stored as it is may follow the node-ID by now.
        let turns_relative = entry.follows_node_id()
            && !record.is_relative
            && format::is_relative(entry, read_number(entry, dictionary)?, plan.node_id);
        let is_same = may_be_same
            && !(is_string || turns_relative)
            && record.banks == banks
            && self.old.first_difference(store, dictionary, entry, plan.node_id, 0..banks)?
                == banks;
        self.effort += usize::from(banks / 3);
        let old = self.old.pass_key(store)?;
        if is_same {
            self.next_entry::<D>();
            return Ok(Task::Choose);
        }
        Ok(if may_be_same && is_string { Task::Compare(old) } else { Task::Encode })
    }
}

/// Whether the current set has these bytes, at most a piece, at `offset`.
pub(super) fn is_stored(store: &mut impl Store, offset: usize, new: &[u8]) -> bool {
    let mut old = [0; PIECE];
    let old = bytes::head(&mut old, new.len());
    store.read(offset, old).is_ok() && bytes::same(old, new)
}
