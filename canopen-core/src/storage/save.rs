//! From the dictionary and the old set into a new set, a few bytes at a time.
//!
//! There is no copy of the parameters in RAM. A save makes the new set twice: once to measure it, and
//! once into the store. It is committed only if both came out the same, so it is the set that the
//! dictionary held between the two passes. Values that may change in every cycle would never come out
//! the same; they are pinned at that moment instead.

use super::{
    Crc32, Store, StoreError,
    format::{self, PREAMBLE_LEN, Preamble, Record},
    objects::{Command, Unsaved},
};
use crate::{
    ObjectDictionary, bytes,
    od::{Entry, Table},
};

/// The most bytes of a step.
pub(super) const PIECE: usize = 32;
const PINNED: usize = 32;
/// A COB-ID's bits for "invalid" and "no RTR", which do not change its CAN-ID.
const COB_ID_FLAGS: u64 = 0xC000_0000;

/// The first stored entry whose key is `from` or higher.
#[inline(never)]
pub(super) fn stored_entry(table: &'static Table, from: u32) -> Option<Entry> {
    for object in table.objects_from(u16::try_from(from >> 8).ok()?) {
        let first = if u32::from(object.index()) == from >> 8 { from as u8 } else { 0 };
        for sub_index in u16::from(first)..u16::from(object.highest_sub_index()) + 1 {
            match object.entry(sub_index as u8) {
                Ok(entry) if entry.is_persistent() && !entry.is_streamed() => return Some(entry),
                _ => {}
            }
        }
    }
    None
}

/// What a new set is made of.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub(super) command: Option<Command>,
    pub(super) unsaved: Unsaved,
    pub(super) preamble: Preamble,
    pub(super) old_len: usize,
    pub(super) node_id: u8,
}

impl Plan {
    /// Whether the new set gets the entry's present value.
    fn takes<D: ObjectDictionary>(&self, entry: Entry) -> bool {
        match self.command {
            Some(command) if command.covers::<D>(entry.index()) => command.saves(),
            _ => self.unsaved.contains(entry),
        }
    }
}

/// One making of the new set.
#[derive(Clone, Debug)]
pub(super) struct Pass {
    /// The next stored entry of the dictionary, and the next record of the old set.
    entry: Option<Entry>,
    old: usize,
    part: Part,
    /// Bytes so far, and the checksum of those that are not pinned.
    pub(super) length: usize,
    pub(super) crc: Crc32,
    pins: Option<[u8; PINNED]>,
    pins_used: usize,
}

#[derive(Clone, Copy, Debug)]
enum Part {
    Preamble,
    /// Between two records.
    Next,
    /// Copying the old set up to `end`.
    Old {
        end: usize,
    },
    Number {
        bank: u8,
        relative: bool,
    },
    StringHeader {
        bank: u8,
    },
    String {
        bank: u8,
        done: u32,
        size: u32,
    },
}

/// How many bytes of the pins the entry takes, if it is pinned and there is room.
fn pin_size(entry: Entry, used: usize) -> Option<usize> {
    let lively = entry.is_rpdo_mappable() || !entry.is_writable();
    let plain = entry.banks() == 1 && !entry.follows_node_id();
    entry.data_type().size().filter(|size| lively && plain && used + size <= PINNED)
}

fn read_number<D: ObjectDictionary>(entry: Entry, dictionary: &mut D) -> Result<u64, StoreError> {
    entry.read_to_store(dictionary).ok_or(StoreError::Unsteady)
}

impl Pass {
    pub(super) fn first(table: &'static Table) -> Self {
        Self {
            entry: stored_entry(table, 0),
            old: PREAMBLE_LEN,
            part: Part::Preamble,
            length: 0,
            crc: Crc32::new(),
            pins: None,
            pins_used: 0,
        }
    }

    pub(super) fn second<D: ObjectDictionary>(
        plan: &Plan,
        dictionary: &mut D,
    ) -> Result<Self, StoreError> {
        let (mut pins, mut used) = ([0; PINNED], 0);
        for entry in D::TABLE.objects().flat_map(|object| object.entries()) {
            if entry.is_persistent()
                && let Some(size) = pin_size(entry, used)
                && plan.takes::<D>(entry)
            {
                let word = read_number(entry.in_bank(0), dictionary)?.to_le_bytes();
                bytes::copy(&word, pins.get_mut(used..).unwrap_or_default());
                used += size;
            }
        }
        Ok(Self { pins: Some(pins), ..Self::first(D::TABLE) })
    }

    /// The next bytes of the set, which may be none for now; `None` at its end.
    #[inline(never)]
    pub(super) fn step<'a, D: ObjectDictionary>(
        &mut self,
        plan: &Plan,
        dictionary: &mut D,
        store: &mut impl Store,
        piece: &'a mut [u8; PIECE],
    ) -> Result<Option<&'a [u8]>, StoreError> {
        let mut pinned = false;
        let length = match (self.part, self.entry) {
            (Part::Preamble, _) => {
                self.part = Part::Next;
                bytes::copy(&plan.preamble.to_bytes(), piece)
            }
            (Part::Old { end }, _) => {
                let length = (end - self.old).min(PIECE);
                store.read(self.old, bytes::head(piece, length))?;
                self.old += length;
                self.part = if self.old < end { self.part } else { Part::Next };
                length
            }
            (Part::Number { bank, relative }, Some(entry)) => {
                let raw = read_number(entry.in_bank(bank), dictionary)?;
                let raw = raw.wrapping_sub(if relative { plan.node_id.into() } else { 0 });
                bytes::copy(&raw.to_le_bytes(), piece);
                if let Some(size) = pin_size(entry, self.pins_used) {
                    let pins = self.pins.as_ref().and_then(|pins| pins.get(self.pins_used..));
                    bytes::copy(pins.unwrap_or_default(), piece);
                    (self.pins_used, pinned) = (self.pins_used + size, true);
                }
                self.end_bank(entry, bank, Part::Number { bank: bank + 1, relative });
                entry.data_type().width()
            }
            (Part::StringHeader { bank }, Some(entry)) => {
                let size =
                    entry.in_bank(bank).size(dictionary).map_err(|_| StoreError::Unsteady)?;
                self.part = Part::String { bank, done: 0, size };
                let length = bytes::copy(&format::header(entry, false, bank), piece);
                length
                    + bytes::copy(&size.to_le_bytes(), piece.get_mut(length..).unwrap_or_default())
            }
            (Part::String { bank, done, size }, Some(entry)) => {
                let length = ((size - done) as usize).min(PIECE);
                if entry.in_bank(bank).read(dictionary, done, bytes::head(piece, length))
                    != Ok(length)
                {
                    return Err(StoreError::Unsteady);
                }
                self.part = Part::String { bank, done: done + length as u32, size };
                if done + length as u32 == size {
                    self.end_bank(entry, bank, Part::StringHeader { bank: bank + 1 });
                }
                length
            }
            (_, None) if self.old >= plan.old_len => return Ok(None),
            _ => self.choose(plan, dictionary, store, piece)?,
        };
        let bytes = bytes::head(piece, length);
        self.length += bytes.len();
        self.crc = if pinned { self.crc } else { self.crc.update(bytes) };
        Ok(Some(bytes))
    }

    /// Begins or passes over the old record or the entry, whichever has the lower key.
    fn choose<D: ObjectDictionary>(
        &mut self,
        plan: &Plan,
        dictionary: &mut D,
        store: &mut impl Store,
        piece: &mut [u8; PIECE],
    ) -> Result<usize, StoreError> {
        if let Some(entry) = self.entry.filter(|&entry| !plan.takes::<D>(entry)) {
            self.pass_entry(entry);
            return Ok(0);
        }
        let key = self.entry.map_or(u32::MAX, format::key);
        if self.old < plan.old_len {
            let record = Record::read(store, self.old, plan.old_len)?;
            let commanded = plan.command.is_some_and(|command| command.covers::<D>(record.index));
            if record.key() <= key {
                if record.key() == key || commanded {
                    self.old = record.values.end;
                } else {
                    self.part = Part::Old { end: record.values.end };
                }
                return Ok(0);
            }
        }
        let Some(entry) = self.entry else { return Ok(0) };
        if entry.data_type().size().is_none() {
            self.part = Part::StringHeader { bank: 0 };
            return Ok(0);
        }
        let relative = entry.follows_node_id()
            && entry.banks() == 1
            && (read_number(entry, dictionary)? ^ entry.default_raw(plan.node_id)) & !COB_ID_FLAGS
                == 0;
        self.part = Part::Number { bank: 0, relative };
        Ok(bytes::copy(&format::header(entry, relative, entry.banks()), piece))
    }

    fn end_bank(&mut self, entry: Entry, bank: u8, next_bank: Part) {
        if bank + 1 < entry.banks() {
            self.part = next_bank;
        } else {
            self.pass_entry(entry);
        }
    }

    fn pass_entry(&mut self, entry: Entry) {
        self.entry = stored_entry(entry.table, format::key(entry) + 1);
        self.part = Part::Next;
    }
}
