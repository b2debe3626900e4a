//! From a stored set into the dictionary.

use super::{
    Store, StoreError,
    format::{self, PREAMBLE_LEN, Record},
};
use crate::{
    ObjectDictionary, bytes,
    od::{
        Area, Entry, WriteMode,
        plumbing::{Array, flag},
    },
    parts,
};

/// Loads an area that is at its defaults. Returns the key of the first entry to refuse its value.
#[inline(never)]
pub(super) fn load<D: ObjectDictionary>(
    dictionary: &mut D,
    store: &mut impl Store,
    set_len: usize,
    area: Area,
    node_id: u8,
) -> Result<Option<u32>, StoreError> {
    let (mut offset, mut last_key, mut refused) = (PREAMBLE_LEN, 0, None);
    while offset < set_len {
        let record = Record::read(store, offset, set_len)?;
        if record.key() < last_key {
            return Err(StoreError::Damaged);
        }
        (offset, last_key) = (record.values.end, record.key());
        // Records of parameters that this firmware does not have are passed over.
        let Ok(entry) = D::TABLE.entry(record.index, record.sub_index) else { continue };
        let is_newer =
            parts::storage(dictionary, 0).is_some_and(|objects| objects.is_unsaved(entry));
        if entry.is_persistent() && area.contains(record.index) && !is_newer {
            let taken = match record.data_type.size() {
                Some(size) => load_numbers(dictionary, store, entry, &record, size, node_id)?,
                None => load_string(dictionary, store, entry, &record)?,
            };
            refused = refused.or((!taken).then_some(last_key));
        }
    }
    Ok(refused.or(enforce_rules(dictionary, area, node_id)))
}

fn load_numbers<D: ObjectDictionary>(
    dictionary: &mut D,
    store: &mut impl Store,
    entry: Entry,
    record: &Record,
    size: usize,
    node_id: u8,
) -> Result<bool, StoreError> {
    let mut all_taken = true;
    for bank in 0..record.banks.min(entry.banks()) {
        let mut word = [0; 8];
        store.read(record.values.start + size * usize::from(bank), bytes::head(&mut word, size))?;
        let raw =
            u64::from_le_bytes(word).wrapping_add(if record.relative { node_id.into() } else { 0 });
        all_taken &= format::convert(raw, record.data_type, entry.data_type()).is_some_and(|raw| {
            word = raw.to_le_bytes();
            let bytes = bytes::head(&mut word, entry.data_type().width());
            entry.in_bank(bank).write_as(dictionary, bytes, WriteMode::Restore).is_ok()
        });
    }
    // Without a node-ID, as on EtherCAT, such a COB-ID is a reserved one, and is not used either.
    Ok(all_taken || record.relative && node_id == 0)
}

#[inline(never)]
fn load_string<D: ObjectDictionary>(
    dictionary: &mut D,
    store: &mut impl Store,
    entry: Entry,
    record: &Record,
) -> Result<bool, StoreError> {
    if record.banks >= entry.banks() {
        return Ok(true);
    }
    let mut buffer = D::Buffer::filled_with(|_| 0);
    let (Some(bytes), None) =
        (buffer.as_mut().get_mut(..record.values.len()), entry.data_type().size())
    else {
        return Ok(false);
    };
    store.read(record.values.start, bytes)?;
    Ok(entry.in_bank(record.banks).write_as(dictionary, bytes, WriteMode::Restore).is_ok())
}

/// Returns entries to their defaults, one by one, until the cross-field rules hold.
fn enforce_rules<D: ObjectDictionary>(dictionary: &mut D, area: Area, node_id: u8) -> Option<u32> {
    let mut first = None;
    // A default can break a rule that held; the second round sees that. Defaults alone break none.
    for _ in 0..4 {
        let (mut all_hold, mut broken_mapping) = (true, None);
        let mut next = super::save::stored_entry(D::TABLE, 0);
        while let Some(entry) = next {
            for entry in (0..entry.banks()).map(|bank| entry.in_bank(bank)) {
                // Only a mapping's count has the rule, but the default count needs the default entries.
                if broken_mapping == Some(entry.index())
                    || area.contains(entry.index()) && entry.check_rules(dictionary).is_err()
                {
                    broken_mapping = entry.has(flag::MAPPING).then_some(entry.index());
                    entry.reset(dictionary, node_id);
                    (first, all_hold) = (first.or(Some(format::key(entry))), false);
                }
            }
            next = super::save::stored_entry(D::TABLE, format::key(entry) + 1);
        }
        if all_hold {
            break;
        }
    }
    first
}
