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

use canopen_host::eds::Eds;

pub(crate) use self::{
    diff::{diff, diff_files},
    place::{is_factory_data, is_parameter, is_recorded},
    restore::{Restore, restore},
    take::{Backup, backup},
};

/// Warnings about a file. Any of them may be a parameter that would otherwise be lost in silence.
pub(crate) fn slips(file: &Eds, name: &str) -> impl Iterator<Item = String> {
    (file.warnings().iter())
        .map(move |slip| format!("{name}, line {}: {}", slip.line(), slip.message()))
}

fn describe(file: &Eds, place: place::Place) -> String {
    let entry = file.entry(place.address.index, place.address.sub);
    entry.map(|entry| file.full_name(entry)).unwrap_or_default()
}
