//! `backup`

use std::collections::{BTreeMap, btree_map};
use std::path::Path;
use std::time::UNIX_EPOCH;

use anyhow::{Result, bail};
use canopen_core::{AbortCode, can::NodeId, eds::FileTime};
use canopen_host::eds::{Eds, Entry, Reals};
use serde_json::json;

use super::place::{self, Bank, Place, Values};
use super::target::{Refusals, Target};
use super::{describe, identity, slips};
use crate::device::Device;
use crate::dictionary::{Address, backup_eds};
use crate::{
    exit::Exit,
    operations::{Report, unlock},
};

#[derive(clap::Args)]
pub(crate) struct Backup {
    /// Go on although the EDS is for another product
    #[arg(long)]
    pub(crate) force: bool,
    /// How to write reals: python-canopen needs decimal, and Lely needs hex
    #[arg(long, value_name = "decimal|hex", default_value = "decimal")]
    pub(crate) reals: Reals,
}

/// Reads the entries of the `given` EDS, or else of the device's own, into a DCF that will be `file`.
pub(crate) fn backup(
    device: &mut Device,
    given: Option<Eds>,
    options: &Backup,
    file: &str,
) -> Result<(Eds, Report)> {
    let job = device.job.clone();
    let check = |device: &mut Device, eds: &Eds| {
        slips(eds, "the EDS").for_each(|slip| job.warn(slip));
        match identity::mismatch(device, eds)? {
            Some(cause) if options.force => job.warn(cause),
            Some(cause) => bail!("{cause}: give the device's own EDS, or --force"),
            None => {}
        }
        Ok(())
    };
    let is_given = given.is_some();
    given.iter().try_for_each(|eds| check(device, eds))?;
    let eds = backup_eds(device, given)?.ok_or_else(|| {
        Exit::Usage.because("a backup needs the device's EDS: give it with --eds")
    })?;
    if !is_given && device.is_can() {
        check(device, &eds)?;
    }
    job.protect()?;
    let (values, refusals) = Target::new(device, &eds).selecting(read_everything)?;

    let mut unread = Vec::new();
    for (&place, code) in &refusals {
        let entry = eds.entry(place.address.index, place.address.sub);
        if entry.is_some_and(|entry| place::is_parameter(&eds, entry)) {
            job.warn(format_args!("{place} {} is left out: {code}", describe(&eds, place)));
            unread.push(place.to_string());
        }
    }
    let node = device.node();
    let report = Report::new(
        format_args!("{} values of node {node} are in {file}", values.len()),
        json!({"node": node.get(), "file": file, "values": values.len(), "unread": unread}),
    );
    Ok((options.with_values(eds, &values, node, Path::new(file)), report))
}

impl Backup {
    fn with_values(&self, mut dcf: Eds, values: &Values, node: NodeId, file: &Path) -> Eds {
        for Address { index, sub } in dcf.entries().map(Address::of).collect::<Vec<_>>() {
            dcf.entry_mut(index, sub).map(Entry::clear_values);
        }
        for (place, value) in values {
            let Some(entry) = dcf.entry_mut(place.address.index, place.address.sub) else {
                continue;
            };
            let selected = |bank: Bank| values.get(&bank.selector.into())?.as_integer();
            if place.bank.is_none_or(|bank| selected(bank) == Some(bank.number.into())) {
                entry.set_value(value.clone());
            }
            if let Some(bank) = place.bank {
                entry.set_bank_value(bank.number, value.clone());
            }
        }
        if let Some(source) = dcf.info("FileInfo", "FileName").filter(|_| dcf.node_id().is_none()) {
            dcf.set_info("FileInfo", "LastEDS", &String::from(source));
        }
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        dcf.set_info("FileInfo", "FileName", &name);
        dcf.set_info("FileInfo", "ModifiedBy", concat!("valvectl ", env!("CARGO_PKG_VERSION")));
        let now = FileTime::from_unix_seconds(UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
        dcf.set_info("FileInfo", "ModificationTime", &now.time().to_string());
        dcf.set_info("FileInfo", "ModificationDate", &now.date().to_string());
        dcf.set_reals(self.reals);
        dcf.set_node_id(node);
        dcf
    }
}

fn read_everything(target: &mut Target<'_>) -> Result<(Values, Refusals)> {
    let file = target.file;
    let mut banks = BTreeMap::new();
    let mut places = Vec::new();
    for entry in file.entries().filter(|entry| place::is_recorded(entry)) {
        let address = Address::of(entry);
        match place::selector(file, entry).filter(|_| entry.access().is_writable()) {
            None => places.push(address.into()),
            Some(selector) => {
                if let btree_map::Entry::Vacant(unknown) = banks.entry(selector) {
                    unknown.insert(find_banks(target, selector)?);
                }
                places.extend(
                    banks[&selector].iter().map(|&bank| Place { bank: Some(bank), address }),
                );
            }
        }
    }
    places.sort_unstable();
    target.read_all(&places)
}

/// The values that a selector takes. Devices count from 0 or from 1.
fn find_banks(target: &mut Target<'_>, selector: Address) -> Result<Vec<Bank>> {
    let file = target.file;
    let high_limit = || file.entry(selector.index, selector.sub)?.high_limit()?.fixed().cloned();
    // CiA 408 has the highest interface number just before the selector.
    let highest = if place::is_interface_number(file, selector) {
        target.read(Address { index: selector.index - 1, sub: 0 }.into())?.ok()
    } else {
        None
    };
    let highest = highest.or_else(high_limit).and_then(|value| value.as_integer());
    let mut banks = Vec::new();
    for number in 0..=highest.map_or(u8::MAX, |highest| highest.clamp(0, 255) as u8) {
        let bank = Bank { selector, number };
        match target.select(Some(bank))? {
            Ok(()) => banks.push(bank),
            Err(code @ (AbortCode::DEVICE_STATE | AbortCode::LOCAL_CONTROL)) => {
                return Err(Exit::Refused.because(format_args!(
                    "the selector {selector} cannot be moved to read its banks: {code}; disable the device"
                )));
            }
            Err(code)
                if unlock::explains(
                    target.device,
                    file.entry(selector.index, selector.sub),
                    code,
                ) =>
            {
                return Err(Exit::Refused.because(format_args!(
                    "the selector {selector} cannot be moved to read its banks: {}",
                    unlock::CURE
                )));
            }
            Err(_) if banks.is_empty() => {}
            Err(_) => break,
        }
    }
    Ok(banks)
}
