//! Requests that only read.

use std::time::{Duration, Instant};

use anyhow::Result;
use canopen_core::can::NodeId;
use serde_json::{Value, json};

use super::{Request, State};
use crate::{
    device::{Device, FLUID_POWER_PROFILE},
    dictionary::parse_address,
    emergency,
    exit::{self, Exit},
    operations::{self, entries, list, scan, state, watch::Watcher},
    valve,
};

const MOST_READ: usize = 64;
const MOST_SAMPLED: usize = 6;
/// How long one request samples, and so how often the scope is drawn.
const SAMPLING_TIME: Duration = Duration::from_millis(100);
const SAMPLE_PERIOD: Duration = Duration::from_millis(10);

/// The nodes of the latest scan. The first request scans.
pub(super) fn nodes(state: &mut State, _: &Request) -> Result<Value> {
    match &state.nodes {
        Some(nodes) => Ok(nodes.clone()),
        // A scan would make a stop wait.
        None if state.hold.is_some() => Ok(json!({"nodes": []})),
        None => scan_with_states(state),
    }
}

pub(super) fn scan_with_states(state: &mut State) -> Result<Value> {
    let mut found = scan::scan(&mut state.device)?.json;
    let (mut present, mut valves) = (Vec::new(), Vec::new());
    for record in found["nodes"].as_array_mut().into_iter().flatten() {
        let Some(node) = node_id(&record["node"]) else { continue };
        state.device.job.check()?;
        present.push(node);
        if record["profile"] == FLUID_POWER_PROFILE {
            valves.push(node);
            record["status"] = state.device.visit(node, 1, status_in_words).unwrap_or_default();
        }
    }
    // Node 1 is what `--node` says when it is not given. Any other choice stays.
    let is_default = state.desk.lock().selection == 0 && state.device.node().get() == 1;
    if is_default
        && !present.contains(&state.device.node())
        && let Some(&first) = valves.first().or(present.first())
    {
        state.select(first, 1);
    }
    Ok(state.nodes.insert(found).clone())
}

pub(super) fn node_id(number: &Value) -> Option<NodeId> {
    NodeId::new(number.as_u64()?.try_into().ok()?)
}

pub(super) fn describe(state: &mut State, _: &Request) -> Result<Value> {
    let selection = state.desk.lock().selection;
    let (device, dictionary) = state.described()?;
    let options = operations::options(["--all", "--values"])?;
    let entries = list::list(Some(device), dictionary, &options)?.json;
    Ok(json!({
        "selection": selection, "node": device.node().get(), "channel": device.channel(),
        "channels": device.channels()?.len(), "is_valve": device.is_valve()?,
        "is_complete": dictionary.is_complete, "entries": entries,
    }))
}

pub(super) fn status(state: &mut State, _: &Request) -> Result<Value> {
    status_in_words(&mut state.device)
}

fn status_in_words(device: &mut Device) -> Result<Value> {
    let mut status = state::status(device)?.json;
    let number = |key: &str| status[key].as_i64();
    let control_mode = number("control_mode").map(|mode| valve::control_mode_name(mode as i8));
    let device_mode = number("device_mode").map(|mode| valve::device_mode_name(mode as i8));
    let errors = emergency::register_bits(number("error_register").unwrap_or(0) as u8);
    status["control_mode_name"] = json!(control_mode);
    status["device_mode_name"] = json!(device_mode);
    status["errors_now"] = json!(errors);
    Ok(status)
}

/// An entry that the device refuses has an `"error"` in place of its value.
pub(super) fn read(state: &mut State, request: &Request) -> Result<Value> {
    let (device, dictionary) = state.described()?;
    let data_type = request.values["type"].as_str().map(|name| format!("--type={name}"));
    let mut readings = Vec::new();
    for entry in request.texts("entries", MOST_READ)? {
        let options =
            operations::options(data_type.iter().cloned().chain(["--".into(), entry.clone()]))?;
        readings.push(match entries::read(device, dictionary, &options) {
            Ok(mut report) => report.json[0].take(),
            Err(error) if is_about_one_entry(&error) => {
                let (index, sub) = parse_address(&entry).unwrap_or_default();
                json!({"index": index, "sub": sub.unwrap_or(0), "error": format!("{error:#}")})
            }
            Err(error) => return Err(error),
        });
    }
    Ok(readings.into())
}

fn is_about_one_entry(error: &anyhow::Error) -> bool {
    [Exit::Refused as u8, Exit::Failed as u8].contains(&exit::code_of(error))
}

/// Rows of a time in seconds and a value for each entry, in its unit.
pub(super) fn sample(state: &mut State, request: &Request) -> Result<Value> {
    let (zero, started) = (state.started, Instant::now());
    let (device, dictionary) = state.described()?;
    let watcher = Watcher::new(device, dictionary, &request.texts("entries", MOST_SAMPLED)?)?;
    let mut rows = Vec::new();
    while rows.is_empty() || started.elapsed() < SAMPLING_TIME {
        let asked = Instant::now();
        let values = watcher
            .sample(device)?
            .into_iter()
            .map(|shown| json!(shown.value.as_f64().map(|raw| raw * shown.scale.shown().1)));
        rows.push(
            [json!((asked - zero).as_secs_f64())].into_iter().chain(values).collect::<Value>(),
        );
        // A slow bus stays free for at least half of the time.
        let took = asked.elapsed();
        device.wait(took.max(SAMPLE_PERIOD.saturating_sub(took)).min(SAMPLING_TIME))?;
    }
    Ok(rows.into())
}
