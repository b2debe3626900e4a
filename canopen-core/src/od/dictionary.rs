//! The trait of a whole dictionary.

use super::{
    Buffer, Names, ObjectValue, Table,
    plumbing::{Array, Bits, ObjectBlock},
};
use crate::AbortCode;

/// The part of a dictionary that a reset covers. A save covers a [`Group`](crate::storage::Group).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Area {
    /// Every object.
    All,
    /// Objects 0x1000 to 0x1FFF.
    Communication,
}

impl Area {
    /// Whether the object lies in the area.
    pub const fn contains(self, index: u16) -> bool {
        matches!(self, Self::All) || index >> 12 == 1
    }
}

/// A device's whole dictionary. Derive it; the derive macro lists the attributes.
///
/// Only the derive may implement it: its hidden items are not stable.
pub trait ObjectDictionary: ObjectBlock {
    /// What the dictionary holds: indices, types, access, ranges and defaults.
    const TABLE: &'static Table;
    /// The names of the objects. They reach an image only if it uses this constant.
    const NAMES: &'static Names;

    /// Room for the longest value that can be written, so that a download is committed whole.
    type Buffer: Buffer;
    /// Room for that, and for the longest array or record as CoE's complete access packs it.
    type ObjectBuffer: Buffer;
    /// One `T` for each SDO server channel.
    #[doc(hidden)]
    type PerChannel<T>: Array<T>;
    /// What each of several SDO server channels has of its own.
    #[doc(hidden)]
    type ShortBuffer: Buffer;
    /// An integer with a bit for each PDO of one direction.
    #[doc(hidden)]
    type PdoSet: Bits;
    /// The unit text of each entry, for the EDS.
    #[doc(hidden)]
    const UNITS: &'static [&'static str];
    /// The index of the object that takes the keys of access levels, for the EDS.
    #[doc(hidden)]
    const KEY_OBJECT: Option<u16>;

    /// The struct's `on_reset` hook.
    #[doc(hidden)]
    fn finish_reset(&mut self) {}

    /// The struct's `on_boot` hook.
    #[doc(hidden)]
    fn prepare_boot(&mut self) {}

    /// The struct's `sdo_guard` hook.
    #[doc(hidden)]
    fn guard_sdo(&self, _index: u16, _writes: bool) -> Result<(), AbortCode> {
        Ok(())
    }

    /// The struct's `abort_code` hook.
    #[doc(hidden)]
    fn abort_code(code: AbortCode) -> AbortCode {
        code
    }

    /// A dictionary with every entry at its default, taking `NODE_ID` as 0.
    fn new() -> Self {
        let mut dictionary = Self::blank();
        dictionary.fill_blank();
        dictionary
    }

    /// The second half of [`new`](Self::new), for a blank that was built where it stays.
    #[doc(hidden)]
    fn fill_blank(&mut self) {
        Self::TABLE.apply_defaults(self, Area::All, 0, true);
        self.finish_reset();
    }

    /// Returns the writable and the stored entries of `area` to their defaults. Other read-only
    /// entries belong to the application and keep their values, as factory data does. The access
    /// level falls back. A [`Storage`](crate::storage::Storage) loads the area in its next poll.
    /// `node_id` is 0 for a device without one.
    fn reset(&mut self, area: Area, node_id: u8) {
        Self::TABLE.apply_defaults(self, area, node_id, false);
        if area == Area::All {
            self.finish_reset();
        }
        crate::objects::levels::fall_back(self);
        if let Some(storage) = crate::parts::storage(self, 0) {
            storage.note_reset(area, node_id);
        }
    }

    /// Reads a number as a bus would. `T` must have the entry's size.
    fn read<T: ObjectValue>(&mut self, index: u16, sub_index: u8) -> Result<T, AbortCode> {
        let entry = Self::TABLE.entry(index, sub_index)?;
        entry.check_readable()?;
        if entry.data_type().size() != T::DATA_TYPE.size() {
            return Err(AbortCode::WRONG_LENGTH);
        }
        T::from_raw(entry.read_raw(self)?).ok_or(AbortCode::INVALID_VALUE)
    }

    /// Writes a number with all the checks that a bus gets. `T` must have the entry's size.
    fn write<T: ObjectValue>(
        &mut self,
        index: u16,
        sub_index: u8,
        value: T,
    ) -> Result<(), AbortCode> {
        let entry = Self::TABLE.entry(index, sub_index)?;
        let bytes = value.to_raw().to_le_bytes();
        entry.write(self, bytes.get(..T::DATA_TYPE.width()).unwrap_or_default())
    }
}
