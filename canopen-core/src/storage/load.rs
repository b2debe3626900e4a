//! From a stored set into the dictionary.

use core::num::NonZeroU32;

use super::{
    Store, StoreError,
    encode::read_number,
    format::{self, Layout, STRING_HEADER_LEN, STRINGS},
    objects::Unsaved,
    records::{END, Position, Record, Records},
};
use crate::{
    ObjectDictionary, bytes,
    od::{Area, Buffer, Entry, WriteMode, plumbing::flag},
};

/// A default can break a rule that held, so rules are enforced in up to this many rounds.
const ROUNDS: usize = 4;

/// The most entries whose rules are asked again after a load. With more, all rules are.
const DOUBTS: usize = 16;

/// A load that may pause does so after this many values.
const VALUES_PER_CALL: usize = 384;
/// The first index after the communication objects.
const APPLICATION: u16 = 0x2000;

/// Where a load has paused. All cross-field rules hold there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pause {
    records: Position,
    entry: Option<Entry>,
    refused: Option<NonZeroU32>,
}

/// The loading of an area that is at its defaults.
///
/// Defaults alone break no rule, so a rule is asked only after a value under it has changed. One that
/// does not hold then may well hold when the rest is loaded.
pub(super) struct Load {
    area: Area,
    node_id: u8,
    doubts: heapless::Vec<Entry, DOUBTS>,
    doubts_all: bool,
    /// The key of the first entry to refuse its value.
    pub(super) refused: Option<NonZeroU32>,
    pub(super) takes: Takes,
    /// The factory data that was found among the parameters.
    pub(super) adopted: Unsaved,
}

/// Which entries take their values from a set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Takes {
    Parameters,
    FactoryData,
    /// Earlier firmware may have stored as a parameter what is now factory data.
    Both,
}

impl Load {
    pub(super) fn new(area: Area, node_id: u8) -> Self {
        Self {
            area,
            node_id,
            doubts: heapless::Vec::new(),
            doubts_all: false,
            refused: None,
            takes: Takes::Parameters,
            adopted: Unsaved::NONE,
        }
    }

    /// Deals with the `autosave` entries that the reset left alone because the store has yet to get
    /// them. Their COB-IDs are those of `old_node_id`, and follow the new one as stored ones would.
    pub(super) fn keep_unsaved<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        old_node_id: u8,
    ) {
        self.doubts_all = true;
        let mut next = None;
        while let Some(entry) = advance::<D>(&mut next, flag::NODE_ID) {
            if self.area.contains(entry.index())
                && entry.is_unsaved(dictionary)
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

    /// Loads the set from its start or from a pause, to its end or to the next pause. After the last
    /// set, [`finish`](Self::finish) the load.
    pub(super) fn run<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
        layout: &Layout,
        pause: Option<Pause>,
        may_pause: bool,
    ) -> Result<Option<Pause>, StoreError> {
        let mut records = Records::UNOPENED;
        records.seek(store, layout, pause.map_or(Position::FIRST, |pause| pause.records))?;
        let mut next = None;
        if let Some(pause) = pause {
            next = pause.entry;
            self.refused = pause.refused;
        } else {
            D::TABLE.advance(&mut next, flag::PERSIST);
        }
        let mut values = 0;
        while let key = records.current().key
            && key != END
        {
            if (key >> 8) as u16 >= APPLICATION {
                if self.area != Area::All {
                    break;
                } else if may_pause && values >= VALUES_PER_CALL {
                    values = 0;
                    if self.rules_hold(dictionary) {
                        let records = records.position();
                        return Ok(Some(Pause { records, entry: next, refused: self.refused }));
                    }
                }
            }
            match &next {
                Some(entry) if format::key(entry) < key => {
                    D::TABLE.advance(&mut next, flag::PERSIST);
                    continue;
                }
                Some(entry)
                    if format::key(entry) == key
                        && self.area.contains(entry.index())
                        && self.is_wanted::<D>(entry)
                        && !entry.is_unsaved(dictionary) =>
                {
                    if entry.is_factory_data_of::<D>() && self.takes == Takes::Both {
                        self.adopted.add(entry.index());
                    }
                    self.load_record(dictionary, store, entry, &mut records)?;
                    values += usize::from(entry.banks_in::<D>());
                }
                // Records of parameters that this firmware does not have are passed over.
                _ => {}
            }
            records.advance(store)?;
        }
        Ok(None)
    }

    fn is_wanted<D: ObjectDictionary>(&self, entry: &Entry) -> bool {
        let unwanted =
            if entry.is_factory_data_of::<D>() { Takes::Parameters } else { Takes::FactoryData };
        !const { D::TABLE.has_factory_data() } || self.takes != unwanted
    }

    /// Sees to the cross-field rules.
    pub(super) fn finish<D: ObjectDictionary>(&mut self, dictionary: &mut D) {
        // Factory data has outlasted the reset, so a parameter's default may break a rule after all.
        let mut next = None;
        while const { D::TABLE.has_factory_data() }
            && self.area == Area::All
            && let Some(entry) = advance::<D>(&mut next, flag::AUTOSAVE)
        {
            entry.for_each_bank::<D>(|entry| {
                self.doubts_all |= entry.check_rules(dictionary).is_err();
            });
        }
        if !self.rules_hold(dictionary) {
            self.enforce_rules(dictionary);
        }
    }

    /// Whether they are known to.
    fn rules_hold(&self, dictionary: &mut impl ObjectDictionary) -> bool {
        !self.doubts_all && self.doubts.iter().all(|entry| entry.check_rules(dictionary).is_ok())
    }

    fn refuse(&mut self, entry: &Entry) {
        self.refused = self.refused.or(NonZeroU32::new(format::key(entry)));
    }

    fn load_record<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
        entry: &Entry,
        records: &mut Records,
    ) -> Result<(), StoreError> {
        let record = *records.current();
        let banks = entry.banks_in::<D>();
        if record.width != 0 {
            // Most stored values are the defaults, and a plain field that has its value needs no write.
            let is_plain = record.data_type == entry.data_type()
                && !entry.has(flag::GET | flag::SET | flag::ON_WRITE | flag::MAPPING);
            let end = if record.banks < banks { record.banks } else { banks };
            let mut bank = 0;
            while bank < end {
                if is_plain {
                    bank = records.first_difference(
                        store,
                        dictionary,
                        entry,
                        self.node_id,
                        bank..end,
                    )?;
                    if bank == end {
                        break;
                    }
                }
                let raw = records.number(store, self.node_id, bank)?;
                self.load_number(dictionary, &entry.in_bank_of::<D>(bank), &record, raw);
                bank += 1;
            }
        } else if record.banks < banks {
            let is_string =
                const { format::stores::<D>(STRINGS) } && entry.data_type().size().is_none();
            if !is_string || !write_string(dictionary, store, entry, &record)? {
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
        raw: u64,
    ) {
        let mut word = raw.to_le_bytes();
        let is_taken = (record.data_type == entry.data_type()
            || format::convert::<D>(&mut word, record.data_type, entry.data_type()))
            && self.write_number(dictionary, entry, word);
        // Without a node-ID, as on EtherCAT, such a COB-ID is a reserved one, and is not used either.
        if !(is_taken || record.is_relative && self.node_id == 0) {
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
        let bytes = bytes::head(&mut word, entry.data_type().width());
        let is_taken = entry.write_as(dictionary, bytes, WriteMode::Restore).is_ok();
        let doubt = if entry.has(flag::MAPPING) {
            // A mapping's count has the rule for all its entries, and the set need not hold the count.
            let is_new = self.doubts.last().is_none_or(|last| last.index() != entry.index());
            is_new.then(|| D::TABLE.entry(entry.index(), 0).ok()).flatten()
        } else {
            entry.check_rules(dictionary).is_err().then_some(*entry)
        };
        if let Some(doubt) = doubt {
            self.doubts_all |= self.doubts.push(doubt).is_err();
        }
        is_taken
    }

    /// Returns entries to their defaults, one by one, until the cross-field rules hold. Factory data
    /// is only reported.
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
                        if !entry.is_factory_data_of::<D>() {
                            entry.reset(dictionary, self.node_id);
                        }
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
    let start = record.start + STRING_HEADER_LEN;
    let mut buffer = D::Buffer::zeroed();
    let Some(bytes) = buffer.as_mut().get_mut(..record.end - start) else {
        return Ok(false);
    };
    store.read(start, bytes)?;
    let entry = entry.in_bank_of::<D>(record.banks);
    Ok(entry.write_as(dictionary, bytes, WriteMode::Restore).is_ok())
}
