//! `status`, `enable`, `disable` and `reset-fault`

use anyhow::Result;
use canopen_host::eds::Value;
use serde_json::json;

use super::{Report, entries::Shown, measure::diversions};
use crate::{
    device::{Device, optional},
    dictionary::{Address, Dictionary},
    emergency, output,
    units::Scale,
    valve::{
        self, ACTIVE, CONTROL_MODE, CONTROL_WORD, DEVICE_MODE, DISABLED, HOLD, INIT, PQ_MODE,
        PRESSURE_CONTROLLER, PRESSURE_SETPOINT, Status,
    },
};

#[derive(clap::Args)]
pub(crate) struct Enable {
    /// Go to HOLD, where the hold setpoint counts, instead of ACTIVE
    #[arg(long)]
    pub(crate) hold: bool,
    /// In p/Q mode, clear bit 8 of the control word, so that the pressure is not limited
    #[arg(long)]
    pub(crate) no_pressure_limit: bool,
}

#[derive(clap::Args)]
pub(crate) struct Disable {
    /// Go to INIT instead of DISABLED
    #[arg(long)]
    pub(crate) init: bool,
    /// Not only the selected one.
    #[arg(skip)]
    pub(crate) every_channel: bool,
}

pub(crate) fn enable(device: &mut Device, options: &Enable) -> Result<Report> {
    let job = device.job.clone();
    device.ready_status()?;
    let dictionary = Dictionary::standard_for(device)?;
    let mode = device.read_optional(CONTROL_MODE, 0)?;
    let signals = signals(device, &dictionary, mode)?;
    let setpoint = signals.first().map(Shown::text);
    let is_limited = !options.no_pressure_limit && device.has_pressure_limit()?;
    let pressure = device.in_channel(Address { index: PRESSURE_SETPOINT, sub: 1 });
    let limit = signals.iter().find(|it| is_limited && it.address == pressure);
    let limit = limit.map_or(String::new(), |it| format!(", within a pressure of {}", it.text()));
    if mode == Some(PQ_MODE) && !is_limited && !options.no_pressure_limit {
        job.warn(
            "the pressure setpoint is 0, so control bit 8 is left as it is: for p/Q control, \
                 write a limit to 0x6380 first",
        );
    }
    for diversion in diversions(device)? {
        job.warn(format_args!("{diversion}; `valvectl nmt reset` brings back the stored settings"));
    }
    let target = match (options.hold, setpoint) {
        (true, _) => "its hold setpoint".into(),
        (false, Some(setpoint)) => format!("its setpoint, now {setpoint}"),
        (false, None) => "its setpoint".into(),
    };
    let until =
        if device.is_supervised() || !device.is_can() { " until it is stopped here" } else { "" };
    job.confirm(format_args!(
        "Node {} will move to {target}{limit}, and stay enabled{until}.",
        device.label()
    ))?;

    job.protect()?;
    if is_limited || options.no_pressure_limit {
        let word = device.read::<u16>(CONTROL_WORD, 0)? & !PRESSURE_CONTROLLER;
        device.write(CONTROL_WORD, 0, word | if is_limited { PRESSURE_CONTROLLER } else { 0 })?;
    }
    let status = device.enable(if options.hold { HOLD } else { ACTIVE })?;
    if job.is_cancelled() {
        device.disable(DISABLED)?;
    }
    job.check()?;
    Ok(report(device, status))
}

pub(crate) fn disable(device: &mut Device, options: &Disable) -> Result<Report> {
    let disable = |device: &mut Device| {
        let status = device.disable(if options.init { INIT } else { DISABLED })?;
        Ok(report(device, status))
    };
    if !options.every_channel {
        return disable(device);
    }
    let mut reports = device.each_channel(disable)?;
    if reports.len() > 1 {
        let lines: Vec<_> = reports.iter().map(|report| report.text.as_str()).collect();
        reports[0].text = lines.join("\n");
        reports[0].json["all_channels"] = reports.iter().map(|it| it.json.clone()).collect();
    }
    Ok(reports.swap_remove(0))
}

pub(crate) fn reset_fault(device: &mut Device) -> Result<Report> {
    let status = device.status()?;
    let status = if status.is_fault() { device.reset_fault(status)? } else { status };
    Ok(report(device, status))
}

fn report(device: &Device, status: Status) -> Report {
    Report::new(format_args!("node {} is in {status}", device.label()), status_json(device, status))
}

fn status_json(device: &Device, status: Status) -> serde_json::Value {
    json!({
        "node": device.node().get(), "channel": device.channel(), "state": status.to_string(),
        "status_word": status.0, "fault": status.is_fault(), "flags": status.flags(),
    })
}

pub(crate) fn status(device: &mut Device) -> Result<Report> {
    let status = device.status()?;
    let channels = device.channels()?.len();
    let mut record = status_json(device, status);
    let mut rows = Vec::new();
    let mut row = |label: &str, text: String| rows.push([label.to_owned(), text]);
    let list = |names: &[&str]| if names.is_empty() { "none".into() } else { names.join(", ") };
    if channels > 1 {
        row("Channel", format!("{} of {channels}; --channel picks another", device.channel()));
    }
    row("State", format!("{status} (status word 0x{:04X})", status.0));
    row("Flags", list(&status.flags()));

    let control_mode = device.read_optional(CONTROL_MODE, 0)?;
    let device_mode = device.read_optional(DEVICE_MODE, 0)?;
    if let Some(mode) = control_mode {
        row("Control mode", format!("{mode}: {}", valve::control_mode_name(mode)));
    }
    if let Some(mode) = device_mode {
        row("Device mode", format!("{mode}: {}", valve::device_mode_name(mode)));
    }
    let dictionary = Dictionary::standard_for(device)?;
    let signals = signals(device, &dictionary, control_mode)?;
    for signal in &signals {
        row(&dictionary.name(signal.address).unwrap_or_default(), signal.text());
    }

    let diversions = diversions(device)?;
    diversions.iter().for_each(|diversion| row("Note", diversion.clone()));

    let register = device.read_optional(0x1001, 0)?.unwrap_or(0);
    row("Errors now", list(&emergency::register_bits(register)));
    let mut history = Vec::new();
    for sub in 1..=device.read_optional::<u8>(0x1003, 0)?.unwrap_or(0) {
        let Some(entry) = device.read_optional::<u32>(0x1003, sub)? else { break };
        let (code, meaning) = (entry as u16, emergency::meaning(entry as u16, true));
        // The history is the node's. The first of the maker's bytes has the channel, from 0.
        let is_of_channel = channels > 1 && !matches!(code, 0x8101..=0x82FF);
        let channel = is_of_channel.then_some((entry >> 16 & 0xFF) + 1);
        let place = channel.map_or(String::new(), |channel| format!(" in channel {channel}"));
        row(if sub == 1 { "Latest errors" } else { "" }, format!("0x{code:04X} {meaning}{place}"));
        history.push(
            json!({"code": code, "meaning": meaning, "detail": entry >> 16, "channel": channel}),
        );
    }

    record["control_mode"] = json!(control_mode);
    record["device_mode"] = json!(device_mode);
    record["values"] = signals.iter().map(Shown::json).collect();
    record["notes"] = json!(diversions);
    record["error_register"] = json!(register);
    record["errors"] = json!(history);
    record["channels"] = json!(channels);
    Ok(Report::new(output::table(&rows), record))
}

/// The setpoints and actual values of a control mode, as far as the valve has them.
fn signals<'a>(
    device: &mut Device,
    dictionary: &'a Dictionary,
    mode: Option<i8>,
) -> Result<Vec<Shown<'a>>> {
    let pressure_too = (mode == Some(PQ_MODE)).then_some(PRESSURE_SETPOINT);
    let setpoints =
        mode.map_or(Some(0x6300), valve::setpoint_index).into_iter().chain(pressure_too);
    let mut signals = Vec::new();
    for index in setpoints.flat_map(|index| [index, index + 1]) {
        let address = device.in_channel(Address { index, sub: 1 });
        let bytes = optional(device.upload(address))?;
        let typed = dictionary.entry(address).zip(bytes);
        if let Some(Ok(value)) =
            typed.map(|(entry, bytes)| Value::from_bytes(entry.data_type(), &bytes))
        {
            signals.push(Shown {
                address,
                value,
                scale: Scale::read(device, dictionary, address)?,
                dictionary,
            });
        }
    }
    Ok(signals)
}
