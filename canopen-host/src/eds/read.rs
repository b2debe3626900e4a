//! From sections to objects.

use std::collections::{BTreeMap, BTreeSet};

use canopen_core::can::NodeId;

use super::finding::{Excerpt, Findings};
use super::ini::{Heading, Ini, Section};
use super::number::Integer;
use super::read_entry::{self, Inherited};
use super::write::OBJECT_LISTS;
use super::{Eds, EdsError, Entry, Object, ObjectType, Reals, compact, encoding, names};

pub(super) fn parse(bytes: &[u8]) -> Result<Eds, EdsError> {
    if bytes.len() > Eds::MAX_BYTES {
        return Err(EdsError::TooLarge);
    }
    match parse_with(bytes, Findings::new(false)) {
        // If no entry is left, what spoiled them is why the file is of no use.
        Ok(eds) if eds.entries().next().is_none() => parse_with(bytes, Findings::new(true)),
        result => result,
    }
}

fn parse_with(bytes: &[u8], mut findings: Findings) -> Result<Eds, EdsError> {
    let text = encoding::decode(bytes, &mut findings);
    let ini = Ini::parse(&text, &mut findings);
    if !ini.sections.iter().any(|s| matches!(s.heading, Heading::Object(_) | Heading::Sub(..))) {
        // What else is wrong with a file of another kind is of no interest.
        let hint =
            if text.trim_start_matches('\u{FEFF}').starts_with('<') { " but XML" } else { "" };
        let message = format!("there is no object such as [1000]: this is no EDS or DCF{hint}");
        return Err(EdsError::about_file(message));
    }

    let mut objects = objects(&ini, &mut findings);
    compact::add_pdos(&mut objects, &ini, &mut findings);
    let missing_objects = check_completeness(&ini, &objects, &mut findings);
    let node_id = node_id(&ini, &mut findings);
    let is_kept = |section: &&Section<'_>| {
        matches!(&section.heading, Heading::Other(name)
            if !OBJECT_LISTS.iter().any(|list| list.eq_ignore_ascii_case(name)))
    };
    let sections = ini.sections.iter().filter(is_kept).map(|section| {
        let is_commissioning = section.heading == Heading::Other("devicecomissioning".into());
        let name = if is_commissioning { super::COMMISSIONING } else { section.name };
        (read_entry::printable(name), read_entry::other_keys(section, |_| false))
    });
    Ok(Eds {
        sections: sections.collect(),
        duplicate_names: names::duplicates(&ini, &objects),
        objects: objects.into_values().collect(),
        node_id,
        missing_objects,
        warnings: findings.finish()?,
        reals: Reals::default(),
    })
}

fn objects(ini: &Ini<'_>, findings: &mut Findings) -> BTreeMap<u16, Object> {
    let mut subs: BTreeMap<u16, BTreeMap<u8, &Section<'_>>> = BTreeMap::new();
    for section in &ini.sections {
        match section.heading {
            Heading::Object(index) => _ = subs.entry(index).or_default(),
            Heading::Sub(index, sub_index) => {
                _ = subs.entry(index).or_default().insert(sub_index, section)
            }
            _ => {}
        }
    }
    let mut objects = BTreeMap::new();
    let mut entries = 0;
    for (index, subs) in subs {
        let section = ini.get(&Heading::Object(index));
        let line = section.or(subs.values().next().copied()).map_or(1, |section| section.line);
        let mut object = match section {
            Some(section) => {
                let has_values =
                    subs.values().chain([&section]).any(|it| read_entry::has_value(it));
                let read = |findings: &mut _| Some(object(index, section, &subs, findings));
                let Some(object) = findings.contain(section.name, !has_values, read) else {
                    continue;
                };
                object
            }
            None => {
                findings
                    .warn(line, format_args!("[{index:04X}] is missing; it is read as a record"));
                let entries = sub_entries(index, &subs, &Inherited::default(), findings).collect();
                let name = format!("{index:04X}");
                Object { index, name, object_type: ObjectType::Record, entries, keys: Vec::new() }
            }
        };
        compact::apply_lists(&mut object, ini, findings);
        entries += object.entries.len();
        if entries > Eds::MAX_ENTRIES {
            findings
                .error(line, format_args!("more than the limit of {} entries", Eds::MAX_ENTRIES));
            break;
        }
        objects.insert(index, object);
    }
    objects
}

fn sub_entries(
    index: u16,
    subs: &BTreeMap<u8, &Section<'_>>,
    parent: &Inherited,
    findings: &mut Findings,
) -> impl Iterator<Item = Entry> {
    subs.iter().filter_map(move |(&sub_index, section)| {
        findings.contain(section.name, !read_entry::has_value(section), |findings| {
            read_entry::entry((index, sub_index), section, Some(parent), findings)
        })
    })
}

fn object(
    index: u16,
    section: &Section<'_>,
    subs: &BTreeMap<u8, &Section<'_>>,
    findings: &mut Findings,
) -> Object {
    let compact: u8 = section.agreed("CompactSubObj", findings, read_entry::number).unwrap_or(0);
    let has_subs = compact > 0 || !subs.is_empty();
    let inherited = Inherited::read(section, findings);
    let declared = section.agreed("ObjectType", findings, |pair, findings| {
        let code: u8 = read_entry::number(pair, findings)?;
        let known = ObjectType::ALL.into_iter().find(|&known| known as u8 == code);
        if known.is_none() && code != 0 {
            findings.error(pair.line, format_args!("ObjectType {code} is not 2 or 5 to 9"));
        }
        known
    });
    let object_type = match declared {
        Some(declared) if declared.has_sub_indices() || !has_subs => declared,
        None if !has_subs => ObjectType::Var,
        _ => {
            let message =
                format_args!("[{index:04X}] has sub-indices, though not by its ObjectType");
            findings.warn(section.line, message);
            if compact > 0 { ObjectType::Array } else { ObjectType::Record }
        }
    };

    let name = read_entry::name(section, findings);
    let mut object = Object { index, name, object_type, entries: Vec::new(), keys: Vec::new() };
    if !object_type.has_sub_indices() {
        object.entries.extend(read_entry::entry((index, 0), section, None, findings));
        return object;
    }
    object.keys = read_entry::other_keys(section, read_entry::is_interpreted);
    let mut entries = BTreeMap::new();
    if compact > 0 {
        let implied = compact::sub_objects(index, compact, section, findings);
        entries.extend(implied.into_iter().map(|entry| (entry.sub_index, entry)));
    }
    entries.extend(
        sub_entries(index, subs, &inherited, findings).map(|entry| (entry.sub_index, entry)),
    );
    object.entries = entries.into_values().collect();

    if !has_subs {
        findings.warn(section.line, format_args!("[{index:04X}] has no sub-indices"));
    } else if compact == 0 {
        check_count(section, "SubNumber", subs.len(), findings);
        if !subs.contains_key(&0) {
            findings.warn(section.line, format_args!("[{index:04X}sub0] is missing"));
        }
    }
    object
}

fn check_count(section: &Section<'_>, key: &str, found: usize, findings: &mut Findings) {
    let Some(pair) = section.all(key).next() else { return };
    let stated = Integer::parse(pair.word());
    let is_found = |count| count == found as i128;
    if !stated.is_some_and(|n| is_found(n.value) || n.padded_decimal.is_some_and(is_found)) {
        let stated = Excerpt(pair.word());
        findings.warn(pair.line, format_args!("{key} is {stated}, but there are {found}"));
    }
}

/// Compares the objects with the lists of them, and returns those that are only listed.
fn check_completeness(
    ini: &Ini<'_>,
    objects: &BTreeMap<u16, Object>,
    findings: &mut Findings,
) -> Vec<u16> {
    let mut listed = BTreeSet::new();
    for list in OBJECT_LISTS.iter().filter_map(|name| ini.named(name)) {
        let lines = list.pairs.iter().filter(|pair| Integer::parse(pair.key).is_some());
        check_count(list, "SupportedObjects", lines.clone().count(), findings);
        for pair in lines {
            let index = Integer::exact(pair.word());
            listed.extend(index);
            if index.is_none_or(|index| !objects.contains_key(&index)) {
                let index = Excerpt(pair.word());
                findings.warn(pair.line, format_args!("{index} is listed but not described"));
            }
        }
    }
    for section in &ini.sections {
        let name = Excerpt(section.name);
        match section.heading {
            Heading::Object(index @ 0x1000..) if !listed.is_empty() && !listed.contains(&index) => {
                findings.warn(section.line, format_args!("{name} is in no list of objects"));
            }
            Heading::Names(index) | Heading::Values(index) | Heading::Denotations(index)
                if !objects.contains_key(&index) =>
            {
                findings.warn(section.line, format_args!("{name} is ignored: it has no object"));
            }
            Heading::Other(ref other) if other == "supportedmodules" => {
                findings.warn(section.line, "the objects of plug-in modules are not read");
            }
            Heading::Other(ref other)
                if !other.starts_with('m') && section.all("AccessType").next().is_some() =>
            {
                let message =
                    format_args!("{name} is ignored: an index has four hexadecimal digits");
                findings.warn(section.line, message);
            }
            _ => {}
        }
    }
    for name in ["DeviceInfo", OBJECT_LISTS[0]].into_iter().filter(|name| ini.named(name).is_none())
    {
        findings.warn(1, format_args!("[{name}] is missing"));
    }
    for index in [0x1000, 0x1001, 0x1018].into_iter().filter(|index| !objects.contains_key(index)) {
        let line = ini.named(OBJECT_LISTS[0]).map_or(1, |list| list.line);
        findings.warn(line, format_args!("the mandatory object {index:04X} is missing"));
    }
    listed.into_iter().filter(|index| !objects.contains_key(index)).collect()
}

fn node_id(ini: &Ini<'_>, findings: &mut Findings) -> Option<NodeId> {
    let section = ini.named(super::COMMISSIONING)?;
    read_entry::check_spelling(section, &["NodeID"], findings);
    let node_id = section.agreed("NodeID", findings, |pair, findings| {
        let number: u8 = read_entry::number(pair, findings)?;
        // 0 and 255 are what tools write for a node that has no ID yet.
        if (128..255).contains(&number) {
            findings.error(pair.line, format_args!("NodeID {number} is not 1 to 127"));
        }
        Some(NodeId::new(number))
    });
    node_id.flatten()
}
