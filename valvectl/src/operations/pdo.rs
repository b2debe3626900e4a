//! `pdo`: what the process data carry.

use std::{fmt, time::Duration};

use anyhow::{Context, Result};
use canopen_core::can::CanId;
use serde_json::json;

use super::{
    Report,
    changes::Changes,
    entries::with_sub_indices_joined,
    storage::{self, Group},
};
use crate::{
    device::{Device, Error},
    dictionary::{Address, Dictionary},
    exit::Exit,
    mapping::{self, INVALID, RPDOS, TO_MAPPING, TPDOS, pdo_name},
    output, typed,
};

/// The sub-indices of a communication object.
const COB_ID: u8 = 1;
const TRANSMISSION_TYPE: u8 = 2;
const INHIBIT_TIME: u8 = 3;
const EVENT_TIMER: u8 = 5;
/// The bits of a COB-ID that are no part of the identifier: "invalid" and "no remote request".
const FLAGS: u32 = 0b11 << 30;

#[derive(clap::Subcommand)]
pub(crate) enum PdoChange {
    /// Give a PDO new entries or settings, and switch it on
    Set(Set),
    /// Switch a PDO off
    Off {
        /// Such as rpdo1 or tpdo2, seen from the device
        #[arg(value_parser = parse_pdo)]
        pdo: PdoId,
        /// Then make the device store all its parameters
        #[arg(long)]
        save: bool,
    },
}

#[derive(clap::Args)]
pub(crate) struct Set {
    /// Such as rpdo1 or tpdo2, seen from the device
    #[arg(value_parser = parse_pdo)]
    pdo: PdoId,
    /// What it is to carry, by name or index [default: as it is]
    #[arg(value_name = "ENTRY")]
    entries: Vec<String>,
    /// 0 to 240 with SYNC, 254 or 255 on an event
    #[arg(long, value_name = "N", value_parser = parse_byte)]
    transmission_type: Option<u8>,
    /// A TPDO's period, or an RPDO's deadline; `off` for none
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_ticks(text, 1000))]
    event_timer: Option<u16>,
    /// The least time between two of a TPDO; `off` for none
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_ticks(text, 100))]
    inhibit_time: Option<u16>,
    /// Its CAN identifier
    #[arg(long, value_name = "ID", value_parser = typed::number)]
    cob_id: Option<u32>,
    /// Then make the device store all its parameters
    #[arg(long)]
    save: bool,
}

/// The index of a PDO's communication object, which on EtherCAT only numbers it.
#[derive(Clone, Copy)]
pub(crate) struct PdoId(u16);

impl PdoId {
    fn mapping(self) -> u16 {
        self.0 + TO_MAPPING
    }

    /// EtherCAT's list of the PDOs in use in this direction.
    fn assignment(self) -> u16 {
        if self.0 < TPDOS { mapping::OUTPUT_ASSIGNMENT } else { mapping::INPUT_ASSIGNMENT }
    }
}

impl fmt::Display for PdoId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&pdo_name(self.0))
    }
}

impl PdoChange {
    /// The entries whose types it needs.
    pub(crate) fn entries(&self) -> Vec<String> {
        match self {
            Self::Set(set) => with_sub_indices_joined(&set.entries),
            Self::Off { .. } => Vec::new(),
        }
    }
}

fn all_pdos(device: &mut Device) -> Result<Vec<PdoId>, Error> {
    let mut pdos = Vec::new();
    for first in [RPDOS, TPDOS] {
        let assigned = assigned(device, PdoId(first))?;
        for pdo in (first..first + TO_MAPPING).map(PdoId) {
            // The four PDOs with predefined identifiers may have gaps between them.
            let may_follow = pdo.0 < first + 4 || assigned.iter().any(|&it| it > pdo.mapping());
            match device.read_optional::<u8>(pdo.mapping(), 0)? {
                Some(_) => pdos.push(pdo),
                None if may_follow => {}
                None => break,
            }
        }
    }
    Ok(pdos)
}

/// The entries whose names [`show`] needs.
pub(crate) fn mapped_entries(device: &mut Device) -> Result<Vec<String>, Error> {
    let mut entries = Vec::new();
    for pdo in all_pdos(device)? {
        let addresses = device.read_list(pdo.mapping())?.into_iter().map(Address::from_mapping);
        entries.extend(addresses.filter(|it| it.0.index >= 0x1000).map(|it| it.0.to_string()));
    }
    Ok(entries)
}

pub(crate) fn show(device: &mut Device, dictionary: &Dictionary) -> Result<Report> {
    let pdos = all_pdos(device)?;
    if pdos.is_empty() {
        return Err(Exit::Refused.because(format_args!("node {} has no PDOs", device.node())));
    }
    describe(device, dictionary, &pdos)
}

/// Changes all that is asked for, or nothing.
pub(crate) fn change(
    device: &mut Device,
    dictionary: &Dictionary,
    change: &PdoChange,
) -> Result<Report> {
    let (&PdoChange::Set(Set { pdo, save, .. }) | &PdoChange::Off { pdo, save }) = change;
    let node = device.node();
    let pointer = |text: &String| {
        let address = dictionary.resolve_one(text, device.channel())?;
        let data_type = dictionary.type_of(address)?;
        let size = data_type.size().ok_or_else(|| {
            Exit::Usage.because(format_args!("{address} is a {data_type}: map numbers only"))
        })?;
        Ok(address.mapping(8 * size as u8))
    };
    let pointers = change.entries().iter().map(pointer).collect::<Result<Vec<_>>>()?;
    if let PdoChange::Set(set) = change {
        set.check(device, &pointers)?;
    }
    if device.read_optional::<u8>(pdo.mapping(), 0)?.is_none() {
        return Err(
            Exit::Usage.because(format_args!("node {node} has no {pdo}: see `valvectl pdo`"))
        );
    }
    if device.drives_outputs()? {
        return Err(Exit::Refused
            .because(format_args!("node {node} is enabled: run `valvectl disable` first")));
    }
    if device.is_operational()? {
        let question = format!("Node {node} is operational, and its master may rely on {pdo}.");
        device.job.confirm(question)?;
    }

    device.job.protect()?;
    let mut changes = Changes::default();
    let result = match change {
        PdoChange::Set(set) => set.apply(device, &mut changes, &pointers),
        PdoChange::Off { .. } => switch_off(device, &mut changes, pdo),
    };
    if let Err(error) = result {
        changes.put_back(device).with_context(|| format!("{error:#}"))?;
        return Err(error.context(format!("{pdo} is as it was")));
    }
    if save {
        storage::store(device, Group::All)?;
    }
    describe(device, dictionary, &[pdo])
}

fn switch_off(device: &mut Device, changes: &mut Changes, pdo: PdoId) -> Result<()> {
    if device.is_can() {
        let cob_id = device.read::<u32>(pdo.0, COB_ID)?;
        return Ok(changes.set(device, pdo.0, COB_ID, cob_id | INVALID)?);
    }
    device.stop_process_data()?;
    let mut others = assigned(device, pdo)?;
    others.retain(|&index| index != pdo.mapping());
    Ok(changes.set_list(device, pdo.assignment(), &others)?)
}

impl Set {
    fn check(&self, device: &Device, pointers: &[u32]) -> Result<()> {
        let bits: u32 = pointers.iter().map(|pointer| pointer & 0xFF).sum();
        let has_settings = self.transmission_type.is_some()
            || self.event_timer.or(self.inhibit_time).is_some()
            || self.cob_id.is_some();
        if device.is_can() && bits > 64 {
            Err(Exit::Usage.because(format_args!(
                "these entries have {} bytes, and a PDO on CAN has 8: use a second one",
                bits / 8
            )))
        } else if !device.is_can() && has_settings {
            Err(Exit::Usage.because("a PDO on EtherCAT has only entries: leave out its settings"))
        } else {
            Ok(())
        }
    }

    fn apply(&self, device: &mut Device, changes: &mut Changes, pointers: &[u32]) -> Result<()> {
        let PdoId(index) = self.pdo;
        let map = |device: &mut Device, changes: &mut Changes| match pointers {
            [] => Ok(()),
            _ => changes.set_list(device, self.pdo.mapping(), pointers),
        };
        if !device.is_can() {
            device.stop_process_data()?;
            map(device, changes)?;
            let mut assigned = assigned(device, self.pdo)?;
            if !assigned.contains(&self.pdo.mapping()) {
                assigned.push(self.pdo.mapping());
                changes.set_list(device, self.pdo.assignment(), &assigned)?;
            }
            return Ok(());
        }
        let old = device.read::<u32>(index, COB_ID)?;
        // Bit 29 marks an identifier of 29 bits.
        let given = self.cob_id.map(|id| id | u32::from(id & !FLAGS > 0x7FF) << 29 | old & FLAGS);
        let cob_id = given.unwrap_or(old) & !INVALID;
        if CanId::from_cob_id(cob_id).raw() == 0 {
            return Err(Exit::Usage.because("it has no identifier yet: give --cob-id"));
        }
        changes.set(device, index, COB_ID, old | INVALID)?;
        if let Some(kind) = self.transmission_type {
            changes.set(device, index, TRANSMISSION_TYPE, kind)?;
        }
        for (sub, time) in [(INHIBIT_TIME, self.inhibit_time), (EVENT_TIMER, self.event_timer)] {
            time.map_or(Ok(()), |time| changes.set(device, index, sub, time))?;
        }
        map(device, changes)?;
        Ok(changes.set(device, index, COB_ID, cob_id)?)
    }
}

/// The mapping objects in use in the direction of `pdo`. CAN has no such list.
fn assigned(device: &mut Device, pdo: PdoId) -> Result<Vec<u16>, Error> {
    if device.is_can() { Ok(Vec::new()) } else { device.read_list(pdo.assignment()) }
}

fn describe(device: &mut Device, dictionary: &Dictionary, pdos: &[PdoId]) -> Result<Report> {
    let mut rows = vec![["PDO", "Settings", "Byte", "Entry", "Name"].map(String::from)];
    let mut records = Vec::new();
    for &pdo in pdos {
        let mut record = json!({"pdo": pdo.to_string(), "mapping": pdo.mapping()});
        let settings = settings(device, pdo, &mut record)?;
        let mut head = [pdo.to_string(), settings];
        let (mut entries, mut offset) = (Vec::new(), 0);
        for pointer in device.read_list(pdo.mapping())? {
            let (address, bits) = Address::from_mapping(pointer);
            let name =
                if address.index < 0x1000 { Some("gap".into()) } else { dictionary.name(address) };
            entries.push(
                json!({"index": address.index, "sub": address.sub, "bits": bits, "name": name}),
            );
            let place = match offset % 8 {
                0 => (offset / 8).to_string(),
                bit => format!("{}.{bit}", offset / 8),
            };
            let [pdo, settings] = std::mem::take(&mut head);
            rows.push([
                pdo,
                settings,
                place,
                format!("{address}, {bits} bits"),
                name.unwrap_or_default(),
            ]);
            offset += usize::from(bits);
        }
        if entries.is_empty() {
            let [pdo, settings] = head;
            rows.push([pdo, settings, String::new(), "empty".into(), String::new()]);
        }
        record["entries"] = entries.into();
        records.push(record);
    }
    Ok(Report::new(output::table(&rows), records.into()))
}

/// In words, and in `record`.
fn settings(device: &mut Device, pdo: PdoId, record: &mut serde_json::Value) -> Result<String> {
    if !device.is_can() {
        let is_on = assigned(device, pdo)?.contains(&pdo.mapping());
        record["enabled"] = json!(is_on);
        return Ok(if is_on { "assigned" } else { "off" }.into());
    }
    let cob_id = device.read_optional::<u32>(pdo.0, COB_ID)?.unwrap_or(INVALID);
    let kind = device.read_optional::<u8>(pdo.0, TRANSMISSION_TYPE)?;
    let inhibit = device.read_optional::<u16>(pdo.0, INHIBIT_TIME)?.filter(|&time| time != 0);
    let timer = device.read_optional::<u16>(pdo.0, EVENT_TIMER)?.filter(|&time| time != 0);
    let id = CanId::from_cob_id(cob_id).raw();
    record["enabled"] = json!(cob_id & INVALID == 0);
    record["can_id"] = json!(id);
    record["transmission_type"] = json!(kind);
    record["inhibit_time"] = json!(inhibit.map(|ticks| f64::from(ticks) / 1e4));
    record["event_timer"] = json!(timer.map(|millis| f64::from(millis) / 1e3));
    let timer_is = if pdo.0 < TPDOS { "deadline" } else { "every" };
    let words = [
        Some(if cob_id & INVALID == 0 { format!("ID 0x{id:03X}") } else { "off".into() }),
        kind.map(|kind| format!("type {kind}")),
        timer.map(|millis| format!("{timer_is} {millis} ms")),
        inhibit.map(|ticks| format!("inhibit {} ms", f64::from(ticks) / 10.0)),
    ];
    Ok(Vec::from_iter(words.into_iter().flatten()).join(", "))
}

/// `tpdo1`, `TxPDO 1`, or the index of its communication or mapping object.
fn parse_pdo(text: &str) -> Result<PdoId, String> {
    let word = text.to_lowercase().replace("xpdo", "pdo").replace(' ', "");
    let named = [("rpdo", RPDOS), ("tpdo", TPDOS)].into_iter().find_map(|(kind, first)| {
        let number: u16 = word.strip_prefix(kind)?.parse().ok()?;
        (1..=TO_MAPPING).contains(&number).then(|| first + number - 1)
    });
    let index = crate::dictionary::parse_address(text).map(|(index, _)| index & !TO_MAPPING);
    (named.or(index.filter(|index| (RPDOS..TPDOS + TO_MAPPING).contains(index))).map(PdoId))
        .ok_or("name it as rpdo1 or tpdo2".into())
}

fn parse_byte(text: &str) -> Result<u8, String> {
    typed::number(text)?.try_into().map_err(|_| "give 0 to 255".into())
}

/// A time in steps of `micros`.
fn parse_ticks(text: &str, micros: u64) -> Result<u16, String> {
    if ["off", "0", "0ms", "0s"].contains(&&*text.to_lowercase()) {
        return Ok(0);
    }
    let tick = Duration::from_micros(micros);
    let ticks = typed::duration(text)?.div_duration_f64(tick).round();
    let is_valid = (1.0..=f64::from(u16::MAX)).contains(&ticks);
    is_valid.then_some(ticks as u16).ok_or(format!("give {tick:?} to {:?}", tick * 0xFFFF))
}
