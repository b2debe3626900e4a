//! `backup`

use std::collections::{BTreeMap, btree_map};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, bail};
use canopen_core::{AbortCode, can::client::SdoMode, eds::FileTime};
use canopen_host::eds::{Eds, Entry, Reals};
use serde_json::json;

use super::place::{self, Bank, Place, Values};
use super::target::{Refusals, Target};
use super::{describe, identity, list_slips};
use crate::commands::access::watch;
use crate::device::Device;
use crate::dictionary::Address;
use crate::{exit::Exit, files::Kind};
use crate::{interrupt, output, session::Session};

#[derive(clap::Args)]
pub(crate) struct Backup {
    /// The DCF to write. An older backup is replaced once the new one is whole
    file: PathBuf,
    /// Go on although the EDS is for another product
    #[arg(long)]
    force: bool,
    /// How to write reals: python-canopen needs decimal, and Lely needs hex
    #[arg(long, value_name = "decimal|hex", default_value = "decimal")]
    reals: Reals,
}

impl Backup {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.check_output(&self.file, Kind::Backup)?;
        let given = session.eds()?;
        let mut device = session.sole_device()?;
        let eds = given.map_or_else(|| stored_eds(&mut device), Ok)?;
        list_slips(&eds, "the EDS");
        match identity::mismatch(&mut device, &eds)? {
            Some(cause) if self.force => output::warn(cause),
            Some(cause) => bail!("{cause}: give the device's own EDS, or --force"),
            None => {}
        }
        interrupt::catch()?;
        let (values, refusals) = Target::new(device, &eds).selecting(read_everything)?;

        let mut unread = Vec::new();
        for (&place, code) in &refusals {
            let entry = eds.entry(place.address.index, place.address.sub);
            if entry.is_some_and(|entry| place::is_parameter(&eds, entry)) {
                output::warn(format_args!("{place} {} is left out: {code}", describe(&eds, place)));
                unread.push(place.to_string());
            }
        }
        let dcf = self.with_values(eds, &values, session);
        replace_file(&self.file, &dcf.to_string())
            .with_context(|| format!("cannot write {}", self.file.display()))?;
        let (node, file) = (session.node, self.file.display().to_string());
        session.print(
            format_args!("{} values of node {node} are in {file}", values.len()),
            json!({"node": node.get(), "file": file, "values": values.len(), "unread": unread}),
        )
    }

    fn with_values(&self, mut dcf: Eds, values: &Values, session: &Session) -> Eds {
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
        let name = self.file.file_name().unwrap_or_default().to_string_lossy();
        dcf.set_info("FileInfo", "FileName", &name);
        dcf.set_info("FileInfo", "ModifiedBy", concat!("valvectl ", env!("CARGO_PKG_VERSION")));
        let now = FileTime::from_unix_seconds(UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
        dcf.set_info("FileInfo", "ModificationTime", &now.time().to_string());
        dcf.set_info("FileInfo", "ModificationDate", &now.date().to_string());
        dcf.set_reals(self.reals);
        dcf.set_node_id(session.node);
        dcf
    }
}

/// The EDS that a device may keep in 0x1021.
fn stored_eds(device: &mut Device) -> Result<Eds> {
    let is_text = device.read_optional::<u8>(0x1022, 0)?.unwrap_or(0) == 0;
    let text = device.client.upload_with(
        device.node,
        0x1021,
        0,
        SdoMode::PreferBlock,
        watch("reading the EDS"),
    );
    match text {
        Ok(text) if is_text && !text.is_empty() => Eds::parse(text).context("the EDS in 0x1021"),
        Err(error) if error.abort_code().is_none_or(|code| code == AbortCode::TIMEOUT) => {
            Err(error).context("the device's EDS was not read: try again, or give it with --eds")
        }
        _ => Err(Exit::Usage.because("a backup needs the device's EDS: give it with --eds")),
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
            Err(_) if banks.is_empty() => {}
            Err(_) => break,
        }
    }
    Ok(banks)
}

/// Leaves the old file or the new one, whatever happens.
fn replace_file(path: &Path, text: &str) -> std::io::Result<()> {
    // Follow a link, and do not put a file in the place of a device or a pipe.
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let old = path.metadata().ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return std::fs::write(path, text);
    }
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let mut new =
        tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
    if let Some(old) = old {
        new.as_file().set_permissions(old.permissions())?;
    }
    new.write_all(text.as_bytes())?;
    new.as_file().sync_all()?;
    new.persist(path)?;
    Ok(())
}
