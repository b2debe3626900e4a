//! Small functions and names for derived code, which cannot rely on what is in the user's scope.

pub use core::{
    array::from_fn,
    default::Default,
    option::Option::{self, None, Some},
    result::Result::Ok,
};

use super::{Address, Names, ObjectBlock, Problem, Table, Written};
use crate::{
    AbortCode,
    od::table::{MountName, ObjectName, ObjectRow, Protection, Spec},
};

pub type Result<T> = core::result::Result<T, AbortCode>;

/// What a record has in place of a value: no hook or default can have this type.
pub enum ManyValues {}

/// The block of an array that an address lies in.
#[inline]
pub fn copy_at<B: ObjectBlock>(copies: &mut [B], at: Address) -> Option<(&mut B, Address)> {
    let (copy, at) = at.split(const { B::DECL.total.objects as u32 });
    Some((copies.get_mut(copy)?, at))
}

#[inline]
pub fn selected<B>(bank: usize, banks: &mut [B], at: Address) -> Option<(&mut B, Address)> {
    Some((banks.get_mut(bank)?, at))
}

#[inline]
pub fn found<T>(place: Option<T>) -> Result<T> {
    place.ok_or(AbortCode::NO_DATA)
}

pub const PROCESS_DATA: Written = Written::PROCESS_DATA;
pub const FROM_PDO: crate::od::Origin = crate::od::Origin::PDO;

#[inline]
pub fn mark(marker: &mut Written, written: Written) {
    marker.merge(written);
}

#[expect(clippy::too_many_arguments, reason = "derived code cannot name the fields")]
pub const fn table(
    objects: &'static [ObjectRow],
    rows: &'static [u16],
    slots: &'static [u8],
    high_slots: &'static [u8],
    specs: &'static [Spec],
    protections: &'static [Protection],
    words: &'static [u64],
    texts: &'static [&'static [u8]],
) -> Table {
    Table { objects, rows, slots, high_slots, specs, protections, words, texts }
}

pub const fn names(objects: &'static [ObjectName], mounts: &'static [MountName]) -> Names {
    Names { objects, mounts }
}

#[track_caller]
pub const fn report(problem: &Option<Problem>) {
    if let Some(problem) = problem {
        problem.report()
    }
}
