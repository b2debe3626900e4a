//! From a stored set into the dictionary.

use core::num::NonZeroU32;

use super::{
    Store, StoreError,
    format::{self, PREAMBLE_LEN, Record, STRINGS},
};
use crate::{
    ObjectDictionary, bytes,
    od::{Area, Buffer, Entry, WriteMode, plumbing::flag},
};

/// The loading of an area that is at its defaults.
pub(super) struct Load {
    pub(super) area: Area,
    pub(super) node_id: u8,
    /// The key of the first entry to refuse its value.
    pub(super) refused: Option<NonZeroU32>,
}

impl Load {
    #[inline(never)]
    pub(super) fn run<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
        set_len: usize,
    ) -> Result<(), StoreError> {
        let mut record = Record::before(PREAMBLE_LEN);
        while record.end < set_len {
            let last_key = record.key;
            record.read_next(store, set_len)?;
            if record.key < last_key {
                return Err(StoreError::Damaged);
            }
            // Records of parameters that this firmware does not have are passed over.
            if let Ok(entry) = &D::TABLE.entry(record.index(), record.key as u8)
                && entry.is_persistent()
                && self.area.contains(record.index())
                && !entry.is_unsaved(dictionary)
            {
                self.load_record(dictionary, store, entry, &record)?;
            }
        }
        self.enforce_rules(dictionary);
        Ok(())
    }

    #[inline(never)]
    fn refuse(&mut self, entry: &Entry) {
        self.refused = self.refused.or(NonZeroU32::new(format::key(entry)));
    }

    fn load_record<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
        entry: &Entry,
        record: &Record,
    ) -> Result<(), StoreError> {
        if record.data_type.size().is_some() {
            if const { D::TABLE.has_banks() } {
                for bank in 0..record.banks.min(entry.banks()) {
                    self.load_number(dictionary, store, &entry.in_bank(bank), record, bank)?;
                }
            } else if record.banks > 0 {
                self.load_number(dictionary, store, entry, record, 0)?;
            }
        } else if record.banks < entry.banks_in::<D>() {
            let is_string =
                const { format::stores::<D>(STRINGS) } && entry.data_type().size().is_none();
            if !is_string || !write_string(dictionary, store, entry, record)? {
                self.refuse(entry);
            }
        }
        Ok(())
    }

    fn load_number<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
        entry: &Entry,
        record: &Record,
        bank: u8,
    ) -> Result<(), StoreError> {
        let (size, mut word) = (record.data_type.width(), [0; 8]);
        store.read(record.start + size * usize::from(bank), bytes::head(&mut word, size))?;
        if record.relative {
            word = u64::from_le_bytes(word).wrapping_add(self.node_id.into()).to_le_bytes();
        }
        let is_taken = format::convert::<D>(&mut word, record.data_type, entry.data_type()) && {
            let bytes = bytes::head(&mut word, entry.data_type().width());
            entry.write_as(dictionary, bytes, WriteMode::Restore).is_ok()
        };
        // Without a node-ID, as on EtherCAT, such a COB-ID is a reserved one, and is not used either.
        if !(is_taken || record.relative && self.node_id == 0) {
            self.refuse(entry);
        }
        Ok(())
    }

    /// Returns entries to their defaults, one by one, until the cross-field rules hold.
    #[inline(never)]
    fn enforce_rules<D: ObjectDictionary>(&mut self, dictionary: &mut D) {
        // A default can break a rule that held; the next round sees that. Defaults alone break none.
        for _ in 0..4 {
            let (mut next, mut all_hold, mut broken_mapping) = (None, true, 0);
            loop {
                D::TABLE.advance(&mut next, flag::PERSIST);
                let Some(entry) = &next else { break };
                entry.for_each_bank::<D>(|entry| {
                    // Only a mapping's count has the rule, but the default count needs the default entries.
                    if broken_mapping == entry.index()
                        || self.area.contains(entry.index())
                            && entry.check_rules(dictionary).is_err()
                    {
                        broken_mapping = if entry.has(flag::MAPPING) { entry.index() } else { 0 };
                        entry.reset(dictionary, self.node_id);
                        self.refuse(entry);
                        all_hold = false;
                    }
                });
            }
            if all_hold {
                break;
            }
        }
    }
}

/// Returns whether the entry took it. Its buffer is on the stack only meanwhile.
#[inline(never)]
fn write_string<D: ObjectDictionary>(
    dictionary: &mut D,
    store: &mut impl Store,
    entry: &Entry,
    record: &Record,
) -> Result<bool, StoreError> {
    let mut buffer = D::Buffer::zeroed();
    let Some(bytes) = buffer.as_mut().get_mut(..record.end - record.start) else {
        return Ok(false);
    };
    store.read(record.start, bytes)?;
    Ok(entry.in_bank_of::<D>(record.banks).write_as(dictionary, bytes, WriteMode::Restore).is_ok())
}
