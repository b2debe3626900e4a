//! `diff`

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use canopen_core::can::NodeId;
use canopen_host::eds::{DataType, Eds, Value};
use serde_json::json;

use super::place::{self, Place, Source, Values};
use super::target::{Refusals, Target};
use super::{describe, identity, read_file};
use crate::exit::{self, Exit};
use crate::{interrupt, output, session::Session};

#[derive(clap::Args)]
pub(crate) struct Diff {
    /// A backup; or an EDS, to compare with its defaults
    file: PathBuf,
    /// A second file, to compare with in place of the device
    other: Option<PathBuf>,
}

impl Diff {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        let file = read_file(&self.file)?;
        let ours = parameters(&file, session.node)?;
        let other = self.other.as_deref().map(read_file).transpose()?;
        let (theirs, refusals) = match &other {
            Some(other) => (parameters(other, session.node)?, Refusals::new()),
            None => {
                let mut target = Target::new(session.sole_device()?, &file);
                identity::mismatch(&mut target.device, &file)?.inspect(|cause| output::warn(cause));
                interrupt::catch()?;
                let places: Vec<_> = ours.keys().copied().collect();
                target.selecting(|target| target.read_all(&places))?
            }
        };

        let title = |path: &PathBuf| path.display().to_string();
        let their_title = self.other.as_ref().map_or(format!("node {}", session.node), title);
        let mut rows = vec![["Entry".into(), "Name".into(), title(&self.file), their_title]];
        let mut records = Vec::new();
        let places: BTreeSet<Place> = ours.keys().chain(theirs.keys()).copied().collect();
        for &place in places.iter().filter(|place| ours.get(place) != theirs.get(place)) {
            let named_in = other.as_ref().filter(|_| !ours.contains_key(&place)).unwrap_or(&file);
            let name = describe(named_in, place);
            let [our, their] = [&ours, &theirs].map(|values| values.get(&place));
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
        session
            .print(table + &summary, json!({"parameters": places.len(), "differences": records}))?;
        if records.is_empty() { Ok(()) } else { Err(exit::quietly(Exit::Failed as u8)) }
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
