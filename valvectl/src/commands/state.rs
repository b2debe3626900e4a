//! `status`, `enable`, `disable` and `reset-fault`

use anyhow::Result;
use canopen_host::eds::Value;
use serde_json::json;

use super::{access::Shown, measure::diversions};
use crate::{
    device::{Device, optional},
    dictionary::{Address, Dictionary},
    emergency, interrupt, output,
    session::Session,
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
    hold: bool,
    /// In p/Q mode, clear bit 8 of the control word, so that the pressure is not limited
    #[arg(long)]
    no_pressure_limit: bool,
}

#[derive(clap::Args)]
pub(crate) struct Disable {
    /// Go to INIT instead of DISABLED
    #[arg(long)]
    init: bool,
}

impl Enable {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        let mut device = session.sole_device()?;
        device.ready_status()?;
        let dictionary = Dictionary::standard(true)?;
        let mode = device.read_optional(CONTROL_MODE, 0)?;
        let signals = signals(&mut device, &dictionary, mode)?;
        let setpoint = signals.first().map(Shown::text);
        let is_limited = !self.no_pressure_limit && device.has_pressure_limit()?;
        let limit = signals.iter().find(|it| is_limited && it.address.index == PRESSURE_SETPOINT);
        let limit =
            limit.map_or(String::new(), |it| format!(", within a pressure of {}", it.text()));
        if mode == Some(PQ_MODE) && !is_limited && !self.no_pressure_limit {
            output::warn(
                "the pressure setpoint is 0, so control bit 8 is left as it is: for p/Q control, \
                 write a limit to 0x6380 first",
            );
        }
        for diversion in diversions(&mut device)? {
            output::warn(format_args!(
                "{diversion}; `valvectl nmt reset` brings back the stored settings"
            ));
        }
        let target = match (self.hold, setpoint) {
            (true, _) => "its hold setpoint".into(),
            (false, Some(setpoint)) => format!("its setpoint, now {setpoint}"),
            (false, None) => "its setpoint".into(),
        };
        session.confirm(format_args!(
            "Node {} will move to {target}{limit}, and stay enabled.",
            device.node
        ))?;

        interrupt::catch()?;
        if is_limited || self.no_pressure_limit {
            let word = device.read::<u16>(CONTROL_WORD, 0)? & !PRESSURE_CONTROLLER;
            device.write(
                CONTROL_WORD,
                0,
                word | if is_limited { PRESSURE_CONTROLLER } else { 0 },
            )?;
        }
        let status = device.enable(if self.hold { HOLD } else { ACTIVE })?;
        if interrupt::is_requested() {
            device.disable(DISABLED)?;
        }
        interrupt::check()?;
        report(session, status)
    }
}

impl Disable {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        report(session, session.device()?.disable(if self.init { INIT } else { DISABLED })?)
    }
}

pub(crate) fn reset_fault(session: &Session) -> Result<()> {
    let mut device = session.sole_device()?;
    let status = device.status()?;
    report(session, if status.is_fault() { device.reset_fault(status)? } else { status })
}

fn report(session: &Session, status: Status) -> Result<()> {
    session
        .print(format_args!("node {} is in {status}", session.node), status_json(session, status))
}

fn status_json(session: &Session, status: Status) -> serde_json::Value {
    json!({
        "node": session.node.get(), "state": status.to_string(), "status_word": status.0,
        "fault": status.is_fault(), "flags": status.flags(),
    })
}

pub(crate) fn status(session: &Session) -> Result<()> {
    let mut device = session.device_to_read()?;
    let status = device.status()?;
    let mut record = status_json(session, status);
    let mut rows = Vec::new();
    let mut row = |label: &str, text: String| rows.push([label.to_owned(), text]);
    let list = |names: &[&str]| if names.is_empty() { "none".into() } else { names.join(", ") };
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
    let dictionary = Dictionary::standard(true)?;
    let signals = signals(&mut device, &dictionary, control_mode)?;
    for signal in &signals {
        row(&dictionary.name(signal.address).unwrap_or_default(), signal.text());
    }

    let diversions = diversions(&mut device)?;
    diversions.iter().for_each(|diversion| row("Note", diversion.clone()));

    let register = device.read_optional(0x1001, 0)?.unwrap_or(0);
    row("Errors now", list(&emergency::register_bits(register)));
    let mut history = Vec::new();
    for sub in 1..=device.read_optional::<u8>(0x1003, 0)?.unwrap_or(0) {
        let Some(entry) = device.read_optional::<u32>(0x1003, sub)? else { break };
        let (code, meaning) = (entry as u16, emergency::meaning(entry as u16, true));
        row(if sub == 1 { "Latest errors" } else { "" }, format!("0x{code:04X} {meaning}"));
        history.push(json!({"code": code, "meaning": meaning, "detail": entry >> 16}));
    }

    record["control_mode"] = json!(control_mode);
    record["device_mode"] = json!(device_mode);
    record["values"] = signals.iter().map(Shown::json).collect();
    record["notes"] = json!(diversions);
    record["error_register"] = json!(register);
    record["errors"] = json!(history);
    session.print(output::table(&rows), record)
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
        let address = Address { index, sub: 1 };
        let bytes = optional(device.client.upload(device.node, index, 1))?;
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
