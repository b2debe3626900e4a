//! The metadata of one entry.

use core::fmt;

use super::{Spec, Table};
use crate::od::{
    DataType, Level, ObjectDictionary,
    plumbing::{Address, flag},
};

/// What a bus may do with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Access {
    /// Read; the value never changes.
    Const,
    /// Read.
    ReadOnly,
    /// Write.
    WriteOnly,
    /// Read and write.
    ReadWrite,
}

/// A bus that serves a dictionary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Fieldbus {
    /// CANopen on CAN.
    Can,
    /// CANopen over EtherCAT.
    EtherCat,
}

/// One sub-index of a [`Table`]: its metadata, and the way to read and write it.
///
/// Use it with the dictionary whose table it came from.
#[derive(Clone, Copy)]
pub struct Entry {
    pub(crate) table: &'static Table,
    pub(crate) spec: &'static Spec,
    /// The parts of its [`Address`].
    pub(crate) id: u16,
    pub(super) sub_index: u8,
    pub(super) bank: u8,
    pub(super) index: u16,
    pub(crate) row: u16,
}

impl Entry {
    /// Whether any of `flags` is set.
    #[inline]
    pub(crate) const fn has(self, flags: u32) -> bool {
        self.spec.flags & flags != 0
    }

    /// The index of its object.
    #[inline]
    pub const fn index(self) -> u16 {
        self.index
    }

    /// The sub-index.
    #[inline]
    pub const fn sub_index(self) -> u8 {
        self.sub_index
    }

    #[inline]
    pub(crate) const fn address(&self) -> Address {
        Address::new(self.id, self.sub_index).with_bank(self.bank)
    }

    /// The type.
    #[inline]
    pub const fn data_type(self) -> DataType {
        self.spec.data_type
    }

    /// What a bus may do with it.
    pub const fn access(self) -> Access {
        match (self.is_readable(), self.is_writable()) {
            (true, true) => Access::ReadWrite,
            (false, _) => Access::WriteOnly,
            (true, false) if self.has(flag::CONST) => Access::Const,
            (true, false) => Access::ReadOnly,
        }
    }

    /// Whether a bus may read it.
    #[inline]
    pub const fn is_readable(self) -> bool {
        self.has(flag::READ)
    }

    /// Whether a bus may write it, in some state.
    #[inline]
    pub const fn is_writable(self) -> bool {
        self.has(flag::WRITE)
    }

    /// Whether it can be mapped into a PDO that the device receives.
    pub const fn is_rpdo_mappable(self) -> bool {
        self.has(flag::RPDO)
    }

    /// Whether it can be mapped into a PDO that the device transmits.
    pub const fn is_tpdo_mappable(self) -> bool {
        self.has(flag::TPDO)
    }

    /// Whether it is process data that acts as it is written, as a control word does.
    pub(crate) const fn is_command(self) -> bool {
        self.spec.flags & (flag::ON_WRITE | flag::PERSIST) == flag::ON_WRITE
    }

    /// Whether a save stores it.
    pub const fn is_persistent(self) -> bool {
        self.has(flag::PERSIST)
    }

    /// Whether it is stored as soon as it is written.
    pub const fn is_autosaved(self) -> bool {
        self.has(flag::AUTOSAVE)
    }

    /// The lowest access level that may write it.
    pub fn level(self) -> Level {
        if self.has(flag::GUARD) { self.table.protection(self.slot()).level } else { Level::User }
    }

    /// Whether it is stored apart from the user's parameters, and outlasts every reset.
    pub fn is_factory_data(self) -> bool {
        self.is_autosaved() && self.table.protection(self.slot()).is_factory_data
    }

    /// [`is_factory_data`](Self::is_factory_data), as a constant in a dictionary without any.
    #[inline]
    pub(crate) fn is_factory_data_of<D: ObjectDictionary>(&self) -> bool {
        (const { D::TABLE.has_factory_data() }) && self.is_factory_data()
    }

    /// Whether it is a [`Streamed`](crate::od::Streamed) domain.
    #[inline]
    pub const fn is_streamed(self) -> bool {
        self.has(flag::STREAM)
    }

    /// Whether it shows on `bus`.
    #[inline]
    pub const fn is_on(self, bus: Fieldbus) -> bool {
        !self.has(match bus {
            Fieldbus::Can => flag::NOT_ON_CAN,
            Fieldbus::EtherCat => flag::NOT_ON_ETHERCAT,
        })
    }

    /// The most bytes it can hold; `u32::MAX` if no limit is declared.
    #[inline(never)]
    pub fn capacity(&self) -> u32 {
        match self.data_type().size() {
            Some(size) => size as u32,
            None => self.table.word(self.spec.limits.into()) as u32,
        }
    }

    /// How many values lie behind it: more than one in a block that is mounted with `select`.
    pub const fn banks(self) -> u8 {
        if self.spec.banks == 0 { 1 } else { self.spec.banks }
    }

    /// The entry of bank `bank`, counted from 0, in place of the selected one.
    #[must_use]
    pub const fn in_bank(self, bank: u8) -> Self {
        Self { bank: bank.saturating_add(1), ..self }
    }

    /// [`banks`](Self::banks), as a constant in a dictionary without any.
    #[inline]
    pub(crate) const fn banks_in<D: ObjectDictionary>(&self) -> u8 {
        if const { D::TABLE.has_banks() } { self.banks() } else { 1 }
    }

    /// [`in_bank`](Self::in_bank), which costs nothing in a dictionary without banks.
    #[inline]
    pub(crate) const fn in_bank_of<D: ObjectDictionary>(self, bank: u8) -> Self {
        if const { D::TABLE.has_banks() } { self.in_bank(bank) } else { self }
    }

    /// Visits the entry in each bank, which is no loop in a dictionary without banks.
    #[inline]
    pub(crate) fn for_each_bank<D: ObjectDictionary>(&self, mut visit: impl FnMut(&Self)) {
        if const { D::TABLE.has_banks() } {
            (0..self.banks()).for_each(|bank| visit(&self.in_bank(bank)));
        } else {
            visit(self);
        }
    }

    /// Its place among all sub-indices of the table.
    #[doc(hidden)]
    pub fn slot(&self) -> usize {
        let first = self.table.slots_at(self.row.into()).map_or(0, |slots| slots.start);
        first + usize::from(self.sub_index())
    }

    /// Whether a reset leaves it at a known value. Measured and computed values have none.
    pub const fn has_default(self) -> bool {
        self.has(flag::HAS_DEFAULT)
    }

    /// Whether its default is declared as `NODE_ID + …`.
    pub const fn follows_node_id(self) -> bool {
        self.has(flag::NODE_ID)
    }

    /// The raw default of a number. `node_id` is 0 for a device without one.
    pub fn default_raw(&self, node_id: u8) -> u64 {
        let declared = match self.data_type().width() {
            0 => 0,
            1..=4 => self.spec.default.into(),
            _ => self.table.word(self.spec.default as usize),
        };
        declared.wrapping_add(if self.follows_node_id() { node_id.into() } else { 0 })
    }

    /// The default of a string or domain.
    pub fn default_bytes(&self) -> &'static [u8] {
        let text = self.table.texts.get(self.spec.default as usize);
        text.filter(|_| self.data_type().size().is_none()).copied().unwrap_or_default()
    }

    /// The raw lowest and highest value that a write may have, if they are limited.
    pub fn limits(self) -> Option<(u64, u64)> {
        let (low, high) = self.limit_keys();
        let data_type = self.data_type();
        self.has(flag::RANGE).then(|| (data_type.raw_of_key(low), data_type.raw_of_key(high)))
    }

    #[inline]
    pub(crate) fn limit_keys(&self) -> (u64, u64) {
        match self.table.words.get(self.spec.limits.into()..) {
            Some(&[low, high, ..]) => (low, high),
            _ => (0, 0),
        }
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Entry(0x{:04X}:{:02X})", self.index, self.sub_index())
    }
}
