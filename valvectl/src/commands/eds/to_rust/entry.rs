//! The Rust type and the attributes of one entry.

use canopen_host::eds::{AccessType, DataType, Eds, Entry, Setting, Value};

use crate::{dictionary::Address, operations::backup};

/// The least capacity of a string or domain, since a file gives none.
const CAPACITY: usize = 32;

#[derive(Clone)]
pub(super) struct Declaration {
    pub(super) sub: u8,
    pub(super) name: String,
    pub(super) rust_type: String,
    /// All but the place, the name and the default.
    pub(super) attributes: Vec<String>,
    pub(super) default: Option<String>,
}

impl Declaration {
    /// Adds to `notes` what the derive would refuse, and so had to change.
    pub(super) fn new(eds: &Eds, entry: &Entry, notes: &mut Vec<String>) -> Self {
        let access = entry.access();
        let mut attributes = vec![match access {
            AccessType::Const | AccessType::ReadOnly | AccessType::WriteOnly => access.to_string(),
            _ => "rw".into(),
        }];
        let is_output = access.is_writable() && access != AccessType::ReadWriteInput;
        let is_input = access.is_readable() && access != AccessType::ReadWriteOutput;
        let switches = [
            ("rpdo", entry.is_mappable() && is_output),
            ("tpdo", entry.is_mappable() && is_input),
            ("persist", backup::is_parameter(eds, entry)),
        ];
        attributes.extend(switches.iter().filter(|(_, on)| *on).map(|(key, _)| key.to_string()));

        let mut note = |text: String| notes.push(format!("{}: {text}", Address::of(entry)));
        let mut usable = |key, setting: Option<&Setting>, is_default| {
            let is_usable = |setting: &Setting| match setting.fixed() {
                Some(value) => {
                    // A limit must be a number, or the default could not be held against it.
                    value.as_f64().map_or(is_default, f64::is_finite) && is_text_if_string(value)
                }
                None => is_default && setting.offset() >= Some(0),
            };
            setting
                .filter(|s| !is_usable(s))
                .inspect(|s| note(format!("the {key} {s} is left out")));
            setting.filter(|setting| is_usable(setting)).cloned()
        };
        let mut default = usable("default", entry.default_value(), true);
        let mut limits = [("low limit", entry.low_limit()), ("high limit", entry.high_limit())]
            .map(|(key, limit)| usable(key, limit, false).and_then(|limit| limit.fixed().cloned()));
        reconcile(entry, &mut default, &mut limits, note);

        let is_hex = is_bit_field(entry);
        let limit = |limit: &Option<Value>| limit.as_ref().map(|value| literal(value, is_hex));
        match (limit(&limits[0]), limit(&limits[1])) {
            (None, None) => {}
            (Some(low), None) => attributes.push(format!("range = {low}..")),
            (low, Some(high)) => {
                attributes.push(format!("range = {}..={high}", low.unwrap_or_default()))
            }
        }
        attributes.extend(entry.unit().map(|unit| format!("unit = {unit:?}")));
        let is_single =
            eds.object(entry.index()).is_some_and(|o| !o.object_type().has_sub_indices());
        Self {
            sub: entry.sub_index(),
            name: entry.name().into(),
            rust_type: rust_type(entry, default.as_ref(), is_single),
            attributes,
            default: default.map(|default| expression(&default, is_hex)),
        }
    }

    /// Whether the two could be elements of one array.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.rust_type == other.rust_type && self.attributes == other.attributes
    }
}

fn is_text_if_string(value: &Value) -> bool {
    let text = || Value::parse(value.data_type(), &value.to_string());
    !matches!(value.data_type(), DataType::VisibleString | DataType::UnicodeString)
        || text().as_ref() == Ok(value)
}

/// A declared default must lie within the range, and a parameter always has one.
fn reconcile(
    entry: &Entry,
    default: &mut Option<Setting>,
    limits: &mut [Option<Value>; 2],
    mut note: impl FnMut(String),
) {
    let data_type = entry.data_type();
    let number = |number| Value::from_integer(data_type, number).ok();
    let [lowest, highest] =
        match default.as_ref().map(|default| (default.fixed(), default.offset())) {
            Some((_, Some(offset))) => [number(offset + 1), number(offset + 127)],
            Some((value, None)) => [value.cloned(), value.cloned()],
            None if entry.access().is_writable() => [number(0), number(0)],
            None => return,
        };
    let broken = match limits {
        [Some(low), _] if lowest.is_some_and(|lowest| lowest < *low) => low.clone(),
        [_, Some(high)] if highest.is_some_and(|highest| highest > *high) => high.clone(),
        _ => return,
    };
    // Tools write 0 to 0 where nobody has entered limits.
    let are_limits_void = !entry.access().is_writable() || limits[0] == limits[1];
    match default {
        Some(stated) if stated.offset().is_some() || are_limits_void => {
            note(format!("the limits are left out, since the default {stated} lies outside them"));
            *limits = [None, None];
        }
        Some(stated) => {
            note(format!("the default {stated} lies outside the limits, and has become {broken}"));
            *stated = broken.into();
        }
        None => *default = Some(broken.into()),
    }
}

fn rust_type(entry: &Entry, default: Option<&Setting>, is_single: bool) -> String {
    let length = default.and_then(Setting::fixed).map_or(0, |value| value.as_bytes().len());
    let capacity = length.next_multiple_of(CAPACITY).max(CAPACITY);
    let is_constant = is_single
        && entry.access() == AccessType::Const
        && default.and_then(Setting::fixed).is_some();
    let plain = match entry.data_type() {
        DataType::VisibleString if is_constant => "str".into(),
        DataType::VisibleString => format!("String<{capacity}>"),
        DataType::UnicodeString => format!("UnicodeString<{capacity}>"),
        DataType::OctetString => format!("Vec<u8, {capacity}>"),
        DataType::Boolean => "bool".into(),
        DataType::Real32 => "f32".into(),
        DataType::Real64 => "f64".into(),
        DataType::TimeOfDay => "TimeOfDay".into(),
        DataType::TimeDifference => "TimeDifference".into(),
        other => match (other.size(), other.is_signed()) {
            (Some(size @ (1 | 2 | 4 | 8)), true) => format!("i{}", 8 * size),
            (Some(size @ (1 | 2 | 4 | 8)), false) => format!("u{}", 8 * size),
            (Some(size), true) => format!("I{}", 8 * size),
            (Some(size), false) => format!("U{}", 8 * size),
            (None, _) => format!("Domain<{capacity}>"),
        },
    };
    if is_constant { format!("Virtual<{plain}>") } else { plain }
}

/// COB-IDs, mappings and identities read best in hexadecimal.
fn is_bit_field(entry: &Entry) -> bool {
    entry.data_type() == DataType::Unsigned32 && entry.index() < 0x2000 && entry.index() != 0x1006
}

pub(super) fn expression(setting: &Setting, is_hex: bool) -> String {
    match setting.fixed() {
        Some(value) => literal(value, is_hex),
        None => format!("NODE_ID + {}", hex(setting.offset().unwrap_or(0), 1)),
    }
}

fn literal(value: &Value, is_hex: bool) -> String {
    let bytes = value.as_bytes();
    match (value.data_type(), value.as_integer()) {
        (DataType::Boolean, Some(number)) => (number != 0).to_string(),
        (_, Some(number @ 10..)) if is_hex => hex(number, 8),
        (data_type, Some(number @ 0x00FF_FFFF..)) if !data_type.is_signed() => hex(number, 8),
        (_, Some(number)) if number.abs() >= 100_000 => {
            format!(
                "{}{}",
                if number < 0 { "-" } else { "" },
                grouped(&number.abs().to_string(), 3)
            )
        }
        (DataType::VisibleString, _) => format!("{:?}", value.to_string()),
        (time @ (DataType::TimeOfDay | DataType::TimeDifference), _) => {
            format!("{time:?} {{ days: {} }}", value.to_string().replace(' ', ", millis: "))
        }
        (data_type, _) if data_type.size().is_none() => {
            format!(
                "b\"{}\"",
                bytes.iter().map(|byte| format!("\\x{byte:02X}")).collect::<String>()
            )
        }
        _ => value.to_string(),
    }
}

pub(super) fn hex(number: i128, digits: usize) -> String {
    format!("0x{}", grouped(&format!("{number:0digits$X}"), 4))
}

fn grouped(digits: &str, size: usize) -> String {
    let groups = digits.as_bytes().rchunks(size).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join("_")
}
