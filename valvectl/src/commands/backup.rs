//! `backup`, `diff` and `restore`

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use canopen_host::eds::Eds;

use crate::{
    files::{self, Kind},
    operations::backup,
    output,
    session::Session,
};

#[derive(clap::Args)]
pub(crate) struct BackupCommand {
    /// The DCF to write. An older backup is replaced once the new one is whole
    file: PathBuf,
    #[command(flatten)]
    options: backup::Backup,
}

#[derive(clap::Args)]
pub(crate) struct DiffCommand {
    /// A backup; or an EDS, to compare with its defaults
    file: PathBuf,
    /// A second file, to compare with in place of the device
    other: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct RestoreCommand {
    /// A backup, or any other DCF
    file: PathBuf,
    #[command(flatten)]
    options: backup::Restore,
}

impl BackupCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.ensure_whole_node()?;
        session.check_output(&self.file, Kind::Backup)?;
        let (given, name) = (session.eds()?, self.file.display().to_string());
        let (dcf, report) =
            backup::backup(&mut session.sole_device()?, given, &self.options, &name)?;
        files::replace(&self.file, &dcf.to_string())
            .with_context(|| format!("cannot write {name}"))?;
        session.publish(report)
    }
}

impl DiffCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.ensure_whole_node()?;
        let (file, title) = (read_file(&self.file)?, self.file.display().to_string());
        session.publish(match &self.other {
            Some(path) => {
                let (other, other_title) = (read_file(path)?, path.display().to_string());
                backup::diff_files([&file, &other], [&title, &other_title], session.node)?
            }
            None => backup::diff(&mut session.sole_device()?, &file, &title)?,
        })
    }
}

impl RestoreCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.ensure_whole_node()?;
        let file = read_file(&self.file)?;
        // A file that is no backup is refused without a bus.
        self.options.values(&file, session.node, &self.file.display().to_string())?;
        session.publish(backup::restore(&mut session.sole_device()?, &file, &self.options)?)
    }
}

pub(crate) fn read_file(path: &Path) -> Result<Eds> {
    let file = Eds::read(path).with_context(|| path.display().to_string())?;
    backup::slips(&file, &path.display().to_string()).for_each(output::warn);
    Ok(file)
}
