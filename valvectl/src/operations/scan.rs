//! `scan`

use std::time::Duration;

use anyhow::Result;
use canopen_core::can::{NodeId, lss::LssAddress};
use canopen_host::{bus::BusEvent, eds::DataType};
use serde_json::json;

use super::Report;
use crate::{
    commands::lss,
    device::{Device, Error, optional, spare_answers, twin_warning, value_of},
    dictionary::Address,
    exit::Exit,
    output,
};

/// The events that a client keeps from the time of a call.
const MOST_KEPT: usize = 4096;

struct Found {
    node: NodeId,
    state: Option<String>,
    details: Option<Details>,
    /// Whether several devices answer as this node.
    is_shared: bool,
}

struct Details {
    device_type: Option<u32>,
    name: Option<String>,
    identity: LssAddress,
    channels: usize,
}

pub(crate) fn scan(device: &mut Device) -> Result<Report> {
    if device.is_can() { scan_can(device) } else { scan_line(device) }
}

/// A device with CoE that is in INIT goes to PREOP, where it can be asked. No other state changes.
fn scan_line(device: &mut Device) -> Result<Report> {
    let count = device.ethercat().map_or(Ok(0), |master| master.count())?;
    if count == 0 {
        return Err(Exit::NoAnswer.because("no node answered: check power and cables"));
    }
    let nodes: Vec<_> =
        (1..=count).map_while(|place| NodeId::new(place.try_into().ok()?)).collect();
    if nodes.len() < count.into() {
        device
            .job
            .warn(format_args!("only the first {} of {count} devices can be reached", nodes.len()));
    }
    let mut found = Vec::new();
    let mut progress = device.job.progress("reading", nodes.len());
    for node in nodes {
        device.job.check()?;
        progress.advance();
        let Some(master) = device.ethercat() else { break };
        let label = master.label(node)?;
        let asked = label.has_coe.then(|| device.visit(node, 1, read_details));
        let asked =
            asked.and_then(|result| result.inspect_err(|error| device.job.warn(error)).ok());
        let details = asked.unwrap_or(Details {
            device_type: None,
            name: None,
            identity: label.identity,
            channels: 1,
        });
        let details = Details { name: details.name.or(label.name), ..details };
        let state = device.ethercat().map(|master| master.status(node)).transpose()?;
        let state = state.map(|state| state.to_string());
        found.push(Found { node, state, details: Some(details), is_shared: false });
    }
    Ok(report(&found, false))
}

fn scan_can(device: &mut Device) -> Result<Report> {
    let client = device.can()?;
    client.discard_received()?;
    let nodes = client.scan()?;
    let mut frames = Vec::new();
    for _ in 0..MOST_KEPT {
        match client.receive(Duration::ZERO)? {
            Some(BusEvent::Frame(frame)) => frames.push(frame),
            Some(_) => {}
            None => break,
        }
    }
    let patience = client.timeout() / 4;
    let unconfigured = lss::probe_unconfigured(client, patience)?.is_some();
    if nodes.is_empty() && !unconfigured {
        return Err(Exit::NoAnswer
            .because("no node answered: check power, bit rate, wiring and termination"));
    }

    let mut found = Vec::new();
    let mut progress = device.job.progress("reading", nodes.len());
    for (node, state) in nodes {
        device.job.check()?;
        progress.advance();
        let details = match device.visit(node, 1, read_details) {
            // Such as a stopped node, which only its heartbeat gave away.
            Err(error) if error.is_timeout() => None,
            details => Some(details?),
        };
        // One of the answers was to the scan's own question.
        let is_shared = spare_answers(&frames, node) > 1;
        found.push(Found { node, state: state.map(|state| state.to_string()), details, is_shared });
    }
    Ok(report(&found, unconfigured))
}

fn report(found: &[Found], unconfigured: bool) -> Report {
    let mut rows = vec![
        ["Node", "State", "Profile", "Name", "Vendor:product:revision:serial"].map(String::from),
    ];
    let (mut records, mut remarks) = (Vec::new(), String::new());
    for Found { node, state, details, is_shared } in found {
        if *is_shared {
            remarks += &format!("\nWarning: {}.", twin_warning(*node));
        }
        let details = details.as_ref();
        let identity = details.map(|details| details.identity);
        let channels = details.map(|details| details.channels);
        let name = details.and_then(|details| details.name.clone());
        let device_type = details.and_then(|details| details.device_type);
        let profile = device_type.map(|number| number as u16);
        records.push(json!({
            "node": node.get(), "state": state, "device_type": device_type, "profile": profile,
            "channels": channels, "several_devices": is_shared, "name": name,
            "identity": identity.as_ref().map(lss::address_json),
        }));
        let profile = profile.filter(|&profile| profile != 0).map(|profile| match channels {
            Some(count @ 2..) => format!("CiA {profile}, {count} channels"),
            _ => format!("CiA {profile}"),
        });
        let identity = identity.map(|identity| identity.to_string());
        let cells = [Some(node.to_string()), state.clone(), profile, name, identity];
        rows.push(cells.map(|cell| cell.unwrap_or("-".into())));
    }
    if unconfigured {
        remarks += "\nA device without a node-ID is waiting: see `valvectl lss fastscan`.";
    }
    Report::new(
        output::table(&rows) + &remarks,
        json!({"nodes": records, "unconfigured": unconfigured}),
    )
}

fn read_details(device: &mut Device) -> Result<Details, Error> {
    let device_type = device.read_optional(0x1000, 0)?;
    let name = optional(device.upload(Address { index: 0x1008, sub: 0 }))?;
    let name = name.and_then(|bytes| value_of(DataType::VisibleString, &bytes).ok());
    Ok(Details {
        device_type,
        name: name.map(|name| name.to_string().trim_end().into()),
        identity: device.identity()?,
        channels: device.channels()?.len(),
    })
}
