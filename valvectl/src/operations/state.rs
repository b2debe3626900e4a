//! `status`, `enable`, `disable` and `reset-fault`

use std::time::Duration;

use anyhow::Result;
use canopen_host::eds::Value;
use serde_json::json;

use super::{Report, entries::Shown, measure::diversions, supervision::Supervision, tune};
use crate::{
    clock,
    device::{Device, optional},
    dictionary::{Address, Dictionary},
    emergency,
    exit::Exit,
    output, typed,
    units::Scale,
    valve::{
        self, ACTIVE, CONTROL_MODE, CONTROL_WORD, DEVICE_MODE, DISABLED, HOLD, INIT, PQ_MODE,
        PRESSURE_CONTROLLER, PRESSURE_SETPOINT, Status,
    },
};

#[derive(clap::Args, Default)]
pub(crate) struct Enable {
    /// Go to HOLD, where the hold setpoint counts, instead of ACTIVE
    #[arg(long)]
    pub(crate) hold: bool,
    /// In p/Q mode, clear bit 8 of the control word, so that the pressure is not limited
    #[arg(long)]
    pub(crate) no_pressure_limit: bool,
    /// Stay for this time while the valve watches this command, and then disable it [default: leave
    /// it enabled; on EtherCAT, stay until Ctrl-C]
    #[arg(long, alias = "for", value_name = "TIME", value_parser = typed::duration)]
    pub(crate) duration: Option<Duration>,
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

/// Returns with the valve enabled if that can last: on CAN, or within a [`Supervision`]. Otherwise,
/// and with a duration, it stays until the end and disables it.
pub(crate) fn enable(device: &mut Device, options: &Enable) -> Result<Report> {
    let can_last = device.is_can() || device.is_supervised();
    if can_last && options.duration.is_none() {
        let until = if device.is_supervised() { " until it is stopped here" } else { "" };
        let is_limited = announce(device, options, until)?;
        let status = engage(device, options, is_limited)?;
        return Ok(report(device, status));
    }
    while_enabled(device, options, |device| stay(device, options))?;
    let status = device.status()?;
    Ok(report(device, status))
}

/// Runs `work` while the valve is enabled and watches this process, and disables it however that ends.
pub(crate) fn while_enabled<T>(
    device: &mut Device,
    options: &Enable,
    work: impl FnOnce(&mut Device) -> Result<T>,
) -> Result<T> {
    supervised(device, options, |device, start| start(device).and_then(|()| work(device)))
}

/// The same, but `work` decides when the valve is enabled, by calling the function that it gets.
pub(crate) fn supervised<T>(
    device: &mut Device,
    options: &Enable,
    work: impl FnOnce(&mut Device, &dyn Fn(&mut Device) -> Result<()>) -> Result<T>,
) -> Result<T> {
    let is_limited = announce(device, options, " until this command ends")?;
    device.job.protect()?;
    let supervision = Supervision::start(device)?;
    let result = work(device, &|device| engage(device, options, is_limited).map(drop));
    // What was seen of a fault is worth keeping, so it is no error.
    if result.is_ok()
        && let Ok(status) = device.status()
        && status.is_fault()
    {
        device.job.warn(format_args!("the valve went to {status}: see `valvectl status`"));
    }
    supervision.end(device).and(result)
}

/// Ends well when the time is up, the job is cancelled, or somebody disables the valve.
fn stay(device: &mut Device, options: &Enable) -> Result<()> {
    const LOOK: Duration = Duration::from_millis(100);
    let _progress = device.job.progress("enabled; Ctrl-C disables it", 0);
    let (started, duration) = (clock::now(), options.duration.unwrap_or(Duration::MAX));
    while let Some(left) = duration.checked_sub(clock::since(started)) {
        match device.wait(left.min(LOOK)) {
            Err(_) if device.job.is_cancelled() => break,
            result => result?,
        }
        match device.status()? {
            status if status.is_fault() => {
                return Err(Exit::Refused
                    .because(format_args!("the valve went to {status}: see `valvectl status`")));
            }
            status if !status.drives_outputs() => break,
            _ => {}
        }
    }
    Ok(())
}

/// Says what will happen, and asks. Returns whether the pressure is to be limited.
fn announce(device: &mut Device, options: &Enable, until: &str) -> Result<bool> {
    let job = device.job.clone();
    device.ready_status()?;
    let dictionary = Dictionary::standard_for(device)?;
    let mode = device.read_optional(CONTROL_MODE, 0)?;
    let signals = signals(device, &dictionary)?;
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
    tune::leftover(device)?.inspect(|warning| job.warn(warning));
    for diversion in diversions(device)? {
        job.warn(format_args!(
            "{diversion}; {} brings back the stored settings",
            device.restart_advice()
        ));
    }
    let target = match (options.hold, setpoint) {
        (true, _) => "its hold setpoint".into(),
        (false, Some(setpoint)) => format!("its setpoint, now {setpoint}"),
        (false, None) => "its setpoint".into(),
    };
    job.confirm(format_args!(
        "Node {} will move to {target}{limit}, and stay enabled{until}.",
        device.label()
    ))?;
    Ok(is_limited)
}

fn engage(device: &mut Device, options: &Enable, is_limited: bool) -> Result<Status> {
    let job = device.job.clone();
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
    Ok(status)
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
    let node = device.node();
    if let Some(master) = device.ethercat() {
        let status = master.status(node)?;
        row("EtherCAT", status.to_string());
        record["ethercat"] = json!({"state": status.name(), "error": status.error});
    }

    let control_mode = device.read_optional(CONTROL_MODE, 0)?;
    let device_mode = device.read_optional(DEVICE_MODE, 0)?;
    if let Some(mode) = control_mode {
        row("Control mode", format!("{mode}: {}", valve::control_mode_name(mode)));
    }
    if let Some(mode) = device_mode {
        row("Device mode", format!("{mode}: {}", valve::device_mode_name(mode)));
    }
    let dictionary = Dictionary::standard_for(device)?;
    let signals = signals(device, &dictionary)?;
    for signal in &signals {
        row(&dictionary.name(signal.address).unwrap_or_default(), signal.text());
    }

    let mut notes = diversions(device)?;
    notes.extend(tune::leftover(device)?);
    notes.iter().for_each(|note| row("Note", note.clone()));

    let register = device.read_optional(0x1001, 0)?.unwrap_or(0);
    row("Errors now", list(&emergency::register_bits(register)));
    let mut history = Vec::new();
    for sub in 1..=device.read_optional::<u8>(0x1003, 0)?.unwrap_or(0) {
        let Some(entry) = device.read_optional::<u32>(0x1003, sub)? else { break };
        let code = entry as u16;
        // In an emergency these codes end an error, which no history keeps.
        let meaning =
            if code <= 0xFF { "a code of the maker's own" } else { emergency::meaning(code, true) };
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
    record["notes"] = json!(notes);
    record["error_register"] = json!(register);
    record["errors"] = json!(history);
    record["channels"] = json!(channels);
    Ok(Report::new(output::table(&rows), record))
}

/// The setpoints and actual values of the control mode, as far as the valve has them.
pub(crate) fn signals<'a>(
    device: &mut Device,
    dictionary: &'a Dictionary,
) -> Result<Vec<Shown<'a>>> {
    let mode = device.read_optional(CONTROL_MODE, 0)?;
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
