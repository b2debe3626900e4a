//! The file's text, in the plainest form of CiA 306 so that strict readers take it.

use std::fmt::{Display, Formatter, Result};

use super::ini::{EXTRA, is_plain};
use super::number::Integer;
use super::object::{Keys, look_up};
use super::read_entry::{BANK_KEY, BYTES_SUFFIX};
use super::value::Class;
use super::{COMMISSIONING, DataType, Eds, Entry, Object, ObjectType, Reals, Setting, Value};

pub(super) const OBJECT_LISTS: [&str; 3] =
    ["MandatoryObjects", "OptionalObjects", "ManufacturerObjects"];

fn list_of(index: u16) -> usize {
    match index {
        0x1000 | 0x1001 | 0x1018 => 0,
        0x2000..=0x5FFF => 2,
        _ => 1,
    }
}

impl Display for Eds {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        for (name, keys) in &self.sections {
            section(f, name, keys)?;
        }
        // All lists come first, so that a reader can tell when the file has been cut short.
        for (list, name) in OBJECT_LISTS.iter().enumerate() {
            // Indices below 0x1000 are meant for data types, and Lely refuses a list that has one.
            let is_member =
                |object: &&Object| object.index >= 0x1000 && list_of(object.index) == list;
            let members = self.objects.iter().filter(is_member);
            line(f, format_args!("[{name}]"))?;
            pair(f, "SupportedObjects", members.clone().count())?;
            for (number, member) in (1..).zip(members) {
                pair(f, number, format_args!("{:#06X}", member.index))?;
            }
            line(f, "")?;
        }
        self.objects.iter().try_for_each(|each| object(f, each, self.reals))
    }
}

fn line(f: &mut Formatter<'_>, text: impl Display) -> Result {
    write!(f, "{text}\r\n")
}

fn pair(f: &mut Formatter<'_>, key: impl Display, value: impl Display) -> Result {
    line(f, format_args!("{key}={value}"))
}

fn text_pair(f: &mut Formatter<'_>, key: impl Display, text: &str) -> Result {
    if is_plain(text) {
        pair(f, key, text)
    } else {
        pair(f, key, format_args!("\"{}\"", text.replace('"', "'")))
    }
}

/// A blank name would be read as one that is missing.
fn name(f: &mut Formatter<'_>, name: &str) -> Result {
    if name.is_empty() {
        pair(f, "ParameterName", "\"\"")
    } else {
        text_pair(f, "ParameterName", name)
    }
}

fn section(f: &mut Formatter<'_>, name: &str, keys: &Keys) -> Result {
    line(f, format_args!("[{name}]"))?;
    let is = |known: &str| name.eq_ignore_ascii_case(known);
    if is("Comments") {
        let lines = keys.iter().filter(|(key, _)| !key.eq_ignore_ascii_case("Lines"));
        pair(f, "Lines", lines.clone().count())?;
        for (number, (_, text)) in (1..).zip(lines) {
            text_pair(f, format_args!("Line{number}"), text)?;
        }
        return line(f, "");
    }
    let has_numbers = is("DeviceInfo") || is("DummyUsage") || is(COMMISSIONING);
    for (key, text) in keys {
        let lower = key.to_ascii_lowercase();
        let is_number = has_numbers
            && !["name", "code", "refd"].iter().any(|text_key| lower.ends_with(text_key));
        match Integer::parse(text) {
            _ if !is_number => text_pair(f, key, text)?,
            // Every PDO is written out.
            _ if lower == "compactpdo" => pair(f, key, 0)?,
            Some(number) if lower.ends_with("number") && is("DeviceInfo") => {
                pair(f, key, format_args!("{:#010X}", number.value))?;
            }
            Some(number) => pair(f, key, number.value)?,
            None => {}
        }
    }
    if is("DummyUsage") {
        for key in (1..=7).map(|data_type| format!("Dummy{data_type:04}")) {
            if look_up(keys, &key).and_then(Integer::parse).is_none() {
                pair(f, key, 0)?;
            }
        }
    }
    line(f, "")
}

fn object(f: &mut Formatter<'_>, object: &Object, reals: Reals) -> Result {
    let index = object.index;
    line(f, format_args!("[{index:04X}]"))?;
    if let (false, [only]) = (object.object_type.has_sub_indices(), &object.entries[..]) {
        return entry(f, only, object.object_type, reals);
    }
    name(f, &object.name)?;
    pair(f, "ObjectType", format_args!("{:#X}", object.object_type as u8))?;
    pair(f, "SubNumber", object.entries.len())?;
    other_keys(f, &object.keys)?;
    line(f, "")?;
    for each in &object.entries {
        line(f, format_args!("[{index:04X}sub{:X}]", each.sub_index))?;
        entry(f, each, ObjectType::Var, reals)?;
    }
    Ok(())
}

fn entry(f: &mut Formatter<'_>, entry: &Entry, object_type: ObjectType, reals: Reals) -> Result {
    name(f, &entry.name)?;
    let settings = [
        ("ParameterValue", &entry.value),
        ("DefaultValue", &entry.default),
        ("LowLimit", &entry.low_limit),
        ("HighLimit", &entry.high_limit),
    ];
    // Values stand before the keys that an entry must have: one that was cut short is an error.
    for (key, value) in settings {
        value.iter().try_for_each(|value| setting(f, key, value, entry.index, reals))?;
    }
    for (bank, value) in &entry.banks {
        setting(f, &format!("{EXTRA}{BANK_KEY}{bank}"), value, entry.index, reals)?;
    }
    pair(f, "ObjectType", format_args!("{:#X}", object_type as u8))?;
    pair(f, "DataType", format_args!("{:#06X}", entry.data_type.code()))?;
    pair(f, "AccessType", entry.access)?;
    pair(f, "PDOMapping", u8::from(entry.is_mappable))?;
    if entry.flags != 0 {
        pair(f, "ObjFlags", format_args!("{:#X}", entry.flags))?;
    }
    other_keys(f, &entry.keys)?;
    line(f, "")
}

/// These are written as comments, which strict readers pass over.
const OUR_KEYS: [&str; 6] =
    ["Unit", "SelectedBy", "AccessLevel", "UnlockedBy", "FactoryData", "Choices"];

/// Another tool's own keys stay as they are, for that tool.
fn other_keys(f: &mut Formatter<'_>, keys: &Keys) -> Result {
    keys.iter().try_for_each(|(key, text)| {
        let is_ours = OUR_KEYS.iter().any(|ours| ours.eq_ignore_ascii_case(key));
        text_pair(f, format_args!("{}{key}", if is_ours { EXTRA } else { "" }), text)
    })
}

fn setting(
    f: &mut Formatter<'_>,
    key: &str,
    setting: &Setting,
    index: u16,
    reals: Reals,
) -> Result {
    let Some(value) = setting.fixed() else { return pair(f, key, setting) };
    let data_type = value.data_type();
    // The 32-bit communication parameters are mostly COB-IDs, mappings and other bit fields.
    let is_bit_field = data_type == DataType::Unsigned32 && index < 0x2000 && index != 0x1006;
    let text = if is_bit_field {
        format!("{value:#X}")
    } else if Class::of(data_type) == Class::Real && reals == Reals::Hex {
        format!("0x{}", hex(value.as_bytes().iter().rev()))
    } else {
        value.to_string()
    };
    let is_exact = is_plain(&text) && Value::parse(data_type, &text).as_ref() == Ok(value);
    if is_exact {
        pair(f, key, &text)?;
    }
    // A blank key is one that is not set, so an empty value needs its bytes too.
    if !is_exact || text.is_empty() {
        let key = key.trim_start_matches(EXTRA);
        pair(f, format_args!("{EXTRA}{key}{BYTES_SUFFIX}"), hex(value.as_bytes().iter()))?;
    }
    Ok(())
}

fn hex<'a>(bytes: impl Iterator<Item = &'a u8>) -> String {
    bytes.map(|byte| format!("{byte:02X}")).collect()
}
