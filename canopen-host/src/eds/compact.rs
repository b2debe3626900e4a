//! Entries that a file implies without giving each a section.

use std::collections::{BTreeMap, HashSet};

use super::finding::{Excerpt, Findings};
use super::ini::{Heading, Ini, Pair, Section};
use super::number::Integer;
use super::read_entry::{self, Role};
use super::{AccessType, DataType, Entry, Object, ObjectType, Setting, Value};

/// The text in a section that `CompactSubObj` may multiply.
const MAX_TEMPLATE_BYTES: usize = 1024;

fn count_entry(index: u16, highest: u8) -> Entry {
    Entry {
        access: AccessType::ReadOnly,
        default: Some(Value::wrapping(DataType::Unsigned8, highest.into()).into()),
        ..Entry::new(index, 0, "Highest sub-index supported", DataType::Unsigned8)
    }
}

/// The entries of an object with `CompactSubObj=count`, whose section describes them all.
pub(super) fn sub_objects(
    index: u16,
    count: u8,
    section: &Section<'_>,
    findings: &mut Findings,
) -> Vec<Entry> {
    let bytes: usize = section.pairs.iter().map(|pair| pair.key.len() + pair.text().len()).sum();
    if bytes > MAX_TEMPLATE_BYTES {
        let limit =
            format_args!("a section with CompactSubObj may hold {MAX_TEMPLATE_BYTES} bytes");
        findings.error(section.line, limit);
        return Vec::new();
    }
    let Some(template) = read_entry::entry((index, 1), section, None, findings) else {
        return Vec::new();
    };
    let mut first = count_entry(index, count);
    // The length of a mapping is part of what a master configures.
    if matches!(index, 0x1600..=0x17FF | 0x1A00..=0x1BFF) {
        first.access = template.access;
    }
    let numbered = |sub_index| Entry {
        sub_index,
        name: format!("{}{sub_index}", template.name),
        ..template.clone()
    };
    [first].into_iter().chain((1..=count).map(numbered)).collect()
}

/// Applies the sections `[xxxxName]`, `[xxxxValue]` and `[xxxxDenotation]`.
pub(super) fn apply_lists(object: &mut Object, ini: &Ini<'_>, findings: &mut Findings) {
    let index = object.index;
    each_line(object, ini.get(&Heading::Names(index)), findings, |entry, pair, _| {
        entry.name = read_entry::printable(pair.text());
    });
    // An object without sub-indices and its entry have one name.
    if let (false, [only]) = (object.object_type.has_sub_indices(), &object.entries[..]) {
        object.name.clone_from(&only.name);
    }
    each_line(object, ini.get(&Heading::Denotations(index)), findings, |entry, pair, _| {
        if entry.key("Denotation").is_none() {
            entry.keys.retain(|(key, _)| !key.eq_ignore_ascii_case("Denotation"));
            entry.keys.push(("Denotation".into(), read_entry::printable(pair.text())));
        }
    });
    // A listed value replaces that of the compact section, but must agree with any other.
    let mut listed = HashSet::new();
    each_line(object, ini.get(&Heading::Values(index)), findings, |entry, pair, findings| {
        let value = read_entry::setting(pair, entry.data_type, Role::Configuration, findings);
        let is_own = !listed.insert(entry.sub_index)
            || ini.get(&Heading::Sub(index, entry.sub_index)).is_some();
        if is_own && entry.value.is_some() && entry.value != value {
            findings
                .error(pair.line, format_args!("sub-index {} has another value", entry.sub_index));
        }
        entry.value = value;
    });
}

fn each_line(
    object: &mut Object,
    list: Option<&Section<'_>>,
    findings: &mut Findings,
    mut apply: impl FnMut(&mut Entry, Pair<'_>, &mut Findings),
) {
    for &pair in list.iter().flat_map(|section| &section.pairs) {
        if pair.key.eq_ignore_ascii_case("NrOfEntries") || pair.is_blank() {
            continue;
        }
        let sub_index = pair.key.parse().ok().or(Integer::exact(pair.key));
        match sub_index.and_then(|sub_index| object.position(sub_index)) {
            Some(at) => apply(&mut object.entries[at], pair, findings),
            None => findings.warn(
                pair.line,
                format_args!("{:04X} has no sub-index {}", object.index, Excerpt(pair.key)),
            ),
        }
    }
}

/// Adds the PDOs that `CompactPDO` implies: as many of the first ones as the file leaves out of
/// `NrOfRXPDO` and `NrOfTXPDO`.
pub(super) fn add_pdos(
    objects: &mut BTreeMap<u16, Object>,
    ini: &Ini<'_>,
    findings: &mut Findings,
) {
    let Some(info) = ini.named("DeviceInfo") else { return };
    let subs: u8 = info.agreed("CompactPDO", findings, read_entry::number).unwrap_or(0);
    if subs == 0 {
        return;
    }
    for (key, kind, first, first_id) in
        [("NrOfRXPDO", "RPDO", 0x1400, 0x200), ("NrOfTXPDO", "TPDO", 0x1800, 0x180)]
    {
        let count: u16 = info.agreed(key, findings, read_entry::number).unwrap_or(0);
        let described = objects.range(first..first + 0x200).count();
        let implied: Vec<u16> = (first..first + 0x200)
            .filter(|index| !objects.contains_key(index))
            .take(usize::from(count).saturating_sub(described))
            .collect();
        for index in implied {
            let number = index - first;
            let cob_id = match number {
                0..4 => {
                    Setting::node_id_plus(DataType::Unsigned32, (first_id + 0x100 * number).into())
                }
                _ => Some(Value::wrapping(DataType::Unsigned32, 0x8000_0000).into()),
            };
            let name = format!("{kind} {}", number + 1);
            objects.insert(index, communication(index, &name, subs, cob_id));
            objects.entry(index + 0x200).or_insert_with(|| mapping(index + 0x200, &name));
        }
    }
}

fn communication(index: u16, pdo: &str, subs: u8, cob_id: Option<Setting>) -> Object {
    let all = [
        Entry { default: cob_id, ..Entry::new(index, 1, "COB-ID", DataType::Unsigned32) },
        Entry::new(index, 2, "Transmission type", DataType::Unsigned8),
        Entry::new(index, 3, "Inhibit time", DataType::Unsigned16),
        Entry::new(index, 4, "Compatibility entry", DataType::Unsigned8),
        Entry::new(index, 5, "Event timer", DataType::Unsigned16),
        Entry::new(index, 6, "SYNC start value", DataType::Unsigned8),
    ];
    let mut entries: Vec<_> =
        all.into_iter().filter(|e| subs >> (e.sub_index - 1) & 1 == 1).collect();
    entries.insert(0, count_entry(index, entries.last().map_or(0, Entry::sub_index)));
    record(index, format!("{pdo} communication parameter"), entries)
}

fn mapping(index: u16, pdo: &str) -> Object {
    let count = Entry::new(index, 0, "Number of mapped objects", DataType::Unsigned8);
    let slot = |sub_index| {
        Entry::new(index, sub_index, &format!("Mapped object {sub_index}"), DataType::Unsigned32)
    };
    let entries = [count].into_iter().chain((1..=64).map(slot)).collect();
    record(index, format!("{pdo} mapping parameter"), entries)
}

fn record(index: u16, name: String, entries: Vec<Entry>) -> Object {
    Object { index, name, object_type: ObjectType::Record, entries, keys: Vec::new() }
}
