//! `diff`

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use canopen_core::can::NodeId;
use canopen_host::eds::{DataType, Eds, Value};
use serde_json::json;

use super::place::{self, Place, Source, Values};
use super::target::{Refusals, Target};
use super::{describe, identity};
use crate::exit::{self, Exit};
use crate::{device::Device, operations::Report, output};

/// Compares the device with a backup, or with the defaults of an EDS.
pub(crate) fn diff(device: &mut Device, file: &Eds, title: &str) -> Result<Report> {
    let mut ours = parameters(file, device.node())?;
    identity::mismatch(device, file)?.inspect(|cause| device.job.warn(cause));
    device.job.protect()?;
    let mut target = Target::new(device, file);
    target.drop_other_bus(&mut ours)?;
    let places: Vec<_> = ours.keys().copied().collect();
    let (theirs, refusals) = target.selecting(|target| target.read_all(&places))?;
    let their_title = format!("node {}", device.node());
    Ok(compare([file, file], [title, &their_title], [&ours, &theirs], &refusals))
}

pub(crate) fn diff_files(files: [&Eds; 2], titles: [&str; 2], node: NodeId) -> Result<Report> {
    let (ours, theirs) = (parameters(files[0], node)?, parameters(files[1], node)?);
    Ok(compare(files, titles, [&ours, &theirs], &Refusals::new()))
}

fn compare(
    [file, other]: [&Eds; 2],
    [title, their_title]: [&str; 2],
    [ours, theirs]: [&Values; 2],
    refusals: &Refusals,
) -> Report {
    let mut rows = vec![["Entry", "Name", title, their_title].map(String::from)];
    let mut records = Vec::new();
    let places: BTreeSet<Place> = ours.keys().chain(theirs.keys()).copied().collect();
    for &place in places.iter().filter(|place| ours.get(place) != theirs.get(place)) {
        let named_in = if ours.contains_key(&place) { file } else { other };
        let name = describe(named_in, place);
        let [our, their] = [ours, theirs].map(|values| values.get(&place));
        let refusal = refusals.get(&place);
        records.push(json!({
            "index": place.address.index, "sub": place.address.sub,
            "bank": place.bank.map(|bank| bank.number), "name": name,
            "file": our.map(Value::to_string), "other": their.map(Value::to_string),
            "abort_code": refusal.map(|code| code.get()),
        }));
        let their = refusal.map_or_else(|| shown(place, their), ToString::to_string);
        rows.push([place.to_string(), name, shown(place, our), their]);
    }

    let summary = format!("{} of {} parameters differ", records.len(), places.len());
    let table = if records.is_empty() { String::new() } else { output::table(&rows) + "\n" };
    Report {
        text: table + &summary,
        json: json!({"parameters": places.len(), "differences": records}),
        failure: (!records.is_empty()).then(|| exit::quietly(Exit::Failed as u8)),
    }
}

fn parameters(file: &Eds, node: NodeId) -> Result<Values> {
    let mut values = place::configuration(file, Source::Values, node)?;
    if values.is_empty() {
        values = place::configuration(file, Source::Defaults, node)?;
    }
    ensure!(!values.is_empty(), "the file has neither values nor defaults of parameters");
    Ok(values)
}

fn shown(place: Place, value: Option<&Value>) -> String {
    const LONGEST: usize = 40;
    let Some(value) = value else { return "(none)".into() };
    let text = match value.data_type() {
        DataType::Unsigned32 if place.address.index < 0x2000 => format!("{value:#X}"),
        DataType::VisibleString | DataType::UnicodeString => format!("\"{value}\""),
        _ => value.to_string(),
    };
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}... ({} bytes)", &text[..end], value.as_bytes().len()),
        None => text,
    }
}
