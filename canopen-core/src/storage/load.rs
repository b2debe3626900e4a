//! From a stored set into the dictionary.

use core::num::NonZeroU32;

use super::{
    Store, StoreError,
    encode::read_number,
    format::{self, HEADER_LEN, Layout, STRINGS},
    records::{END, Record, Records},
};
use crate::{
    ObjectDictionary, bytes,
    od::{Area, Buffer, Entry, WriteMode, plumbing::flag},
};

/// A default can break a rule that held, so rules are enforced in up to this many rounds.
const ROUNDS: usize = 4;

/// The objects that a load has changed, and perhaps others: a bit for each low byte of an index.
#[derive(Default)]
struct Changed {
    bits: [u32; 8],
    any: bool,
}

impl Changed {
    fn insert(&mut self, entry: &Entry) {
        self.bits[usize::from(entry.index() / 32 % 8)] |= 1 << (entry.index() % 32);
        self.any = true;
    }

    fn may_contain(&self, entry: &Entry) -> bool {
        self.bits[usize::from(entry.index() / 32 % 8)] & 1 << (entry.index() % 32) != 0
    }
}

/// The loading of an area that is at its defaults.
pub(super) struct Load {
    area: Area,
    node_id: u8,
    changed: Changed,
    /// The key of the first entry to refuse its value.
    pub(super) refused: Option<NonZeroU32>,
}

impl Load {
    pub(super) fn new(area: Area, node_id: u8) -> Self {
        Self { area, node_id, changed: Changed::default(), refused: None }
    }

    /// Deals with the `autosave` entries that the reset left alone because the store has yet to get
    /// them. Their COB-IDs are those of `old_node_id`, and follow the new one as stored ones would.
    pub(super) fn keep_unsaved<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        old_node_id: u8,
    ) {
        let mut next = None;
        while let Some(entry) = advance::<D>(&mut next, flag::AUTOSAVE) {
            if !self.area.contains(entry.index()) || !entry.is_unsaved(dictionary) {
                continue;
            }
            self.changed.insert(entry);
            if entry.follows_node_id()
                && let Ok(raw) = read_number(entry, dictionary)
                && format::is_relative(entry, raw, old_node_id)
            {
                let raw = raw.wrapping_sub(old_node_id.into()).wrapping_add(self.node_id.into());
                if !self.write_number(dictionary, entry, raw.to_le_bytes()) {
                    entry.reset(dictionary, self.node_id);
                }
            }
        }
    }

    pub(super) fn run<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
        layout: &Layout,
    ) -> Result<(), StoreError> {
        let mut records = Records::UNOPENED;
        records.rewind(store, layout)?;
        let mut next = None;
        advance::<D>(&mut next, flag::PERSIST);
        while let record = records.current()
            && record.key != END
        {
            while next.as_ref().is_some_and(|entry| format::key(entry) < record.key) {
                advance::<D>(&mut next, flag::PERSIST);
            }
            // Records of parameters that this firmware does not have are passed over.
            if let Some(entry) = &next
                && format::key(entry) == record.key
                && self.area.contains(entry.index())
                && !entry.is_unsaved(dictionary)
            {
                self.load_record(dictionary, store, entry, record)?;
            }
            records.advance(store)?;
        }
        if self.changed.any && self.breaks_a_rule(dictionary) {
            self.enforce_rules(dictionary);
        }
        Ok(())
    }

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
        if let Some(size) = record.data_type.size() {
            for bank in 0..record.banks().min(entry.banks_in::<D>()) {
                let mut word = [0; 8];
                let offset = HEADER_LEN + size * usize::from(bank);
                record.read(store, offset, bytes::head(&mut word, size))?;
                self.load_number(dictionary, &entry.in_bank_of::<D>(bank), record, word);
            }
        } else if record.banks() < entry.banks_in::<D>() {
            let is_string =
                const { format::stores::<D>(STRINGS) } && entry.data_type().size().is_none();
            self.changed.insert(entry);
            if !is_string || !write_string(dictionary, store, entry, record)? {
                self.refuse(entry);
            }
        }
        Ok(())
    }

    fn load_number<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        entry: &Entry,
        record: &Record,
        mut word: [u8; 8],
    ) {
        if record.is_relative() {
            word = u64::from_le_bytes(word).wrapping_add(self.node_id.into()).to_le_bytes();
        }
        let is_taken = if record.data_type == entry.data_type() {
            // Most stored values are the defaults, and a plain field that has its value needs no write.
            let is_plain = !entry.has(flag::GET | flag::SET | flag::ON_WRITE);
            is_plain && entry.read_raw(dictionary) == Ok(u64::from_le_bytes(word))
                || self.write_number(dictionary, entry, word)
        } else {
            format::convert::<D>(&mut word, record.data_type, entry.data_type())
                && self.write_number(dictionary, entry, word)
        };
        // Without a node-ID, as on EtherCAT, such a COB-ID is a reserved one, and is not used either.
        if !(is_taken || record.is_relative() && self.node_id == 0) {
            self.refuse(entry);
        }
    }

    /// Returns whether the entry took it.
    fn write_number<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        entry: &Entry,
        mut word: [u8; 8],
    ) -> bool {
        self.changed.insert(entry);
        let bytes = bytes::head(&mut word, entry.data_type().width());
        entry.write_as(dictionary, bytes, WriteMode::Restore).is_ok()
    }

    /// Defaults alone break no rule, so it is enough to ask the objects that have changed.
    fn breaks_a_rule<D: ObjectDictionary>(&self, dictionary: &mut D) -> bool {
        let mut is_broken = false;
        let mut next = None;
        while let Some(entry) = advance::<D>(&mut next, flag::RULE) {
            if self.changed.may_contain(entry) {
                entry.for_each_bank::<D>(|entry| {
                    is_broken |= entry.check_rules(dictionary).is_err()
                });
            }
        }
        is_broken
    }

    /// Returns entries to their defaults, one by one, until the cross-field rules hold.
    fn enforce_rules<D: ObjectDictionary>(&mut self, dictionary: &mut D) {
        for _ in 0..ROUNDS {
            let mut all_hold = true;
            let mut broken_mapping = 0;
            let mut next = None;
            while let Some(entry) = advance::<D>(&mut next, flag::PERSIST) {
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

/// Moves to the next entry, or from `None` to the first, that has any of `flags`.
fn advance<D: ObjectDictionary>(entry: &mut Option<Entry>, flags: u32) -> Option<&Entry> {
    D::TABLE.advance(entry, flags);
    entry.as_ref()
}

/// Returns whether the entry took it.
// Out of line, its buffer is on the stack only during a load and not in every poll.
#[inline(never)]
fn write_string<D: ObjectDictionary>(
    dictionary: &mut D,
    store: &mut impl Store,
    entry: &Entry,
    record: &Record,
) -> Result<bool, StoreError> {
    let start = record.start + HEADER_LEN + 4;
    let mut buffer = D::Buffer::zeroed();
    let Some(bytes) = buffer.as_mut().get_mut(..record.end - start) else {
        return Ok(false);
    };
    store.read(start, bytes)?;
    let entry = entry.in_bank_of::<D>(record.banks());
    Ok(entry.write_as(dictionary, bytes, WriteMode::Restore).is_ok())
}
