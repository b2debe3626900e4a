//! The metadata of one object.

use core::fmt;

use super::{Entry, Fieldbus, Table};
use crate::{AbortCode, od::plumbing::flag};

/// The structure of an object. `as u8` gives the number that EDS files and SDO information use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[repr(u8)]
pub enum ObjectCode {
    /// One value, at sub-index 0.
    Var = 7,
    /// Values of one type.
    Array = 8,
    /// Values of any types.
    Record = 9,
}

/// One index of a [`Table`].
#[derive(Clone, Copy)]
pub struct Object {
    table: &'static Table,
    /// Its row, and its index in the upper half. In two words an object travels in registers.
    place: u32,
}

impl Object {
    #[inline]
    pub(super) const fn new(table: &'static Table, row: u16, index: u16) -> Self {
        Self { table, place: row as u32 | (index as u32) << 16 }
    }

    #[inline]
    pub(crate) const fn row(self) -> usize {
        self.place as u16 as usize
    }

    /// The index.
    #[inline]
    pub const fn index(self) -> u16 {
        (self.place >> 16) as u16
    }

    /// The structure.
    pub fn code(self) -> ObjectCode {
        match self.entry(0) {
            Ok(entry) if entry.has(flag::ARRAY) => ObjectCode::Array,
            Ok(entry) if entry.has(flag::RECORD) => ObjectCode::Record,
            _ => ObjectCode::Var,
        }
    }

    /// Whether the object shows on `bus`.
    pub fn is_on(self, bus: Fieldbus) -> bool {
        self.entry(0).is_ok_and(|entry| entry.is_on(bus))
    }

    /// The highest sub-index that exists.
    pub fn highest_sub_index(self) -> u8 {
        self.table.slots_at(self.row()).map_or(0, |slots| slots.len().wrapping_sub(1) as u8)
    }

    /// One of its entries.
    #[inline]
    pub fn entry(self, sub_index: u8) -> Result<Entry, AbortCode> {
        self.table.entry_at(self.row(), sub_index).ok_or(AbortCode::NO_SUB_INDEX)
    }

    /// Its entries, by rising sub-index.
    pub fn entries(self) -> impl Iterator<Item = Entry> + Clone {
        (0..u16::from(self.highest_sub_index()) + 1)
            .filter_map(move |sub_index| self.entry(sub_index as u8).ok())
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Object(0x{:04X})", self.index())
    }
}
