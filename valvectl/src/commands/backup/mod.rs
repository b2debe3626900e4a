//! `backup`, `diff` and `restore`: a device's parameters in a DCF.

mod apply;
pub(crate) mod boot_list;
mod diff;
mod gate;
pub(crate) mod identity;
mod place;
mod restore;
mod take;
mod target;

use std::{fmt::Display, path::Path};

use anyhow::{Context, Result};
use canopen_host::eds::Eds;

pub(crate) use self::{diff::Diff, place::is_parameter, restore::Restore, take::Backup};
use crate::output;

pub(crate) fn read_file(path: &Path) -> Result<Eds> {
    let file = Eds::read(path).with_context(|| path.display().to_string())?;
    list_slips(&file, path.display());
    Ok(file)
}

/// Any of them may be a parameter that would otherwise be lost in silence.
fn list_slips(file: &Eds, name: impl Display) {
    for slip in file.warnings() {
        output::warn(format_args!("{name}, line {}: {}", slip.line(), slip.message()));
    }
}

fn describe(file: &Eds, place: place::Place) -> String {
    let entry = file.entry(place.address.index, place.address.sub);
    entry.map(|entry| file.full_name(entry)).unwrap_or_default()
}
