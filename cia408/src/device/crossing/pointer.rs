//! Entries named by index, sub-index and length, and their values as integers.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Entry, Table},
};

/// Index and sub-index.
#[inline]
pub(crate) fn address(pointer: u32) -> (u16, u8) {
    ((pointer >> 16) as u16, (pointer >> 8) as u8)
}

/// The first object of the function generator that it points into, in any logical device.
pub(crate) fn generator_of(pointer: u32) -> Option<u16> {
    let (index, _) = address(pointer);
    let offset = index.checked_sub(0x3100)? % 0x800;
    (index < 0x6000 && offset <= 8).then_some(index - offset)
}

/// Whether it points into a function generator.
pub(crate) fn is_test_signal(pointer: u32) -> bool {
    generator_of(pointer).is_some()
}

/// The length in bytes.
pub(crate) fn width(pointer: u32) -> u8 {
    pointer as u8 / 8
}

/// The entry, if it is a readable number of at most 32 bits that has the stated length.
pub(crate) fn resolve(table: &'static Table, pointer: u32) -> Result<Entry, AbortCode> {
    let (index, sub_index) = address(pointer);
    let entry = table.entry(index, sub_index)?;
    match entry.data_type().size() {
        Some(size @ 1..=4) if entry.is_readable() && size * 8 == usize::from(pointer as u8) => {
            Ok(entry)
        }
        _ => Err(AbortCode::NOT_MAPPABLE),
    }
}

/// The value of an entry of at most 32 bits. A float gives its bit pattern.
pub(crate) fn integer<D: ObjectDictionary>(
    dictionary: &mut D,
    entry: Entry,
) -> Result<i64, AbortCode> {
    let raw = entry.read_raw(dictionary)?.cast_signed();
    let unused = match entry.data_type().size() {
        Some(size @ 1..=4) if entry.data_type().is_signed() => 64 - 8 * size,
        _ => 0,
    };
    Ok(raw << unused >> unused)
}

/// The entry that a pointer named when it was last followed, so that it is looked up only once.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Resolved {
    pointer: u32,
    entry: Option<Entry>,
}

impl Resolved {
    /// The low 32 bits of what `pointer` names, or zero if that cannot be read now.
    pub(crate) fn follow<D: ObjectDictionary>(&mut self, dictionary: &mut D, pointer: u32) -> i32 {
        if pointer != self.pointer {
            *self = Self { pointer, entry: resolve(D::TABLE, pointer).ok() };
        }
        self.entry.and_then(|entry| integer(dictionary, entry).ok()).unwrap_or(0) as i32
    }
}
