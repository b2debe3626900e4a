//! The metadata of one object.

use core::fmt;

use super::{Bus, Entry, Table};
use crate::{
    AbortCode,
    od::plumbing::{Address, flag},
};

/// The structure of an object. `as u8` gives the number that EDS files and SDO information use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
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
    pub(super) table: &'static Table,
    pub(crate) row: u16,
    pub(super) index: u16,
    pub(super) id: u16,
    pub(crate) first_slot: u16,
    pub(super) slots: u16,
}

impl Object {
    /// The index.
    pub const fn index(self) -> u16 {
        self.index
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
    pub fn is_on(self, bus: Bus) -> bool {
        self.entry(0).is_ok_and(|entry| entry.is_on(bus))
    }

    /// The highest sub-index that exists.
    pub const fn highest_sub_index(self) -> u8 {
        self.slots.wrapping_sub(1) as u8
    }

    /// One of its entries.
    #[inline]
    pub fn entry(&self, sub_index: u8) -> Result<Entry, AbortCode> {
        let slot = usize::from(self.first_slot) + usize::from(sub_index);
        let spec = self.table.slots.get(slot).filter(|_| u16::from(sub_index) < self.slots);
        let spec = spec.and_then(|&spec| self.table.specs.get(usize::from(spec)));
        Ok(Entry {
            table: self.table,
            spec: spec.ok_or(AbortCode::NO_SUB_INDEX)?,
            address: Address::new(self.id, sub_index),
            index: self.index,
        })
    }

    /// Its entries, by rising sub-index.
    pub fn entries(self) -> impl Iterator<Item = Entry> + Clone {
        (0..self.slots).filter_map(move |sub_index| self.entry(sub_index as u8).ok())
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Object(0x{:04X})", self.index)
    }
}
