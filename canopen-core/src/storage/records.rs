//! Reading the records of the current set.

use core::ops::Range;

use super::{
    Store, StoreError,
    format::{AMENDMENT_HEAD_LEN, HEADER_LEN, Layout, PREAMBLE_LEN, RELATIVE, STRING_HEADER_LEN},
};
use crate::{
    ObjectDictionary, bytes,
    od::{
        DataType, Entry, Written,
        plumbing::{Call, Operation, flag},
    },
};

/// The key of no record, above all others.
pub(super) const END: u32 = u32::MAX;
/// A call of the store costs more than a record does, so this many bytes are read at a time.
const WINDOW: usize = 64;

/// A part of the set in RAM.
#[derive(Clone, Debug)]
struct Window {
    start: usize,
    set_len: usize,
    bytes: [u8; WINDOW],
}

impl Window {
    /// The eight bytes from `offset` on. Those beyond the end of the set mean nothing.
    fn word(&mut self, store: &mut impl Store, offset: usize) -> Result<u64, StoreError> {
        loop {
            let rest = self.bytes.get(offset.wrapping_sub(self.start)..);
            if let Some(&word) = rest.and_then(<[u8]>::first_chunk) {
                return Ok(u64::from_le_bytes(word));
            }
            self.start = offset;
            store
                .read(offset, bytes::head(&mut self.bytes, self.set_len.saturating_sub(offset)))?;
        }
    }
}

/// A record of the current set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub(super) key: u32,
    pub(super) data_type: DataType,
    pub(super) is_relative: bool,
    /// The size of a number, or 0 for a string.
    pub(super) width: u8,
    /// For a number, how many values it has. For a string, which bank it is for.
    pub(super) banks: u8,
    /// Where it lies in the set.
    pub(super) start: usize,
    pub(super) end: usize,
}

impl Record {
    pub(super) const fn index(&self) -> u16 {
        (self.key >> 8) as u16
    }

    /// Where a number's value for `bank` lies.
    const fn offset_of(&self, bank: u8) -> usize {
        self.start + HEADER_LEN + self.width as usize * bank as usize
    }

    /// The bits of a word that are a number's value.
    const fn mask(&self) -> u64 {
        bytes::low_bits(8 * self.width as u32)
    }

    /// What is to be added to a number's value.
    const fn added(&self, node_id: u8) -> u64 {
        if self.is_relative { node_id as u64 } else { 0 }
    }
}

/// The records of the amendment, or those of the base.
#[derive(Clone, Copy, Debug)]
struct Run {
    record: Record,
    end: usize,
}

impl Run {
    const fn new(start: usize, end: usize) -> Self {
        let data_type = DataType::Boolean;
        let record =
            Record { key: 0, data_type, is_relative: false, width: 0, banks: 0, start, end: start };
        Self { record, end }
    }

    fn advance(&mut self, window: &mut Window, store: &mut impl Store) -> Result<(), StoreError> {
        let record = &mut self.record;
        let last_key = core::mem::replace(&mut record.key, END);
        record.start = record.end;
        if record.start >= self.end {
            return Ok(());
        }
        let [low, high, sub_index, code, banks, ..] =
            window.word(store, record.start)?.to_le_bytes();
        record.key = u32::from_le_bytes([sub_index, low, high, 0]);
        record.data_type =
            DataType::from_code((code & !RELATIVE).into()).ok_or(StoreError::Damaged)?;
        record.is_relative = code & RELATIVE != 0;
        record.width = record.data_type.width() as u8;
        record.banks = banks;
        let record_len = if record.width == 0 {
            let length = window.word(store, record.start + HEADER_LEN)? as u32;
            (length as usize).saturating_add(STRING_HEADER_LEN)
        } else {
            HEADER_LEN + usize::from(record.width) * usize::from(banks)
        };
        if record_len > self.end - record.start || record.key < last_key {
            return Err(StoreError::Damaged);
        }
        record.end += record_len;
        Ok(())
    }
}

/// Where the next records lie in the amendment and in the base.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    amendment: usize,
    base: usize,
}

impl Position {
    pub(super) const FIRST: Self = Self { amendment: AMENDMENT_HEAD_LEN, base: PREAMBLE_LEN };
}

/// The records in effect, by rising key: an amendment's hide the base's of the same key.
#[derive(Clone, Debug)]
pub(super) struct Records {
    amendment: Run,
    base: Run,
    window: Window,
}

impl Records {
    pub(super) const UNOPENED: Self = Self {
        amendment: Run::new(0, 0),
        base: Run::new(0, 0),
        window: Window { start: 0, set_len: 0, bytes: [0; _] },
    };

    /// Goes to the first record, or back to a [`position`](Self::position).
    pub(super) fn seek(
        &mut self,
        store: &mut impl Store,
        layout: &Layout,
        position: Position,
    ) -> Result<(), StoreError> {
        // Behind the set, the window shows none of it.
        self.window.start = layout.len() + STRING_HEADER_LEN;
        self.window.set_len = layout.len();
        self.amendment = Run::new(position.amendment, layout.amendment_len);
        self.base = Run::new(layout.amendment_len + position.base, layout.len());
        self.amendment.advance(&mut self.window, store)?;
        self.base.advance(&mut self.window, store)
    }

    pub(super) const fn position(&self) -> Position {
        let base = self.base.record.start - self.amendment.end;
        Position { amendment: self.amendment.record.start, base }
    }

    /// Whether the current record is the amendment's.
    pub(super) const fn is_amended(&self) -> bool {
        self.amendment.record.key <= self.base.record.key
    }

    /// After the last one, its key is [`END`].
    pub(super) const fn current(&self) -> &Record {
        if self.is_amended() { &self.amendment.record } else { &self.base.record }
    }

    /// The raw value that the current record has for one bank of a number.
    pub(super) fn number(
        &mut self,
        store: &mut impl Store,
        node_id: u8,
        bank: u8,
    ) -> Result<u64, StoreError> {
        let record = self.current();
        let (offset, mask, added) = (record.offset_of(bank), record.mask(), record.added(node_id));
        Ok((self.window.word(store, offset)? & mask).wrapping_add(added))
    }

    /// The first of `banks` in which a number differs from the current record, which is of its type;
    /// or their end. Saves and loads spend most of their time here.
    pub(super) fn first_difference<D: ObjectDictionary>(
        &mut self,
        store: &mut impl Store,
        dictionary: &mut D,
        entry: &Entry,
        node_id: u8,
        mut banks: Range<u8>,
    ) -> Result<u8, StoreError> {
        let record = self.current();
        let (mask, added, width) = (record.mask(), record.added(node_id), record.width);
        let mut offset = record.offset_of(banks.start);
        let is_field = entry.has(flag::IN_RAM) && !entry.has(flag::GET);
        let mut call = Call::new(D::TABLE, 0, &[]);
        while banks.start < banks.end {
            let entry = &entry.in_bank_of::<D>(banks.start);
            let is_read = if is_field {
                let cell = entry.cell(dictionary, Written::NOTHING);
                cell.is_some_and(|cell| cell.operate(Operation::Get, &mut call).is_ok())
            } else {
                entry.read_to_store(dictionary, &mut call.raw).is_ok()
            };
            if !is_read || (self.window.word(store, offset)? & mask).wrapping_add(added) != call.raw
            {
                break;
            }
            offset += usize::from(width);
            banks.start += 1;
        }
        Ok(banks.start)
    }

    pub(super) fn advance(&mut self, store: &mut impl Store) -> Result<(), StoreError> {
        debug_assert!(self.current().key != END);
        if !self.is_amended() {
            return self.base.advance(&mut self.window, store);
        }
        while self.base.record.key == self.amendment.record.key {
            self.base.advance(&mut self.window, store)?;
        }
        self.amendment.advance(&mut self.window, store)
    }

    /// Passes the records of the current key, which are several for a string with banks. Returns
    /// where they lie.
    pub(super) fn pass_key(&mut self, store: &mut impl Store) -> Result<Range<usize>, StoreError> {
        let &Record { key, start, .. } = self.current();
        loop {
            let end = self.current().end;
            self.advance(store)?;
            if self.current().key != key {
                return Ok(start..end);
            }
        }
    }
}
