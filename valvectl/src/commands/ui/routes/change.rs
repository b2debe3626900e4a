//! Requests that change the valve, or which valve is meant.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use canopen_core::can::NmtCommand;
use canopen_host::eds::Eds;
use serde_json::{Value, json};

use super::{Request, State, look, plotted};
use crate::{
    commands::ui::{hold::UNTIL_THE_PAGE_GOES, writes::Writes},
    device::Device,
    dictionary::Dictionary,
    operations::{Plot, Report, backup, measure, scope, state, storage, tune, unlock},
};

/// Enough for the largest characteristic.
const MOST_WRITES: usize = 1024;
const MOST_CAPTURED: usize = 4;

pub(super) fn scan(state: &mut State, _: &Request) -> Result<Value> {
    state.come_to_rest()?;
    look::scan_with_states(state)
}

pub(super) fn select(state: &mut State, request: &Request) -> Result<Value> {
    let node = look::node_id(&request.values["node"]).context("a node-ID is 1 to 127")?;
    let channel = request.values["channel"].as_u64().and_then(|it| it.try_into().ok()).unwrap_or(1);
    if (node, channel) != (state.device.node(), state.device.channel()) {
        state.come_to_rest()?;
        let channels = state.device.visit(node, 1, Device::channels)?;
        ensure!(channels.contains(&channel), "node {node} has no channel {channel}");
        state.select(node, channel);
    }
    Ok(Value::Null)
}

pub(super) fn use_eds(state: &mut State, request: &Request) -> Result<Value> {
    state.come_to_rest()?;
    let file = file_with_warnings(state, request)?;
    Dictionary::complete(&mut state.device, Some(file.clone()), false)?;
    let (node, channel) = (state.device.node(), state.device.channel());
    state.loaded_eds.insert(node.get(), file);
    state.select(node, channel);
    Ok(Value::Null)
}

fn file_with_warnings(state: &State, request: &Request) -> Result<Eds> {
    let (name, file) = request.file()?;
    backup::slips(&file, name).for_each(|slip| state.device.job.warn(slip));
    Ok(file)
}

fn outcome(report: Report) -> Result<Value> {
    report.failure.map_or(Ok(report.text.into()), Err)
}

pub(super) fn enable(state: &mut State, request: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    let options = request.options(&[])?;
    state.talk.heard().remark = UNTIL_THE_PAGE_GOES;
    outcome(state.moving(|state| state::enable(&mut state.device, &options))?)
}

pub(super) fn disable(state: &mut State, request: &Request) -> Result<Value> {
    state.end_hold()?;
    outcome(state::disable(&mut state.device, &request.options(&[])?)?)
}

pub(super) fn reset_fault(state: &mut State, _: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    outcome(state.resting(|state| state::reset_fault(&mut state.device))?)
}

pub(super) fn restart(state: &mut State, _: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    state.come_to_rest()?;
    let node = state.device.node();
    state.device.job.confirm(format_args!(
        "Node {node} will restart, and lose what is not saved. A valve under local control may then move."
    ))?;
    state.resting(|State { device, .. }| {
        device.nmt(NmtCommand::ResetNode)?;
        let deadline = Instant::now() + device.slow_timeout();
        loop {
            device.wait(Duration::from_millis(200))?;
            match device.status() {
                Err(_) if Instant::now() < deadline => {}
                status => return status.map(drop),
            }
        }
    })?;
    Ok(format!("node {node} has restarted").into())
}

pub(super) fn write(state: &mut State, request: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    let values: Vec<(String, String)> = serde_json::from_value(request.values["values"].clone())
        .context("\"values\" must be pairs of an entry and a text")?;
    ensure!(values.len() <= MOST_WRITES, "at most {MOST_WRITES} values are written at once");
    let writes = Writes::new(state, &values, request.values["type"].as_str())?;
    writes.guard(state, request, |device, dictionary| writes.send(device, dictionary))?;
    Ok(Value::Null)
}

pub(super) fn unlock(state: &mut State, request: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    let options = request.options(&[request.text("key")?.into()])?;
    let (device, dictionary) = state.described()?;
    outcome(unlock::unlock(device, own_eds(dictionary), &options)?)
}

/// The device's own description, which an operation then need not read again.
fn own_eds(dictionary: &Dictionary) -> Option<Eds> {
    dictionary.is_complete.then(|| dictionary.eds.clone())
}

pub(super) fn save(state: &mut State, request: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    state.come_to_rest()?;
    outcome(storage::save(&mut state.device, &request.options(&[])?)?)
}

pub(super) fn backup(state: &mut State, request: &Request) -> Result<Value> {
    state.device.ensure_sole()?;
    state.come_to_rest()?;
    let (device, dictionary) = state.described()?;
    let eds = own_eds(dictionary).context("a backup needs the device's EDS: load that first")?;
    let name = format!("node-{}.dcf", device.node());

    let (file, report) = backup::backup(device, Some(eds), &request.options(&[])?, &name)?;
    Ok(json!({"name": name, "text": file.to_string(), "summary": outcome(report)?}))
}

pub(super) fn diff(state: &mut State, request: &Request) -> Result<Value> {
    state.device.ensure_sole()?;
    state.come_to_rest()?;
    let file = file_with_warnings(state, request)?;
    Ok(backup::diff(&mut state.device, &file, request.text("name")?)?.json)
}

pub(super) fn restore(state: &mut State, request: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    state.come_to_rest()?;
    let (file, options) = (file_with_warnings(state, request)?, request.options(&[])?);
    let (node, name) = (state.device.node(), request.text("name")?);
    state
        .device
        .job
        .confirm(format_args!("Node {node} will get the parameters of {name}, and save them."))?;
    outcome(state.resting(|state| backup::restore(&mut state.device, &file, &options))?)
}

/// With `"then"`, an entry and a value are written once the logger is armed.
pub(super) fn capture(state: &mut State, request: &Request) -> Result<Value> {
    state.ensure_one_valve()?;
    let options = request.options(&request.texts("entries", MOST_CAPTURED)?)?;
    let plot = match serde_json::from_value(request.values["then"].clone()) {
        Ok(value) => {
            let writes = Writes::new(state, &[value], None)?;
            writes.guard(state, request, |device, dictionary| {
                scope::scope_with(device, dictionary, &options, |it| writes.send(it, dictionary))
            })?
        }
        Err(_) => {
            let (device, dictionary) = state.described()?;
            scope::scope(device, dictionary, &options)?
        }
    };
    Ok(plotted(&state.device, plot))
}

/// Runs a test that enables the valve, and leaves it disabled.
fn measuring<T: clap::Args + clap::FromArgMatches>(
    state: &mut State,
    request: &Request,
    measure: impl FnOnce(&mut Device, &Dictionary, &T) -> Result<Plot>,
) -> Result<Value> {
    state.ensure_one_valve()?;
    let options = request.options(&[])?;
    let plot = state.moving(|state| {
        let (device, dictionary) = state.described()?;
        measure(device, dictionary, &options)
    });
    let has_run = state.is_confirmed() && state.talk.heard().unanswered.is_none();
    let ended = if has_run { state.end_hold() } else { Ok(()) };
    Ok(plotted(&state.device, ended.and(plot)?))
}

pub(super) fn step(state: &mut State, request: &Request) -> Result<Value> {
    measuring(state, request, |device, _, options| measure::step(device, options))
}

pub(super) fn sweep(state: &mut State, request: &Request) -> Result<Value> {
    measuring(state, request, |device, _, options| measure::sweep(device, options))
}

pub(super) fn hysteresis(state: &mut State, request: &Request) -> Result<Value> {
    measuring(state, request, measure::hysteresis)
}

pub(super) fn tune(state: &mut State, request: &Request) -> Result<Value> {
    measuring(state, request, |device, dictionary, options| {
        tune::tune(device, options, own_eds(dictionary))
    })
}
