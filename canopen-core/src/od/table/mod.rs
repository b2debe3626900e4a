//! A dictionary's metadata, as it lies in flash.
//!
//! Objects are sorted by index. Each has one slot for every sub-index up to its highest, which
//! names a [`Spec`]; entries that are alike share one.

mod entry;
mod names;
mod object;

pub use entry::{Access, Entry, Fieldbus};
pub(crate) use names::{MountName, ObjectName};
pub use names::{Name, Names};
pub use object::{Object, ObjectCode};

use super::{DataType, Level, plumbing::flag};
use crate::AbortCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectRow {
    pub(crate) index: u16,
    /// The accessor number, in the order of declaration.
    pub(crate) id: u16,
    /// Where its slots begin. They end where the next object's begin.
    pub(crate) first_slot: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spec {
    pub(crate) flags: u32,
    /// The raw default; or its place in `words` if it is wider, or in `texts` if it is a string.
    pub(crate) default: u32,
    /// The place in `words` of the low and high order keys, or of a string's capacity.
    pub(crate) limits: u16,
    pub(crate) data_type: DataType,
    /// Zero outside a `select`. A single bank still has a selector, which may point beyond it.
    pub(crate) banks: u8,
}

/// What few dictionaries say about an entry. It lies beside the specs, so that those stay small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protection {
    /// An entry above [`Level::User`] has [`flag::GUARD`], which keeps it off every short cut.
    pub(crate) level: Level,
    /// Such an entry has [`flag::AUTOSAVE`].
    pub(crate) is_factory_data: bool,
}

impl Protection {
    pub(crate) const NONE: Self = Self { level: Level::User, is_factory_data: false };

    pub(crate) const fn is_same(self, other: Self) -> bool {
        self.level as u8 == other.level as u8 && self.is_factory_data == other.is_factory_data
    }
}

/// The slot of a sub-index that does not exist.
pub(crate) const NO_SPEC: u16 = u16::MAX;

/// The metadata of a dictionary: [`ObjectDictionary::TABLE`](super::ObjectDictionary::TABLE).
#[derive(Debug)]
pub struct Table {
    pub(crate) objects: &'static [ObjectRow],
    /// The row of each accessor number.
    pub(crate) rows: &'static [u16],
    /// The low bytes of the slots, and the high ones, which up to 255 specs do without.
    pub(crate) slots: &'static [u8],
    pub(crate) high_slots: &'static [u8],
    pub(crate) specs: &'static [Spec],
    /// One for each spec, up to the last that has any.
    pub(crate) protections: &'static [Protection],
    pub(crate) words: &'static [u64],
    pub(crate) texts: &'static [&'static [u8]],
}

impl Table {
    /// Looks an object up, in logarithmic time.
    pub fn object(&'static self, index: u16) -> Result<Object, AbortCode> {
        let row = self.row_at(index)?;
        Ok(Object::new(self, row as u16, index))
    }

    #[inline(always)]
    fn row_at(&self, index: u16) -> Result<usize, AbortCode> {
        self.objects
            .binary_search_by_key(&index, |object| object.index)
            .map_err(|_| AbortCode::NO_OBJECT)
    }

    /// Looks an entry up, whichever bus it shows on.
    pub fn entry(&'static self, index: u16, sub_index: u8) -> Result<Entry, AbortCode> {
        self.object(index)?.entry(sub_index)
    }

    /// The same inlined, so that a constant table folds into it. An SDO then takes a tenth less.
    #[inline(always)]
    pub(crate) fn find(&'static self, index: u16, sub_index: u8) -> Result<Entry, AbortCode> {
        self.entry_in(self.row_at(index)?, sub_index).ok_or(AbortCode::NO_SUB_INDEX)
    }

    /// Looks an entry up as `bus` sees the dictionary.
    pub fn entry_on(
        &'static self,
        bus: Fieldbus,
        index: u16,
        sub_index: u8,
    ) -> Result<Entry, AbortCode> {
        let object = self.object(index)?;
        match object.entry(sub_index) {
            Ok(entry) if entry.is_on(bus) => Ok(entry),
            _ if object.is_on(bus) => Err(AbortCode::NO_SUB_INDEX),
            _ => Err(AbortCode::NO_OBJECT),
        }
    }

    /// The objects, by rising index.
    pub fn objects(&'static self) -> impl Iterator<Item = Object> + Clone {
        self.objects_from(0)
    }

    /// The objects from `index` on, for work that is done in pieces.
    pub fn objects_from(&'static self, index: u16) -> impl Iterator<Item = Object> + Clone {
        let first = self.objects.partition_point(|object| object.index < index);
        (first..self.objects.len())
            .filter_map(move |row| Some(Object::new(self, row as u16, self.index_at(row)?)))
    }

    /// The declared default of a number of up to 32 bits, for use in constants. The search is
    /// linear, and the node-ID is not added.
    pub const fn declared_default(&self, index: u16, sub_index: u8) -> Option<u32> {
        let mut row = 0;
        while row < self.objects.len() && self.objects[row].index != index {
            row += 1;
        }
        let (_, [object, rest @ ..]) = self.objects.split_at(row) else { return None };
        let end = if let [next, ..] = rest { next.first_slot as usize } else { self.slots.len() };
        let slot = object.first_slot as usize + sub_index as usize;
        match self.spec(slot) {
            Some(spec) if slot < end && matches!(spec.data_type.width(), 1..=4) => {
                Some(spec.default)
            }
            _ => None,
        }
    }

    /// Whether an access can end in [`AbortCode::PENDING`]. The hooks of the error history, of
    /// heartbeat watches and of PDO mappings are known not to.
    pub(crate) const fn can_wait(&self) -> bool {
        let (mut row, mut slot) = (0, 0);
        while slot < self.slots.len() {
            if row + 1 < self.objects.len() && self.objects[row + 1].first_slot as usize == slot {
                row += 1;
            }
            if let Some(&Spec { flags, .. }) = self.spec(slot)
                && !matches!(self.objects[row].index, 0x1003 | 0x1016)
            {
                let is_command = flags & (flag::WRITE | flag::IN_RAM) == flag::WRITE;
                if flags & flag::AUTOSAVE != 0
                    || flags & flag::MAPPING == 0
                        && (is_command || flags & (flag::GET | flag::SET | flag::STREAM) != 0)
                {
                    return true;
                }
            }
            slot += 1;
        }
        false
    }

    /// Whether any entry is streamed, for use in constants that remove the code for streams.
    pub const fn has_streams(&self) -> bool {
        self.types_with(flag::STREAM, 0) != 0
    }

    /// A bit for each data type, by its code, that an entry has with `all` flags and `none`.
    pub(crate) const fn types_with(&self, all: u32, none: u32) -> u32 {
        let (mut types, mut specs) = (0, self.specs);
        while let [spec, rest @ ..] = specs {
            types |= ((spec.flags & (all | none) == all) as u32) << spec.data_type.code();
            specs = rest;
        }
        types
    }

    /// Whether any entry has all of `flags`.
    pub(crate) const fn any(&self, flags: u32) -> bool {
        self.types_with(flags, 0) != 0
    }

    pub(crate) const fn has_mappable_strings(&self) -> bool {
        let mut specs = self.specs;
        while let [spec, rest @ ..] = specs {
            if spec.flags & (flag::RPDO | flag::TPDO) != 0 && spec.data_type.width() == 0 {
                return true;
            }
            specs = rest;
        }
        false
    }

    /// Whether writing one value of a PDO can change what another write does.
    pub(crate) const fn has_dependent_process_data(&self) -> bool {
        const DEPENDENT: u32 = flag::WRITE_CHECKS & !(flag::RANGE | flag::AUTOSAVE);
        let mut specs = self.specs;
        while let [spec, rest @ ..] = specs {
            if spec.flags & flag::RPDO != 0 && (spec.flags & DEPENDENT != 0 || spec.banks > 0) {
                return true;
            }
            specs = rest;
        }
        false
    }

    pub(crate) const fn has_writable_text(&self) -> bool {
        self.types_with(flag::WRITE, 0) & 1 << DataType::VisibleString.code() != 0
    }

    pub(crate) const fn has_autosave(&self) -> bool {
        self.types_with(flag::AUTOSAVE, 0) != 0
    }

    /// Whether any entry is factory data, for use in constants that remove the code for it.
    #[doc(hidden)]
    pub const fn has_factory_data(&self) -> bool {
        let mut protections = self.protections;
        while let [Protection { is_factory_data: false, .. }, rest @ ..] = protections {
            protections = rest;
        }
        !protections.is_empty()
    }

    /// The same for entries with an access level.
    #[doc(hidden)]
    pub const fn has_levels(&self) -> bool {
        let mut protections = self.protections;
        while let [Protection { level: Level::User, .. }, rest @ ..] = protections {
            protections = rest;
        }
        !protections.is_empty()
    }

    /// Whether any entry lies behind a selector.
    pub(crate) const fn has_banks(&self) -> bool {
        let mut specs = self.specs;
        while let [Spec { banks: 0, .. }, rest @ ..] = specs {
            specs = rest;
        }
        !specs.is_empty()
    }

    /// The row of an accessor number; beyond the last if there is none.
    #[inline]
    pub(crate) fn row_of(&self, id: u16) -> usize {
        self.rows.get(usize::from(id)).map_or(usize::MAX, |&row| row.into())
    }

    #[inline]
    pub(crate) fn index_at(&self, row: usize) -> Option<u16> {
        self.objects.get(row).map(|object| object.index)
    }

    /// The slots of the object in `row`.
    #[inline]
    pub(crate) fn slots_at(&self, row: usize) -> Option<core::ops::Range<usize>> {
        let first = self.objects.get(row)?.first_slot.into();
        Some(
            first
                ..self.objects.get(row + 1).map_or(self.slots.len(), |next| next.first_slot.into()),
        )
    }

    #[inline(always)]
    const fn spec(&self, slot: usize) -> Option<&'static Spec> {
        if slot >= self.slots.len() {
            return None;
        }
        let (specs, place) = (self.specs, self.place_of_spec(slot));
        if place < specs.len() { Some(&specs[place]) } else { None }
    }

    /// The slot must exist.
    #[inline]
    const fn place_of_spec(&self, slot: usize) -> usize {
        let high = if slot < self.high_slots.len() { self.high_slots[slot] } else { 0 };
        u16::from_le_bytes([self.slots[slot], high]) as usize
    }

    fn protection(&self, slot: usize) -> Protection {
        let place = (slot < self.slots.len()).then(|| self.place_of_spec(slot));
        *place.and_then(|place| self.protections.get(place)).unwrap_or(&Protection::NONE)
    }

    /// The entry at a sub-index of the object in `row`.
    pub(crate) fn entry_at(&'static self, row: usize, sub_index: u8) -> Option<Entry> {
        self.entry_in(row, sub_index)
    }

    #[inline(always)]
    fn entry_in(&'static self, row: usize, sub_index: u8) -> Option<Entry> {
        let slots = self.slots_at(row)?;
        let slot = slots.start + usize::from(sub_index);
        let spec = if slot < slots.end { self.spec(slot)? } else { return None };
        let &ObjectRow { index, id, .. } = self.objects.get(row)?;
        Some(Entry { table: self, spec, id, sub_index, bank: 0, index, row: row as u16 })
    }

    /// Moves to the next entry, or from `None` to the first, that has any of `flags`.
    pub(crate) fn advance(&'static self, entry: &mut Option<Entry>, flags: u32) {
        let (mut row, mut sub_index) = match entry {
            Some(entry) => (usize::from(entry.row), usize::from(entry.sub_index()) + 1),
            None => (0, 0),
        };
        while let Some([object, later @ ..]) = self.objects.get(row..) {
            let first = usize::from(object.first_slot);
            let end = later.first().map_or(self.slots.len(), |next| next.first_slot.into());
            while first + sub_index < end {
                if let Some(spec) = self.spec(first + sub_index)
                    && spec.flags & flags != 0
                {
                    let (&ObjectRow { index, id, .. }, row) = (object, row as u16);
                    let sub_index = sub_index as u8;
                    *entry = Some(Entry { table: self, spec, id, sub_index, bank: 0, index, row });
                    return;
                }
                sub_index += 1;
            }
            row += 1;
            sub_index = 0;
        }
        *entry = None;
    }

    #[inline]
    fn word(&self, place: usize) -> u64 {
        self.words.get(place).copied().unwrap_or(0)
    }
}
