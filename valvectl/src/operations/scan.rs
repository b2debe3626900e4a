//! `scan`

use std::time::Duration;

use anyhow::Result;
use canopen_core::can::lss::LssAddress;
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

struct Details {
    device_type: Option<u32>,
    name: Option<String>,
    identity: LssAddress,
    channels: usize,
}

pub(crate) fn scan(device: &mut Device) -> Result<Report> {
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

    let mut rows = vec![
        ["Node", "State", "Profile", "Name", "Vendor:product:revision:serial"].map(String::from),
    ];
    let (mut records, mut warnings) = (Vec::new(), String::new());
    let mut progress = device.job.progress("reading", nodes.len());
    for (node, state) in nodes {
        device.job.check()?;
        progress.advance();
        // One of the answers was to the scan's own question.
        let is_shared = spare_answers(&frames, node) > 1;
        if is_shared {
            warnings += &format!("\nWarning: {}.", twin_warning(node));
        }
        let details = match device.visit(node, 1, read_details) {
            // Such as a stopped node, which only its heartbeat gave away.
            Err(error) if error.is_timeout() => None,
            details => Some(details?),
        };
        let state = state.map(|state| state.to_string());
        let identity = details.as_ref().map(|details| details.identity);
        let channels = details.as_ref().map(|details| details.channels);
        let (device_type, name) =
            details.map_or((None, None), |details| (details.device_type, details.name));
        let profile = device_type.map(|number| number as u16);
        records.push(json!({
            "node": node.get(), "state": state, "device_type": device_type, "profile": profile,
            "channels": channels, "several_devices": is_shared, "name": name, "identity": identity.as_ref().map(lss::address_json),
        }));
        let cells = [
            Some(node.to_string()),
            state,
            profile.filter(|&profile| profile != 0).map(|profile| match channels {
                Some(count @ 2..) => format!("CiA {profile}, {count} channels"),
                _ => format!("CiA {profile}"),
            }),
            name,
            identity.map(|identity| identity.to_string()),
        ];
        rows.push(cells.map(|cell| cell.unwrap_or("-".into())));
    }

    let mut text = output::table(&rows) + &warnings;
    if unconfigured {
        text += "\nA device without a node-ID is waiting: see `valvectl lss fastscan`.";
    }
    Ok(Report::new(text, json!({"nodes": records, "unconfigured": unconfigured})))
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
