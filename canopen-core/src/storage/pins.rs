//! Values that may change in every cycle.
//!
//! The two passes of a save would never agree on them. The first pass lists them, they are all copied
//! in one call between the passes, and the second pass stores the copies.

use super::{StoreError, encode::read_number};
use crate::{
    ObjectDictionary, bytes,
    od::{Entry, plumbing::flag},
};

/// The most bytes that are copied.
const CAPACITY: usize = 32;

#[derive(Clone, Debug)]
pub(super) struct Pins {
    /// The address of the entry whose value starts at each place of `values`.
    addresses: [[u8; 3]; CAPACITY],
    values: [u8; CAPACITY],
    /// The bytes that the first pass has listed, and how many of them the second has stored.
    listed: usize,
    stored: usize,
}

/// Whether a dictionary stores any such entry. Otherwise it pays no flash for them.
const fn has_lively<D: ObjectDictionary>() -> bool {
    let received = D::TABLE.types_with(flag::PERSIST | flag::RPDO, 0);
    received | D::TABLE.types_with(flag::PERSIST, flag::WRITE) != 0
}

/// Whether it is a plain number that an RPDO or the application sets.
pub(super) fn is_lively<D: ObjectDictionary>(entry: &Entry) -> bool {
    (const { has_lively::<D>() })
        && (entry.is_rpdo_mappable() || !entry.is_writable())
        && entry.data_type().size().is_some()
        && entry.banks_in::<D>() == 1
        && !entry.follows_node_id()
}

fn address(entry: &Entry) -> [u8; 3] {
    let [low, high] = entry.index().to_le_bytes();
    [low, high, entry.sub_index()]
}

impl Pins {
    pub(super) const NONE: Self =
        Self { addresses: [[0; 3]; _], values: [0; _], listed: 0, stored: 0 };

    pub(super) fn clear(&mut self) {
        self.listed = 0;
        self.stored = 0;
    }

    /// Lists a lively entry, and returns whether there was room.
    pub(super) fn list(&mut self, entry: &Entry) -> bool {
        let end = self.listed + entry.data_type().width();
        let Some([place, ..]) = self.addresses.get_mut(self.listed..end) else { return false };
        *place = address(entry);
        self.listed = end;
        true
    }

    pub(super) fn copy_values<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
    ) -> Result<(), StoreError> {
        let mut place = 0;
        while const { has_lively::<D>() }
            && place < self.listed
            && let Some(&[low, high, sub_index]) = self.addresses.get(place)
        {
            let entry = D::TABLE.entry(u16::from_le_bytes([low, high]), sub_index);
            let entry = entry.map_err(|_| StoreError::Unsteady)?.in_bank_of::<D>(0);
            let value = bytes::head(
                self.values.get_mut(place..).unwrap_or_default(),
                entry.data_type().width(),
            );
            place += bytes::copy(&read_number(&entry, dictionary)?.to_le_bytes(), value);
        }
        Ok(())
    }

    /// Whether the entry is the next of those listed.
    pub(super) fn is_next(&self, entry: &Entry) -> bool {
        self.stored < self.listed && self.addresses.get(self.stored) == Some(&address(entry))
    }

    /// The copy of the entry's value, if it is the next of those listed.
    pub(super) fn take(&mut self, entry: &Entry) -> Option<u64> {
        let end = self.stored + entry.data_type().width();
        let value = self.values.get(self.stored..end).filter(|_| self.is_next(entry))?;
        self.stored = end;
        Some(bytes::to_word(value))
    }
}
