//! `read` and `write`

use std::{fs, path::PathBuf};

use anyhow::{Context, Result};
use serde_json::json;

use crate::{
    dictionary::Dictionary,
    exit::Exit,
    files::{self, Kind},
    operations::entries,
    session::Session,
};

#[derive(clap::Args)]
pub(crate) struct ReadCommand {
    #[command(flatten)]
    options: entries::Read,
    /// Save the bytes of the entry to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct WriteCommand {
    #[command(flatten)]
    options: entries::Write,
    /// Write the bytes of a file
    #[arg(short, long, conflicts_with = "value", required_unless_present = "value")]
    file: Option<PathBuf>,
    /// Write although the EDS is for another product
    #[arg(long)]
    force: bool,
}

impl ReadCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        self.output.iter().try_for_each(|path| session.check_output(path, Kind::Binary))?;
        let eds = session.eds()?;
        let mut device = session.device_to_read()?;
        let entries = self.options.entries();
        let dictionary = Dictionary::naming(&mut device, eds, true, &entries)?;
        let Some(path) = &self.output else {
            return session.publish(entries::read(&mut device, &dictionary, &self.options)?);
        };
        let [address] = dictionary.resolve_all(&entries, device.channel())?[..] else {
            return Err(Exit::Usage.because("--output takes one entry: name it with its sub-index"));
        };
        device.job.protect()?;
        let bytes = device.upload_long(address, self.options.transfer.mode(), "reading");
        device.job.check()?;
        let bytes = bytes?;
        fs::write(path, &bytes).with_context(|| format!("cannot write {}", path.display()))?;
        session.print(
            format_args!("{address}: {} bytes saved to {}", bytes.len(), path.display()),
            json!([{"index": address.index, "sub": address.sub, "size": bytes.len()}]),
        )
    }
}

impl WriteCommand {
    pub(crate) fn run(mut self, session: &Session) -> Result<()> {
        self.options.contents = self.file.as_deref().map(files::read).transpose()?;
        let eds = session.eds()?;
        let mut device = session.sole_device()?;
        let entry = [self.options.entry.clone()];
        let dictionary = if self.options.transfer.data_type.is_none() && self.file.is_none() {
            Dictionary::typing(&mut device, eds, self.force, &entry)?
        } else {
            Dictionary::naming(&mut device, eds, self.force, &entry)?
        };
        session.publish(entries::write(&mut device, &dictionary, &self.options)?)
    }
}
