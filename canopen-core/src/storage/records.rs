//! Reading the records of the current set.

use core::ops::Range;

use super::{
    Store, StoreError,
    format::{AMENDMENT_HEAD_LEN, HEADER_LEN, Layout, PREAMBLE_LEN, RELATIVE},
};
use crate::{bytes, od::DataType};

/// The key of no record, above all others.
pub(super) const END: u32 = u32::MAX;
/// The bytes after a header that are read along with it: most values, or a string's length.
const PEEKED: usize = 4;

/// A record of the current set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub(super) key: u32,
    pub(super) data_type: DataType,
    /// Its header, and what follows that as far as the set goes.
    head: [u8; HEADER_LEN + PEEKED],
    /// Where it lies in the set.
    pub(super) start: usize,
    pub(super) end: usize,
}

impl Record {
    pub(super) const fn index(&self) -> u16 {
        (self.key >> 8) as u16
    }

    pub(super) const fn is_relative(&self) -> bool {
        self.head[3] & RELATIVE != 0
    }

    /// For a number, how many values it has. For a string, which bank it is for.
    pub(super) const fn banks(&self) -> u8 {
        self.head[4]
    }

    /// Fills `bytes` from `offset` bytes after the record's start on.
    pub(super) fn read(
        &self,
        store: &mut impl Store,
        offset: usize,
        bytes: &mut [u8],
    ) -> Result<(), StoreError> {
        match self.head.get(offset..offset + bytes.len()) {
            Some(peeked) => _ = bytes::copy(peeked, bytes),
            None => store.read(self.start + offset, bytes)?,
        }
        Ok(())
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
        let record =
            Record { key: 0, data_type: DataType::Boolean, head: [0; _], start, end: start };
        Self { record, end }
    }

    fn advance(&mut self, store: &mut impl Store) -> Result<(), StoreError> {
        let record = &mut self.record;
        let last_key = core::mem::replace(&mut record.key, END);
        record.start = record.end;
        let rest = self.end.saturating_sub(record.start);
        if rest == 0 {
            return Ok(());
        }
        store.read(record.start, bytes::head(&mut record.head, rest))?;
        let [low, high, sub_index, code, banks, length @ ..] = record.head;
        record.key = u32::from_le_bytes([sub_index, low, high, 0]);
        record.data_type =
            DataType::from_code((code & !RELATIVE).into()).ok_or(StoreError::Damaged)?;
        let record_len = match record.data_type.size() {
            Some(size) => HEADER_LEN + size * usize::from(banks),
            None => (u32::from_le_bytes(length) as usize).saturating_add(HEADER_LEN + length.len()),
        };
        if record_len > rest || record.key < last_key {
            return Err(StoreError::Damaged);
        }
        record.end += record_len;
        Ok(())
    }
}

/// The records in effect, by rising key: an amendment's hide the base's of the same key.
#[derive(Clone, Copy, Debug)]
pub(super) struct Records {
    amendment: Run,
    base: Run,
}

impl Records {
    pub(super) const UNOPENED: Self = Self { amendment: Run::new(0, 0), base: Run::new(0, 0) };

    /// Goes to the first record.
    pub(super) fn rewind(
        &mut self,
        store: &mut impl Store,
        layout: &Layout,
    ) -> Result<(), StoreError> {
        self.amendment = Run::new(AMENDMENT_HEAD_LEN, layout.amendment_len);
        self.base = Run::new(layout.amendment_len + PREAMBLE_LEN, layout.len());
        self.amendment.advance(store)?;
        self.base.advance(store)
    }

    /// Whether the current record is the amendment's.
    pub(super) const fn is_amended(&self) -> bool {
        self.amendment.record.key <= self.base.record.key
    }

    /// After the last one, its key is [`END`].
    pub(super) const fn current(&self) -> &Record {
        if self.is_amended() { &self.amendment.record } else { &self.base.record }
    }

    pub(super) fn advance(&mut self, store: &mut impl Store) -> Result<(), StoreError> {
        debug_assert!(self.current().key != END);
        if !self.is_amended() {
            return self.base.advance(store);
        }
        while self.base.record.key == self.amendment.record.key {
            self.base.advance(store)?;
        }
        self.amendment.advance(store)
    }

    /// Passes the records of the current key, which are several for a string with banks. Returns
    /// where they lie.
    pub(super) fn pass_key(&mut self, store: &mut impl Store) -> Result<Range<usize>, StoreError> {
        let &Record { key, start, mut end, .. } = self.current();
        while self.current().key == key {
            end = self.current().end;
            self.advance(store)?;
        }
        Ok(start..end)
    }
}
