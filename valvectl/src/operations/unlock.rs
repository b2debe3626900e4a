//! `unlock`: the access levels of `canopen_core::objects::AccessLevels`.

use std::time::Duration;

use anyhow::Result;
use canopen_core::AbortCode;
use canopen_host::eds::{Eds, Entry};
use serde_json::json;

use super::{Report, recorder::has_layout};
use crate::{
    clock,
    device::{Device, Error},
    dictionary::{Address, Dictionary, parse_address},
    exit::Exit,
    typed,
};

/// Where the object is looked for if no EDS says.
const USUAL_INDEX: u16 = 0x2F10;
const KEY: u8 = 1;
const LEVEL: u8 = 2;
const TIME_LIMIT: u8 = 3;
const LEVELS: [&str; 3] = ["user", "service", "factory"];
/// A device looks at no key for a second after a wrong one, and after its power-up.
const PENALTY: Duration = Duration::from_secs(3);

pub(crate) const CURE: &str = "it is locked, so run `valvectl unlock KEY` first";

#[derive(clap::Args)]
pub(crate) struct Unlock {
    /// The maker's key for a level; 0 locks again. Without a key it shows the level
    #[arg(env = "VALVECTL_KEY", hide_env_values = true, value_parser = typed::number)]
    pub(crate) key: Option<u32>,
}

/// The index of the object that takes the key for this entry.
fn key_object(entry: &Entry) -> Option<u16> {
    Some(parse_address(entry.key("UnlockedBy")?)?.0)
}

/// Whether the device has access levels at the usual index. A key must not go to another maker's
/// entry there, so the whole shape has to fit.
pub(crate) fn has_usual_levels(device: &mut Device) -> Result<bool, Error> {
    let layout = [(USUAL_INDEX, LEVEL, 1), (USUAL_INDEX, TIME_LIMIT, 2)];
    Ok(has_layout(device, &layout)?
        && (device.upload(Address { index: USUAL_INDEX, sub: KEY }))
            .is_err_and(|error| error.abort_code() == Some(AbortCode::WRITE_ONLY)))
}

/// Whether a write of this entry was refused for want of a level.
pub(crate) fn explains(device: &mut Device, entry: Option<&Entry>, code: AbortCode) -> bool {
    code == AbortCode::UNSUPPORTED_ACCESS
        && (entry.and_then(key_object).is_some() || has_usual_levels(device).unwrap_or(false))
}

/// The level that the entry needs, if the device is below it.
pub(crate) fn missing_level(device: &mut Device, entry: &Entry) -> Result<Option<&'static str>> {
    let needed = LEVELS.iter().position(|&level| Some(level) == entry.key("AccessLevel"));
    let Some((needed, index)) = needed.zip(key_object(entry)) else { return Ok(None) };
    let present = device.read_optional::<u8>(index, LEVEL)?;
    Ok(present.filter(|&present| usize::from(present) < needed).map(|_| LEVELS[needed]))
}

pub(crate) fn unlock(device: &mut Device, given: Option<Eds>, options: &Unlock) -> Result<Report> {
    let node = device.node();
    let index = if given.is_none() && has_usual_levels(device)? {
        USUAL_INDEX
    } else {
        let dictionary = Dictionary::complete(device, given, false)?;
        dictionary.eds.entries().find_map(key_object).ok_or_else(|| {
            Exit::Refused.because(format_args!(
                "node {node} shows no access levels: give its EDS with --eds, or `valvectl write` \
                 the key as its manual says"
            ))
        })?
    };
    if let Some(key) = options.key {
        send_key(device, index, key)?;
    }
    let level = device.read::<u8>(index, LEVEL)?;
    let name = LEVELS.get(usize::from(level)).unwrap_or(&"unknown");
    let limit = device.read_optional::<u16>(index, TIME_LIMIT)?.filter(|_| level > 0);
    let until = limit.map_or(String::new(), |limit| format!(", for {limit} s from the last key"));
    Ok(Report::new(
        format_args!("node {node} is at {name} level{until}"),
        json!({"node": node.get(), "level": name, "time_limit": limit}),
    ))
}

fn send_key(device: &mut Device, index: u16, key: u32) -> Result<()> {
    let started = clock::now();
    loop {
        let is_overdue = clock::since(started) > PENALTY.max(device.timeout());
        let Err(error) = device.write(index, KEY, key) else { return Ok(()) };
        let cure = match error.abort_code() {
            Some(AbortCode::DEVICE_STATE) if !is_overdue => {
                device.wait(Duration::from_millis(100))?;
                continue;
            }
            Some(AbortCode::INVALID_VALUE) => {
                "the key is wrong, and the device is at user level: ask its maker for the key"
            }
            _ => "the key was not taken",
        };
        return Err(anyhow::Error::new(error).context(cure));
    }
}
