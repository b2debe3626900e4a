//! From the dictionary and the old set into a new set, a few bytes at a time.
//!
//! There is no copy of the parameters in RAM. A save makes the new set twice: once to measure it, and
//! once into the store. It is committed only if both came out the same, so it is the set that the
//! dictionary held between the two passes. Values that may change in every cycle would never come out
//! the same; they are pinned at that moment instead.

use super::{
    Crc32, Store, StoreError,
    format::{self, HEADER_LEN, PREAMBLE_LEN, Preamble, Record, STRINGS},
    objects::Unsaved,
};
use crate::{
    ObjectDictionary, bytes,
    od::{Entry, plumbing::flag},
};

/// The most bytes of a step.
pub(super) const PIECE: usize = 32;
const PINNED: usize = 32;
/// A COB-ID's bits for "invalid" and "no RTR", which do not change its CAN-ID.
const COB_ID_FLAGS: u64 = 0xC000_0000;

/// What a new set is made of.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    /// A bit for each 0x1000 indices that the command covers; none without a command.
    pub(super) covered: u16,
    /// Whether those are saved, and not dropped for their defaults.
    pub(super) saves: bool,
    pub(super) node_id: u8,
    pub(super) unsaved: Unsaved,
    pub(super) preamble: Preamble,
    pub(super) old_len: usize,
}

impl Plan {
    pub(super) const NONE: Self = Self {
        covered: 0,
        saves: false,
        node_id: 0,
        unsaved: Unsaved::NONE,
        preamble: Preamble([0; _]),
        old_len: 0,
    };

    fn covers(&self, index: u16) -> bool {
        self.covered >> (index >> 12) & 1 != 0
    }

    /// Whether the new set gets the present value of an entry that is stored.
    fn takes<D: ObjectDictionary>(&self, entry: &Entry) -> bool {
        !entry.is_stream_of::<D>()
            && if self.covers(entry.index()) {
                self.saves
            } else {
                (const { D::TABLE.has_autosave() }) && self.unsaved.contains(*entry)
            }
    }
}

/// One making of the new set.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Pass {
    /// The bank of the entry that is next. Between records it is 0, and there is no `string`.
    bank: u8,
    is_pinned: bool,
    /// Bytes so far, and the checksum of those that are not pinned.
    pub(super) length: usize,
    pub(super) crc: Crc32,
    /// The next stored entry of the dictionary.
    entry: Option<Entry>,
    /// The next byte of the old set, and up to where it is copied.
    old: usize,
    old_end: usize,
    /// How much of a string is done, and its size.
    string: (u32, u32),
    pins_used: usize,
    pins: [u8; PINNED],
}

impl Pass {
    pub(super) const START: Self = Self {
        bank: 0,
        is_pinned: false,
        length: 0,
        crc: Crc32::new(),
        entry: None,
        old: 0,
        old_end: 0,
        string: (0, 0),
        pins_used: 0,
        pins: [0; _],
    };

    /// Starts the second pass.
    pub(super) fn pin<D: ObjectDictionary>(
        &mut self,
        plan: &Plan,
        dictionary: &mut D,
    ) -> Result<(), StoreError> {
        *self = Self::START;
        loop {
            D::TABLE.advance(&mut self.entry, flag::PERSIST);
            let Some(entry) = self.entry else { break };
            if plan.takes::<D>(&entry)
                && let Some(pin) = self.next_pin::<D>(&entry)
            {
                bytes::copy(
                    &read_number(&entry.in_bank_of::<D>(0), dictionary)?.to_le_bytes(),
                    pin,
                );
            }
        }
        (self.is_pinned, self.pins_used) = (true, 0);
        Ok(())
    }

    /// The entry's place among the pins, if it is pinned and there is room.
    fn next_pin<D: ObjectDictionary>(&mut self, entry: &Entry) -> Option<&mut [u8]> {
        let size = entry.data_type().size()?;
        let has_lively = const {
            let received = D::TABLE.types_with(flag::PERSIST | flag::RPDO, 0);
            received | D::TABLE.types_with(flag::PERSIST, flag::WRITE) != 0
        };
        let is_lively = has_lively && (entry.is_rpdo_mappable() || !entry.is_writable());
        (is_lively && entry.banks_in::<D>() == 1 && !entry.follows_node_id()).then_some(())?;
        let pin = self.pins.get_mut(self.pins_used..self.pins_used + size)?;
        self.pins_used += size;
        Some(pin)
    }

    pub(super) fn has_ended(&self, plan: &Plan) -> bool {
        self.length > 0 && self.entry.is_none() && self.old >= plan.old_len
    }

    /// Makes the next bytes of the set, and returns how many. There may be none for now.
    pub(super) fn step<D: ObjectDictionary>(
        &mut self,
        plan: &Plan,
        dictionary: &mut D,
        store: &mut impl Store,
        piece: &mut [u8; PIECE],
    ) -> Result<usize, StoreError> {
        let pins_used = self.pins_used;
        let length = if self.length == 0 {
            D::TABLE.advance(&mut self.entry, flag::PERSIST);
            self.old = PREAMBLE_LEN;
            bytes::copy(&plan.preamble.0, piece)
        } else if self.old < self.old_end {
            let old = bytes::head(piece, self.old_end - self.old);
            store.read(self.old, old)?;
            self.old += old.len();
            old.len()
        } else if let Some(entry) = self.choose::<D>(plan, store)? {
            if const { format::stores::<D>(STRINGS) } && entry.data_type().size().is_none() {
                self.string(&entry, dictionary, piece)?
            } else {
                self.number(&entry, plan, dictionary, piece)?
            }
        } else {
            0
        };
        self.length += length;
        if self.pins_used == pins_used {
            self.crc = self.crc.update(bytes::head(piece, length));
        }
        Ok(length)
    }

    /// The entry, if its turn has come. Otherwise it deals with what comes before it, or passes
    /// it over.
    fn choose<D: ObjectDictionary>(
        &mut self,
        plan: &Plan,
        store: &mut impl Store,
    ) -> Result<Option<Entry>, StoreError> {
        if self.entry.is_some_and(|entry| !plan.takes::<D>(&entry)) {
            D::TABLE.advance(&mut self.entry, flag::PERSIST);
            return Ok(None);
        }
        let is_in_string = const { format::stores::<D>(STRINGS) } && self.string.0 != self.string.1;
        let is_between_records = !(is_in_string || const { D::TABLE.has_banks() } && self.bank > 0);
        if is_between_records && self.old < plan.old_len {
            let (key, mut record) =
                (self.entry.as_ref().map_or(u32::MAX, format::key), Record::before(self.old));
            record.read_next(store, plan.old_len)?;
            if record.key <= key {
                self.old_end = record.end;
                if record.key == key || plan.covers(record.index()) {
                    self.old = record.end;
                }
                return Ok(None);
            }
        }
        Ok(self.entry)
    }

    #[cfg_attr(smallest, inline(never))]
    fn number<D: ObjectDictionary>(
        &mut self,
        entry: &Entry,
        plan: &Plan,
        dictionary: &mut D,
        piece: &mut [u8; PIECE],
    ) -> Result<usize, StoreError> {
        let (banks, mut raw) =
            (entry.banks_in::<D>(), read_number(&entry.in_bank_of::<D>(self.bank), dictionary)?);
        let relative = entry.follows_node_id()
            && banks == 1
            && (raw ^ entry.default_raw(plan.node_id)) & !COB_ID_FLAGS == 0;
        if relative {
            raw = raw.wrapping_sub(plan.node_id.into());
        }
        let is_pinned = self.is_pinned;
        if let (Some(pin), true) = (self.next_pin::<D>(entry), is_pinned) {
            raw = bytes::to_word(pin);
        }
        let start = if banks == 1 || self.bank == 0 { HEADER_LEN } else { 0 };
        piece[..HEADER_LEN].copy_from_slice(&format::header(entry, relative, banks));
        piece[start..][..8].copy_from_slice(&raw.to_le_bytes());
        self.end_bank::<D>(entry);
        Ok(start + entry.data_type().width())
    }

    fn string<D: ObjectDictionary>(
        &mut self,
        entry: &Entry,
        dictionary: &mut D,
        piece: &mut [u8; PIECE],
    ) -> Result<usize, StoreError> {
        let (banked, (done, size)) = (entry.in_bank_of::<D>(self.bank), &mut self.string);
        let length = if done == size {
            (*done, *size) = (0, banked.size(dictionary).map_err(|_| StoreError::Unsteady)?);
            piece[..HEADER_LEN].copy_from_slice(&format::header(entry, false, self.bank));
            piece[HEADER_LEN..][..4].copy_from_slice(&size.to_le_bytes());
            HEADER_LEN + 4
        } else {
            let piece = bytes::head(piece, (*size - *done) as usize);
            if banked.read(dictionary, *done, piece) != Ok(piece.len()) {
                return Err(StoreError::Unsteady);
            }
            *done += piece.len() as u32;
            piece.len()
        };
        if done == size {
            self.end_bank::<D>(entry);
        }
        Ok(length)
    }

    fn end_bank<D: ObjectDictionary>(&mut self, entry: &Entry) {
        if const { D::TABLE.has_banks() } && self.bank + 1 < entry.banks() {
            self.bank += 1;
        } else {
            self.bank = 0;
            D::TABLE.advance(&mut self.entry, flag::PERSIST);
        }
    }
}

#[inline(always)]
fn read_number<D: ObjectDictionary>(entry: &Entry, dictionary: &mut D) -> Result<u64, StoreError> {
    let mut raw = 0;
    entry.read_to_store(dictionary, &mut raw).map(|()| raw).map_err(|_| StoreError::Unsteady)
}
