//! The PDO mappings of a recording. They stand in a file of their own beside it, because python-can
//! and other readers of candump logs refuse a comment line.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use canopen_core::can::NodeId;
use canopen_host::candump::Record;
use serde_json::{Value, json};

use super::decoder::Decoder;
use crate::{
    dictionary::{Address, parse_address},
    files,
    files::Kind,
    mapping::Mappings,
    session::Session,
    typed,
};

const VERSION: u32 = 1;

/// A node, whether it is a valve, and its PDOs when the recording began.
pub(super) type Known = (NodeId, bool, Mappings);

fn path_for(log: &Path) -> PathBuf {
    log.with_added_extension("pdos")
}

/// `first` ties the file to its log: a later one may get the same name.
pub(super) fn write(
    session: &Session,
    log: &Path,
    first: &Record,
    decoder: &Decoder,
) -> Result<()> {
    let nodes = decoder.knowledge().map(|(node, is_valve, mappings)| {
        let entry = |(address, value): (Address, u32)| (address.to_string(), format!("{value:#X}"));
        let entries: Value = mappings.values().map(entry).collect();
        json!({"node": node.get(), "valve": is_valve, "entries": entries})
    });
    let text =
        json!({"version": VERSION, "first": first.to_string(), "nodes": Value::from_iter(nodes)});
    let path = path_for(log);
    session.check_output(&path, Kind::Text)?;
    fs::write(&path, format!("{text:#}\n"))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// `None` if the log that begins with `first` has no such file.
pub(super) fn read(log: &Path, first: &Record) -> Result<Option<Vec<Known>>> {
    let path = path_for(log);
    if !path.is_file() {
        return Ok(None);
    }
    let parse = || {
        let bytes = files::read(&path)?;
        let file: Value =
            serde_json::from_slice(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes))?;
        ensure!(file["version"] == VERSION, "it is not of version {VERSION}");
        ensure!(file["first"] == first.to_string(), "it belongs to another recording");
        let nodes = file["nodes"].as_array().and_then(|nodes| nodes.iter().map(known).collect());
        nodes.map(Some).context("its list of nodes is damaged")
    };
    parse().with_context(|| format!("{} is not used", path.display()))
}

fn known(node: &Value) -> Option<Known> {
    let mut mappings = Mappings::default();
    for (address, value) in node["entries"].as_object()? {
        let (index, sub) = parse_address(address)?;
        let value = typed::number(value.as_str()?).ok()?;
        mappings.note(Address { index, sub: sub? }, &value.to_le_bytes());
    }
    Some((
        NodeId::new(node["node"].as_u64()?.try_into().ok()?)?,
        node["valve"].as_bool()?,
        mappings,
    ))
}
