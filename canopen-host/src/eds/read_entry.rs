//! The keys of one entry.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};

use super::finding::{Excerpt, Findings};
use super::ini::{Pair, Section};
use super::number::{Integer, node_id_offset};
use super::object::Keys;
use super::value::{Class, parse_hex};
use super::{AccessType, DataType, Entry, Setting, Value, ValueError};

/// Follows a value's key when the value is given as its bytes, because no line of text can hold it.
pub(super) const BYTES_SUFFIX: &str = "Bytes";
/// With a number after it, the key of a multiplexed entry's value in that bank.
pub(super) const BANK_KEY: &str = "BankValue";

const INTERPRETED_KEYS: [&str; 14] = [
    "ParameterName",
    "ObjectType",
    "SubNumber",
    "CompactSubObj",
    "DataType",
    "AccessType",
    "PDOMapping",
    "ObjFlags",
    "LowLimit",
    "HighLimit",
    "DefaultValue",
    "ParameterValue",
    "DefaultValueBytes",
    "ParameterValueBytes",
];

/// What an unreadable value costs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It describes the device, so the file is still of use without it.
    Description,
    /// It will be written to the device, so it must be beyond doubt.
    Configuration,
}

/// Reads an entry from its section. The sub-indices of an array may leave keys to `parent`.
pub(super) fn entry(
    (index, sub_index): (u16, u8),
    section: &Section<'_>,
    parent: Option<&Inherited>,
    findings: &mut Findings,
) -> Option<Entry> {
    check_spelling(section, &INTERPRETED_KEYS, findings);
    check_spelling(section, &["SelectedBy", BANK_KEY], findings);
    let own = Inherited::read(section, findings);
    let is_count = parent.is_some() && sub_index == 0;
    let inherited = parent.filter(|_| !is_count);
    let mut require = |key, found: bool| {
        if !found && section.all(key).next().is_none() {
            findings.error(section.line, format_args!("{} has no {key}", Excerpt(section.name)));
        }
    };
    let data_type = (own.data_type.or(inherited.and_then(|parent| parent.data_type)))
        .or(is_count.then_some(DataType::Unsigned8));
    let access = (own.access.or(inherited.and_then(|parent| parent.access)))
        .or((data_type == Some(DataType::Domain)).then_some(AccessType::ReadWrite));
    require("DataType", data_type.is_some());
    require("AccessType", access.is_some());
    let data_type = data_type?;

    let mut entry = Entry::new(index, sub_index, &name(section, findings), data_type);
    entry.access = access?;
    entry.is_mappable = section.agreed("PDOMapping", findings, flag).unwrap_or(false);
    entry.flags = own.flags | parent.map_or(0, |parent| parent.flags);
    entry.keys = other_keys(section, is_interpreted);

    let mut read = |key, role| keyed_setting(section, key, data_type, role, findings);
    entry.default = read("DefaultValue", Role::Description);
    entry.value = read("ParameterValue", Role::Configuration);
    if !matches!(Class::of(data_type), Class::Text | Class::Bytes) {
        entry.low_limit = read("LowLimit", Role::Description);
        entry.high_limit = read("HighLimit", Role::Description);
    }
    entry.banks = banks(section, data_type, findings);
    check_limits(&mut entry, section, findings);
    Some(entry)
}

/// Whether the section sets something in a device. Such a section is never dropped for an error.
pub(super) fn has_value(section: &Section<'_>) -> bool {
    let sets =
        |key: &str| key.to_ascii_lowercase().starts_with("parametervalue") || bank(key).is_some();
    section.pairs.iter().any(|pair| sets(pair.key))
}

/// Unknown keys are other tools' business, unless they are a slip of the finger from one of `known`.
pub(super) fn check_spelling(section: &Section<'_>, known: &[&str], findings: &mut Findings) {
    for pair in section.pairs.iter().filter(|pair| !is_interpreted(pair.key)) {
        let is_near = |known: &&&str| {
            let slips = if known.len() < 8 { 1 } else { 2 };
            // A bank's number is no part of its key's spelling.
            let key = if **known == BANK_KEY {
                pair.key.trim_end_matches(char::is_numeric)
            } else {
                pair.key
            };
            let distance = || strsim::osa_distance(&key.to_lowercase(), &known.to_lowercase());
            let is_short_form = **known == "ParameterValue" && key.eq_ignore_ascii_case("Value");
            let is_right = **known != BANK_KEY && known.eq_ignore_ascii_case(key);
            is_short_form
                || !is_right && key.len().abs_diff(known.len()) <= slips && distance() <= slips
        };
        if let Some(meant) = known.iter().find(is_near) {
            let key = Excerpt(pair.key);
            findings.warn(pair.line, format_args!("{key} is ignored: is {meant} meant?"));
        }
    }
}

/// The keys that an object passes on to its sub-indices.
#[derive(Default)]
pub(super) struct Inherited {
    pub(super) data_type: Option<DataType>,
    access: Option<AccessType>,
    flags: u32,
}

impl Inherited {
    pub(super) fn read(section: &Section<'_>, findings: &mut Findings) -> Self {
        let is_domain =
            section.all("ObjectType").any(|pair| Integer::exact(pair.word()) == Some(2));
        Self {
            data_type: (section.agreed("DataType", findings, data_type))
                .or(is_domain.then_some(DataType::Domain)),
            access: section.agreed("AccessType", findings, access),
            flags: section.agreed("ObjFlags", findings, number).unwrap_or(0),
        }
    }
}

pub(super) fn name(section: &Section<'_>, findings: &mut Findings) -> String {
    let name = section.text("ParameterName").unwrap_or_else(|| {
        let message = format_args!("{} has no ParameterName", Excerpt(section.name));
        findings.warn(section.line, message);
        section.name
    });
    printable(name)
}

/// Text that does nothing to a terminal but show.
pub(super) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ").trim().into()
}

pub(super) fn is_interpreted(key: &str) -> bool {
    INTERPRETED_KEYS.iter().any(|known| known.eq_ignore_ascii_case(key)) || bank(key).is_some()
}

pub(super) fn other_keys(section: &Section<'_>, skip: fn(&str) -> bool) -> Keys {
    let mut seen = HashSet::new();
    let with_values = section.pairs.iter().filter(|pair| !pair.is_blank());
    let given: HashSet<_> = with_values.map(|pair| pair.key.to_ascii_lowercase()).collect();
    let is_key = |key: &str| key.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
    (section.pairs.iter())
        .filter(|pair| !pair.key.is_empty() && is_key(pair.key) && !skip(pair.key))
        // As in `Section::all`, a blank line does not hide one with a value.
        .filter(|pair| !pair.is_blank() || !given.contains(&pair.key.to_ascii_lowercase()))
        .filter(|pair| seen.insert(pair.key.to_ascii_lowercase()))
        .map(|pair| (pair.key.into(), printable(pair.text())))
        .collect()
}

/// A number on which the meaning of other keys depends.
pub(super) fn number<T: TryFrom<i128>>(pair: Pair<'_>, findings: &mut Findings) -> Option<T> {
    let number = Integer::exact(pair.word());
    if number.is_none() {
        let cause = match Value::parse(DataType::Integer64, pair.word()) {
            Ok(number) => format!("{number} is out of range"),
            Err(error) => error.to_string(),
        };
        findings.error(pair.line, format_args!("{}: {cause}", pair.key));
    }
    number
}

fn flag(pair: Pair<'_>, findings: &mut Findings) -> Option<bool> {
    match pair.word().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" => Some(false),
        _ => number(pair, findings).map(|number: u8| number != 0),
    }
}

fn data_type(pair: Pair<'_>, findings: &mut Findings) -> Option<DataType> {
    if let Ok(named) = pair.word().parse() {
        return Some(named);
    }
    let code: u16 = number(pair, findings)?;
    Some(DataType::from_code(code).unwrap_or_else(|| {
        let message = format_args!("DataType {code:#06X} is no basic type; it is read as DOMAIN");
        findings.warn(pair.line, message);
        DataType::Domain
    }))
}

fn access(pair: Pair<'_>, findings: &mut Findings) -> Option<AccessType> {
    let word = pair.word();
    let known = AccessType::KEYWORDS.iter().find(|(keyword, _)| keyword.eq_ignore_ascii_case(word));
    if known.is_none() {
        let error = ValueError::malformed(word, "ro, wo, rw, rwr, rww or const");
        findings.error(pair.line, format_args!("AccessType: {error}"));
    }
    known.map(|&(_, access)| access)
}

fn keyed_setting(
    section: &Section<'_>,
    key: &str,
    data_type: DataType,
    role: Role,
    findings: &mut Findings,
) -> Option<Setting> {
    let text = section.agreed(key, findings, |pair, found| setting(pair, data_type, role, found));
    text.or_else(|| {
        let key = format!("{key}{BYTES_SUFFIX}");
        let pair = section.pairs.iter().find(|pair| pair.key.eq_ignore_ascii_case(&key))?;
        bytes_setting(*pair, data_type, findings)
    })
}

fn bytes_setting(pair: Pair<'_>, data_type: DataType, findings: &mut Findings) -> Option<Setting> {
    parse_hex(pair.word())
        .ok_or_else(|| ValueError::malformed(pair.word(), "pairs of hexadecimal digits"))
        .and_then(|bytes| Value::from_bytes(data_type, &bytes))
        .map_err(|error| findings.error(pair.line, format_args!("{}: {error}", pair.key)))
        .ok()
        .map(Setting::from)
}

/// The bank that a key is for, and whether it gives bytes.
fn bank(key: &str) -> Option<(u8, bool)> {
    let (start, rest) = key.split_at_checked(BANK_KEY.len())?;
    let (number, suffix) = rest.split_at(rest.find(char::is_alphabetic).unwrap_or(rest.len()));
    let is_bytes = suffix.eq_ignore_ascii_case(BYTES_SUFFIX);
    (start.eq_ignore_ascii_case(BANK_KEY) && (is_bytes || suffix.is_empty()))
        .then_some((number.parse().ok()?, is_bytes))
}

fn banks(
    section: &Section<'_>,
    data_type: DataType,
    findings: &mut Findings,
) -> BTreeMap<u8, Setting> {
    let mut banks = BTreeMap::new();
    for &pair in &section.pairs {
        let (bank, value) = match bank(pair.key) {
            Some((bank, true)) => (bank, bytes_setting(pair, data_type, findings)),
            Some((bank, false)) if !pair.is_blank() => {
                (bank, setting(pair, data_type, Role::Configuration, findings))
            }
            _ => continue,
        };
        if let Some(value) = value
            && *banks.entry(bank).or_insert_with(|| value.clone()) != value
        {
            findings.error(pair.line, format_args!("bank {bank} already has another value"));
        }
    }
    banks
}

pub(super) fn setting(
    pair: Pair<'_>,
    data_type: DataType,
    role: Role,
    findings: &mut Findings,
) -> Option<Setting> {
    let (line, key, class) = (pair.line, pair.key, Class::of(data_type));
    let text = if class == Class::Text { pair.text() } else { pair.word() };
    if class != Class::Text && text.is_empty() {
        return None;
    }
    if matches!(class, Class::Signed | Class::Unsigned) && text.contains('$') {
        let sum = node_id_offset(text).and_then(|offset| Setting::node_id_plus(data_type, offset));
        if sum.is_none() {
            let expected = format_args!("one $NODEID plus numbers that fit {data_type}");
            findings.error(line, format_args!("{key}: {}", ValueError::malformed(text, expected)));
        }
        return sum;
    }
    let error = match Value::parse(data_type, text) {
        Ok(value) => return Some(value.into()),
        Err(error) => error,
    };
    if let Some((value, reason)) = repair(text, data_type, role) {
        findings.warn(line, format_args!("{key}: {} is read as {value}{reason}", Excerpt(text)));
        return Some(value.into());
    }
    // A garbled number might be any number. A word such as "n/a" only says that there is none.
    let is_garbled =
        !error.is_out_of_range && class != Class::Bytes && text.contains(char::is_numeric);
    if role == Role::Configuration || is_garbled {
        findings.error(line, format_args!("{key}: {error}"));
    } else {
        findings.warn(line, format_args!("{key} is ignored: {error}"));
    }
    None
}

/// The value that a common slip stands for.
fn repair(text: &str, data_type: DataType, role: Role) -> Option<(Value, &'static str)> {
    if Class::of(data_type) == Class::Real {
        // In 1,500 the comma may as well set off thousands.
        let (whole, fraction) = text.split_once(',')?;
        let value = Value::parse(data_type, &format!("{whole}.{fraction}")).ok()?;
        return (fraction.len() != 3 || whole == "0").then_some((value, ""));
    }
    let octal = Integer::parse(text).filter(|integer| integer.padded_decimal.is_some())?;
    let value = Value::from_integer(data_type, octal.value).ok()?;
    (role == Role::Description).then_some((value, ": in CiA 306 a leading zero means octal"))
}

fn check_limits(entry: &mut Entry, section: &Section<'_>, findings: &mut Findings) {
    let is_above = |a: &Option<Setting>, b: &Option<Setting>| {
        let (a, b) = (a.as_ref().and_then(Setting::fixed), b.as_ref().and_then(Setting::fixed));
        a.zip(b).and_then(|(a, b)| a.partial_cmp(b)) == Some(Ordering::Greater)
    };
    let line = |key| section.all(key).next().map_or(section.line, |pair| pair.line);
    if is_above(&entry.low_limit, &entry.high_limit) {
        findings.warn(line("LowLimit"), "LowLimit is above HighLimit; both are ignored");
        (entry.low_limit, entry.high_limit) = (None, None);
    }
    for (key, value) in [("DefaultValue", &entry.default), ("ParameterValue", &entry.value)] {
        if is_above(&entry.low_limit, value) || is_above(value, &entry.high_limit) {
            findings.warn(line(key), format_args!("{key} is outside LowLimit to HighLimit"));
        }
    }
}
