//! `backup`, `diff` and `restore`: a device's parameters in a DCF.

mod apply;
mod diff;
mod gate;
mod identity;
mod place;
mod restore;
mod take;
mod target;

use std::path::Path;

use anyhow::{Context, Result};
use canopen_host::eds::Eds;

pub(crate) use self::{diff::Diff, place::is_parameter, restore::Restore, take::Backup};
use crate::output;

pub(crate) fn read_file(path: &Path) -> Result<Eds> {
    let name = path.display();
    let file = Eds::read(path).with_context(|| name.to_string())?;
    if !file.warnings().is_empty() {
        output::warn(format_args!("{name} has slips, which `valvectl eds check` lists"));
    }
    Ok(file)
}

fn describe(file: &Eds, place: place::Place) -> String {
    let entry = file.entry(place.address.index, place.address.sub);
    entry.map(|entry| file.full_name(entry)).unwrap_or_default()
}
