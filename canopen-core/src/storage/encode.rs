//! From an entry to its records, a few bytes at a time.

use super::{
    StoreError,
    format::{self, HEADER_LEN, STRING_HEADER_LEN, STRINGS},
};
use crate::{ObjectDictionary, bytes, od::Entry};

/// The most bytes that are made at a time.
pub(super) const PIECE: usize = 32;

/// How far an entry has been encoded.
#[derive(Clone, Copy, Debug)]
pub(super) struct Encoder {
    bank: u8,
    /// How much of that bank's string is done, and its size.
    done: u32,
    size: u32,
}

impl Encoder {
    pub(super) const START: Self = Self { bank: 0, done: 0, size: 0 };

    /// After a piece, that means that the entry is done.
    pub(super) const fn is_at_start(&self) -> bool {
        self.bank == 0 && self.done == self.size
    }

    /// Makes the next piece of the entry, and returns its length. `pinned` stands in for a number's
    /// present value.
    pub(super) fn next<D: ObjectDictionary>(
        &mut self,
        entry: &Entry,
        dictionary: &mut D,
        node_id: u8,
        pinned: Option<u64>,
        piece: &mut [u8; PIECE],
    ) -> Result<usize, StoreError> {
        let banked = &entry.in_bank_of::<D>(self.bank);
        let length = if const { format::stores::<D>(STRINGS) } && entry.data_type().size().is_none()
        {
            self.string(banked, dictionary, piece)?
        } else {
            let raw = pinned.map_or_else(|| read_number(banked, dictionary), Ok)?;
            self.number::<D>(entry, raw, node_id, piece)
        };
        if self.done == self.size {
            self.bank = if self.bank + 1 < entry.banks_in::<D>() { self.bank + 1 } else { 0 };
        }
        Ok(length)
    }

    fn number<D: ObjectDictionary>(
        &self,
        entry: &Entry,
        raw: u64,
        node_id: u8,
        piece: &mut [u8; PIECE],
    ) -> usize {
        let relative = format::is_relative(entry, raw, node_id);
        let raw = if relative { raw.wrapping_sub(node_id.into()) } else { raw };
        let header = format::header(entry, relative, entry.banks_in::<D>());
        let start = if self.bank == 0 { HEADER_LEN } else { 0 };
        bytes::copy(&header, piece);
        bytes::copy(&raw.to_le_bytes(), &mut piece[start..]);
        start + entry.data_type().width()
    }

    fn string<D: ObjectDictionary>(
        &mut self,
        entry: &Entry,
        dictionary: &mut D,
        piece: &mut [u8; PIECE],
    ) -> Result<usize, StoreError> {
        if self.done == self.size {
            self.done = 0;
            self.size = entry.size(dictionary).map_err(|_| StoreError::Unsteady)?;
            bytes::copy(&format::header(entry, false, self.bank), piece);
            bytes::copy(&self.size.to_le_bytes(), &mut piece[HEADER_LEN..]);
            return Ok(STRING_HEADER_LEN);
        }
        let piece = bytes::head(piece, (self.size - self.done) as usize);
        if entry.read(dictionary, self.done, piece) != Ok(piece.len()) {
            return Err(StoreError::Unsteady);
        }
        self.done += piece.len() as u32;
        Ok(piece.len())
    }
}

/// The raw value of a number, as a save stores it.
pub(super) fn read_number<D: ObjectDictionary>(
    entry: &Entry,
    dictionary: &mut D,
) -> Result<u64, StoreError> {
    let mut raw = 0;
    entry.read_to_store(dictionary, &mut raw).map(|()| raw).map_err(|_| StoreError::Unsteady)
}
