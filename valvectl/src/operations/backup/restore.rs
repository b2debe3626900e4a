//! `restore`

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use canopen_core::can::NodeId;
use canopen_host::eds::{Eds, Value};
use serde_json::json;

use super::apply::{Failure, Failures, Patience, Writer};
use super::gate::Gate;
use super::place::{self, DRIVES, LOCAL, Place, Source, Values};
use super::target::Target;
use super::{describe, identity};
use crate::device::{Device, optional};
use crate::exit::Exit;
use crate::operations::{Report, storage, unlock};
use crate::valve::{CONTROL_WORD, DISABLED, STATUS_WORD};

#[derive(clap::Args)]
pub(crate) struct Restore {
    /// Restore although the file is for another product, or lacks objects that it lists
    #[arg(long)]
    pub(crate) force: bool,
    /// If some values are refused, keep and save the rest instead of putting the old ones back
    #[arg(long)]
    pub(crate) keep_going: bool,
    /// Do not store the values, so that they last until the next reset
    #[arg(long)]
    pub(crate) no_save: bool,
}

pub(crate) fn restore(device: &mut Device, file: &Eds, options: &Restore) -> Result<Report> {
    let (node, job) = (device.node(), device.job.clone());
    let mut wanted = options.values(file, node, "the file")?;
    let mut target = Target::new(device, file);
    match identity::mismatch(target.device, file)? {
        Some(cause) if options.force => job.warn(cause),
        Some(cause) => {
            bail!("{cause}; nothing was written, and --force would restore it anyway")
        }
        None => {}
    }

    target.drop_other_bus(&mut wanted)?;
    if !options.keep_going {
        check_levels(&mut target, &wanted)?;
    }

    let has_store_command =
        file.entry(0x1010, 1).is_some() || target.device.read_optional::<u32>(0x1010, 1)?.is_some();
    let is_driving = drives_outputs(target.device, file)?;
    if is_driving {
        job.confirm(format_args!("Node {node} is enabled, and will be disabled."))?;
    } else if target.device.is_operational()? {
        job.confirm(format_args!("Node {node} is operational, and its PDOs will stop."))?;
    }
    if place::sets_local_control(file) {
        job.confirm(format_args!("Node {node} will be under local control, and may move."))?;
    }
    job.protect()?;
    // With its PDOs stopped, no master can enable it while half of the values are new.
    target.device.stop_process_data()?;
    if is_driving {
        disable(target.device)?;
    }

    let (changed, failures) =
        target.selecting(|target| options.write(target, &wanted, has_store_command))?;
    // Without the command, nothing tells whether the device stores each value as it is written.
    let is_saved = has_store_command.then_some(!options.no_save);
    let kept = match is_saved {
        Some(true) => {
            storage::store(target.device, storage::Group::All)
                .context("the values are written and verified")?;
            " and saved"
        }
        Some(false) => " but not saved",
        None => {
            "; it has no store command (0x1010), so they outlast a reset only if it stores them by itself"
        }
    };
    let good = wanted.keys().filter(|place| !failures.contains_key(place)).count();
    let refused: Vec<_> = (failures.iter())
        .map(|(place, cause)| json!({"entry": place.to_string(), "cause": cause.to_string()}))
        .collect();
    let report = Report::new(
        format_args!(
            "node {node}: {changed} of {} parameters changed, {good} verified{kept}",
            wanted.len()
        ),
        json!({
            "node": node.get(), "parameters": wanted.len(), "changed": changed,
            "saved": is_saved, "failures": refused,
        }),
    );
    let failure = (!failures.is_empty()).then(|| crate::exit::quietly(Exit::Refused as u8));
    Ok(Report { failure, ..report })
}

impl Restore {
    /// What the file, which goes by `name`, would have written to this node.
    pub(crate) fn values(&self, file: &Eds, node: NodeId, name: &str) -> Result<Values> {
        let wanted = place::configuration(file, Source::Values, node)?;
        ensure!(!wanted.is_empty(), "{name} sets no parameter: it is not a backup");
        if let Some(index) = file.missing_objects().first().filter(|_| !self.force) {
            bail!(
                "{name} lists 0x{index:04X} but lacks it, and may be cut short: --force uses the rest"
            );
        }
        Ok(wanted)
    }

    /// Writes all the values or none. Returns how many have changed, and what `--keep-going` left.
    fn write(
        &self,
        target: &mut Target<'_>,
        wanted: &Values,
        has_store_command: bool,
    ) -> Result<(usize, Failures)> {
        let gates =
            Gate::around(wanted.keys().copied(), target.file).into_iter().map(|gate| gate.place);
        let mut places: Vec<Place> = wanted.keys().copied().chain(gates).collect();
        places.sort_unstable();
        places.dedup();
        let (before, _) = target.read_all(&places)?;

        let cause = match Writer::new(target, Patience::UntilInterrupted)
            .apply(wanted, Some(&before))
        {
            Ok(failures) => {
                list(target, &failures);
                if failures.is_empty() || self.keep_going {
                    let is_changed = |(place, value): &(&Place, &Value)| {
                        before.get(place) != Some(value) && !failures.contains_key(place)
                    };
                    return Ok((wanted.iter().filter(is_changed).count(), failures));
                }
                let count = failures.values().filter(|f| !matches!(f, Failure::LeftClosed)).count();
                let is_locked = failures.values().any(|failure| {
                    matches!(*failure, Failure::Refused(code) if unlock::explains(target.device, None, code))
                });
                let cure =
                    if is_locked { "`valvectl unlock KEY` opens locked ones, and " } else { "" };
                Exit::Refused.because(format_args!(
                    "the device did not take {count} of the values; {cure}--keep-going restores the rest"
                ))
            }
            Err(error) => error,
        };
        let left = Writer::new(target, Patience::ToTheEnd).apply(&before, None);
        left.iter().for_each(|failures| list(target, failures));
        Err(cause).context(match (left.is_ok_and(|failures| failures.is_empty()), has_store_command) {
            (true, true) => "the old values are back, and nothing was saved",
            (true, false) => "the old values are back",
            (false, true) => "some values are new and none was saved, so reset the node before it is used",
            (false, false) => "some values are new and may outlast a reset, so restore the node before it is used",
        })
    }
}

/// Fails, before anything is stopped or written, if a locked value would have to change.
fn check_levels(target: &mut Target<'_>, wanted: &Values) -> Result<()> {
    let mut levels = BTreeMap::new();
    for &place in wanted.keys() {
        if let Some(entry) = target.file.entry(place.address.index, place.address.sub) {
            levels.extend(unlock::missing_level(target.device, entry)?.map(|level| (place, level)));
        }
    }
    if levels.is_empty() {
        return Ok(());
    }
    // A bank cannot be read without moving its selector, which is left for the restore itself.
    let places: Vec<_> = levels.keys().copied().filter(|place| place.bank.is_none()).collect();
    let (present, _) = target.read_all(&places)?;
    levels.retain(|place, _| present.get(place).is_some_and(|value| *value != wanted[place]));
    for (&place, level) in &levels {
        let name = describe(target.file, place);
        target.device.job.warn(format_args!("{place} {name}: differs, and needs {level} level"));
    }
    if levels.is_empty() {
        return Ok(());
    }
    Err(Exit::Refused.because(format_args!(
        "nothing was written, since {} of the values are locked: run `valvectl unlock KEY` first, or \
         give --keep-going to restore the rest",
        levels.len()
    )))
}

fn list(target: &Target<'_>, failures: &Failures) {
    for (&place, failure) in failures {
        target.device.job.warn(format_args!("{place} {}: {failure}", describe(target.file, place)));
    }
}

fn drives_outputs(device: &mut Device, file: &Eds) -> Result<bool> {
    /// CiA 402's status word in "operation enabled" and "quick stop active".
    const POWERED: u16 = 0b111;
    if device.is_valve()? {
        return device.drives_outputs();
    }
    let status = device.read_optional::<u16>(STATUS_WORD, 0)?.unwrap_or(0);
    Ok(place::profile(file) == Some(DRIVES) && status & POWERED == POWERED)
}

fn disable(device: &mut Device) -> Result<()> {
    if device.is_valve()? {
        device.each_channel(|device| {
            // Under local control it ignores the bus. The word that will then count comes first.
            if device.status()?.is_local() {
                optional(device.write(CONTROL_WORD, 0, DISABLED))?;
                device.write(LOCAL.index, LOCAL.sub, 0i8).context("local control was not ended")?;
                device
                    .job
                    .warn("local control (0x604F) is off, unless the file switches it on again");
            }
            device.disable(DISABLED)
        })?;
    } else {
        // CiA 402's "disable voltage".
        device.write(CONTROL_WORD, 0, 0_u16)?;
    }
    Ok(())
}
