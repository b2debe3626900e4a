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

/// Whether it points into the function generator of any logical device.
pub(crate) fn is_test_signal(pointer: u32) -> bool {
    let (index, _) = address(pointer);
    (0x3100..0x6000).contains(&index) && (index - 0x3100) % 0x800 <= 8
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

/// The low 32 bits of what `pointer` names, or zero if that cannot be read now.
pub(crate) fn follow<D: ObjectDictionary>(dictionary: &mut D, pointer: u32) -> i32 {
    resolve(D::TABLE, pointer).and_then(|entry| integer(dictionary, entry)).unwrap_or(0) as i32
}
