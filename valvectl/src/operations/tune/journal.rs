//! A file with the old values, for when the process dies or the bus is lost before they are back.

use std::{
    env, fs,
    io::Write,
    path::{Path, PathBuf},
    process,
};

use anyhow::{Context, Result};
use canopen_core::can::lss::LssAddress;
use serde_json::{Value as Json, json};

use crate::{
    device::{Device, optional},
    dictionary::Address,
    valve::DISABLED,
};

/// An entry that the tuner writes.
#[derive(Clone, Debug, PartialEq)]
struct Line {
    address: Address,
    old: Vec<u8>,
    /// The latest two values written: the process may die between the note and the write.
    trials: [Vec<u8>; 2],
}

pub(super) struct Journal {
    path: PathBuf,
    lines: Vec<Line>,
    has_warned: bool,
}

/// Where this user's programs keep their state.
pub(super) fn usual_folder() -> PathBuf {
    let variable = |name| env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    let base = variable("XDG_STATE_HOME").or_else(|| variable("LOCALAPPDATA"));
    let base = base.or_else(|| Some(variable("HOME")?.join(".local/state")));
    base.unwrap_or_else(env::temp_dir).join("valvectl")
}

/// What the names of a device's journals begin with.
fn prefix(device: &mut Device) -> Result<String> {
    let LssAddress { vendor_id, product_code, serial_number, .. } = device.identity()?;
    Ok(format!("tune-{vendor_id:X}-{product_code:X}-{serial_number:X}-node{}-", device.node()))
}

impl Journal {
    pub(super) fn new(device: &mut Device, folder: &Path) -> Result<Self> {
        let path = folder.join(format!("{}{}.json", prefix(device)?, process::id()));
        Ok(Self { path, lines: Vec::new(), has_warned: false })
    }

    /// The journal of a run that left its values in this device. Valves may share an identity, and
    /// somebody may have set gains since, so each entry must hold a value that the journal knows.
    pub(super) fn left_in(device: &mut Device, folder: &Path) -> Result<Option<Self>> {
        let files: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().collect();
        if files.is_empty() {
            return Ok(None);
        }
        let prefix = prefix(device)?;
        for file in
            files.iter().filter(|file| file.file_name().to_string_lossy().starts_with(&prefix))
        {
            let Some(lines) = read(&file.path()) else { continue };
            let journal = Self { path: file.path(), lines, has_warned: false };
            let present = journal.present(device)?;
            let mut pairs = journal.lines.iter().zip(&present);
            if pairs.clone().all(|(line, now)| line.old == *now) {
                journal.remove();
            } else if pairs.all(|(line, now)| line.old == *now || line.trials.contains(now)) {
                return Ok(Some(journal));
            }
        }
        Ok(None)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn knows(&self, address: Address) -> bool {
        self.lines.iter().any(|line| line.address == address)
    }

    /// Notes that `trial` is about to be written. [`save`](Self::save) before it is.
    pub(super) fn note(&mut self, address: Address, old: &[u8], trial: &[u8]) {
        match self.lines.iter_mut().find(|line| line.address == address) {
            Some(line) => line.trials = [std::mem::take(&mut line.trials[1]), trial.into()],
            None => self.lines.push(Line {
                address,
                old: old.into(),
                trials: [old.into(), trial.into()],
            }),
        }
    }

    /// A file that cannot be written gives a warning: tuning needs it only in an accident.
    pub(super) fn save(&mut self, device: &Device) {
        if let Err(error) = self.write()
            && !std::mem::replace(&mut self.has_warned, true)
        {
            device.job.warn(format_args!(
                "cannot write {}, so the old gains are lost if this command is killed: {error}",
                self.path.display()
            ));
        }
    }

    /// Disables the valve, and writes the old values.
    pub(super) fn put_back(&self, device: &mut Device) -> Result<()> {
        device.disable(DISABLED)?;
        for line in self.lines.iter().rev() {
            device.download(line.address, &line.old).context("the old gains were not put back")?;
        }
        self.remove();
        Ok(())
    }

    /// Whether the device can be seen to have all the old values.
    pub(super) fn is_undone(&self, device: &mut Device) -> bool {
        let old = self.lines.iter().map(|line| &line.old);
        self.present(device).is_ok_and(|present| old.eq(&present))
    }

    pub(super) fn remove(&self) {
        let _ = fs::remove_file(&self.path);
    }

    /// Empty for an entry that the device lacks.
    fn present(&self, device: &mut Device) -> Result<Vec<Vec<u8>>> {
        let read = |line: &Line| {
            let mut bytes = optional(device.upload(line.address))?.unwrap_or_default();
            bytes.truncate(line.old.len());
            Ok(bytes)
        };
        self.lines.iter().map(read).collect()
    }

    /// The file is replaced whole. It is not flushed to the disk, which could take longer than the
    /// valve waits for a sign of life.
    fn write(&self) -> Result<()> {
        let lines = self.lines.iter().map(|line| {
            let Address { index, sub } = line.address;
            json!({"index": index, "sub": sub, "old": line.old, "trials": line.trials})
        });
        let folder = self.path.parent().context("it has no folder")?;
        fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(
            json!({"format": 1, "entries": lines.collect::<Json>()}).to_string().as_bytes(),
        )?;
        file.persist(&self.path)?;
        Ok(())
    }
}

/// `None` for a file that is not a journal.
fn read(path: &Path) -> Option<Vec<Line>> {
    const LARGEST: u64 = 1 << 16;
    fs::metadata(path).ok().filter(|it| it.is_file() && it.len() <= LARGEST)?;
    let json: Json = serde_json::from_slice(&fs::read(path).ok()?).ok()?;
    let line = |entry: &Json| {
        let index = entry["index"].as_u64()?.try_into().ok()?;
        Some(Line {
            address: Address { index, sub: entry["sub"].as_u64()?.try_into().ok()? },
            old: serde_json::from_value(entry["old"].clone()).ok()?,
            trials: serde_json::from_value(entry["trials"].clone()).ok()?,
        })
    };
    json["entries"].as_array().filter(|_| json["format"] == 1)?.iter().map(line).collect()
}
