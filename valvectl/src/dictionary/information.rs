//! An EDS made from what an EtherCAT device tells through SDO information.

use std::fmt::Write;

use anyhow::{Context, Result};
use canopen_host::eds::{DataType, Eds, ObjectType, Value};

use super::Address;
use crate::{
    device::{Device, EntryInfo, ObjectInfo, optional, value_of},
    output::printable,
    units,
};

const READABLE: u16 = 0x0007;
const WRITABLE: u16 = 0x0038;
const MAPPABLE: u16 = 0x00C0;
const BACKUP_OR_SETTING: u16 = 0x0300;
/// What an EDS may know that SDO information has no place for.
const HINTS: [&str; 6] =
    ["Unit", "SelectedBy", "AccessLevel", "UnlockedBy", "FactoryData", "Choices"];

struct Object {
    index: u16,
    info: ObjectInfo,
    entries: Vec<(u8, DataType, EntryInfo)>,
}

/// Describes the objects at `indices`, or else all. `None` if the device does not describe itself.
pub(super) fn read(
    device: &mut Device,
    indices: Option<Vec<u16>>,
    hints: Option<&Eds>,
) -> Result<Option<Eds>> {
    let (node, job) = (device.node(), device.job.clone());
    let Some(master) = device.ethercat() else { return Ok(None) };
    let mut indices = match indices {
        Some(indices) => indices,
        None => optional(master.object_list(node))?.unwrap_or_default(),
    };
    indices.retain(|&index| index >= 0x1000);
    indices.sort_unstable();
    indices.dedup();

    let mut objects = Vec::new();
    let mut progress = job.progress("reading the dictionary", indices.len());
    for index in indices {
        progress.advance();
        let Some(info) = optional(master.object_info(node, index))? else { continue };
        let mut entries = Vec::new();
        for sub in 0..=if has_sub_indices(&info) { info.highest_sub } else { 0 } {
            job.check()?;
            let address = Address { index, sub };
            let Some(mut entry) = optional(master.entry_info(node, address))? else { continue };
            let Some(data_type) = data_type(&entry) else { continue };
            // Readers of the file tell profile and product by these.
            if matches!((index, sub), (0x1000, 0) | (0x1018, 1..=3)) {
                entry.values[0] = optional(master.upload(node, address, |_, _| true))?;
            }
            entries.push((sub, data_type, entry));
        }
        objects.extend((!entries.is_empty()).then_some(Object { index, info, entries }));
    }
    if objects.is_empty() {
        return Ok(None);
    }
    Eds::parse(text(&objects, hints)?).map(Some).context("the device's SDO information")
}

fn has_sub_indices(info: &ObjectInfo) -> bool {
    [ObjectType::Array as u8, ObjectType::Record as u8].contains(&info.code)
}

/// `None` for a gap. EtherCAT's bit fields and enumerations count as the numbers that they are.
fn data_type(entry: &EntryInfo) -> Option<DataType> {
    let by_size = match entry.bits {
        _ if entry.data_type == 0 => return None,
        1..=8 => DataType::Unsigned8,
        9..=16 => DataType::Unsigned16,
        17..=32 => DataType::Unsigned32,
        _ => DataType::OctetString,
    };
    Some(DataType::from_code(entry.data_type).unwrap_or(by_size))
}

fn text(objects: &[Object], hints: Option<&Eds>) -> Result<String> {
    let all = || objects.iter().flat_map(|object| &object.entries);
    // A device that marks no entry as one to keep says nothing by leaving the mark out.
    let marks_settings = all().any(|(.., entry)| entry.access & BACKUP_OR_SETTING != 0);
    let name =
        |name: &str, fallback: String| if name.is_empty() { fallback } else { printable(name) };
    let mut text = "[DeviceInfo]\n".to_owned();
    let identity =
        objects.iter().filter(|object| object.index == 0x1018).flat_map(|it| &it.entries);
    for (sub, _, entry) in identity {
        let number =
            entry.values[0].as_ref().and_then(|it| value_of(DataType::Unsigned32, it).ok());
        if let (Some(number), 1..=3) = (number, sub) {
            let key = ["VendorNumber", "ProductNumber", "RevisionNumber"][usize::from(sub - 1)];
            writeln!(text, "{key}={number:#X}")?;
        }
    }
    for Object { index, info, entries } in objects {
        writeln!(
            text,
            "[{index:X}]\nParameterName={}",
            name(&info.name, format!("Object {index:X}"))
        )?;
        if has_sub_indices(info) {
            writeln!(text, "ObjectType={}\nSubNumber={}", info.code, entries.len())?;
        }
        for (sub, data_type, entry) in entries {
            if has_sub_indices(info) {
                let name = name(&entry.name, format!("Entry {sub}"));
                writeln!(text, "[{index:X}sub{sub:X}]\nParameterName={name}")?;
            }
            let access = match (entry.access & READABLE, entry.access & WRITABLE) {
                (_, 0) => "ro",
                (0, _) => "wo",
                _ => "rw",
            };
            let is_mappable = u8::from(entry.access & MAPPABLE != 0);
            writeln!(
                text,
                "DataType={}\nAccessType={access}\nPDOMapping={is_mappable}",
                data_type.code()
            )?;
            if marks_settings && access != "ro" && entry.access & BACKUP_OR_SETTING == 0 {
                writeln!(text, "ObjFlags=1")?;
            }
            for (key, bytes) in ["DefaultValue", "LowLimit", "HighLimit"].iter().zip(&entry.values)
            {
                let value = bytes.as_ref().and_then(|bytes| value_of(*data_type, bytes).ok());
                match value.as_ref().and_then(Value::as_f64).zip(value.as_ref()) {
                    // A limit of -0.0 only serves to admit both zeros.
                    Some((0.0, _)) => writeln!(text, "{key}=0")?,
                    Some((number, value)) if number.is_finite() => writeln!(text, "{key}={value}")?,
                    _ => {}
                }
            }
            let hint = hints.and_then(|eds| eds.entry(*index, *sub));
            for key in HINTS {
                let own = entry.unit.filter(|_| key == "Unit").and_then(units::from_code);
                let value = hint.and_then(|hint| hint.key(key)).map(printable).or(own);
                value.map_or(Ok(()), |value| writeln!(text, ";@{key}={value}"))?;
            }
        }
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_a_name_and_a_bit_field_becomes_a_number() {
        let entry = EntryInfo {
            data_type: 0x32,
            bits: 3,
            access: 0x3F,
            unit: Some(0xFD04_0000),
            values: [Some(vec![5]), None, Some(vec![1, 2, 3])],
            name: String::new(),
        };
        let info = ObjectInfo { code: 7, highest_sub: 0, name: "Mode\n[2001]".into() };
        let entries = vec![(0, data_type(&entry).unwrap(), entry)];
        let eds =
            Eds::parse(text(&[Object { index: 0x2000, info, entries }], None).unwrap()).unwrap();
        let [entry] = eds.entries().collect::<Vec<_>>()[..] else { panic!("not one entry") };
        assert_eq!((entry.name(), entry.data_type()), ("Mode\\n[2001]", DataType::Unsigned8));
        assert_eq!((entry.unit(), entry.high_limit()), (Some("mA"), None));
        assert_eq!(entry.default_value().unwrap().to_string(), "5");
        assert!(!entry.refuses_download());
    }
}
