//! Entries of a dictionary as the variables of an expression.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{DataType, Entry, Level},
};

use crate::blocks::{Real, Variable, Variables};
use crate::device::crossing::pointer;

/// A dictionary whose entries have names in the expressions of [`Events`](super::Events).
///
/// Whatever this says, `x6300[1]` is index 0x6300, sub-index 1. Only numbers of up to 32 bits can
/// be used, and a float is read as the nearest integer.
pub trait ShortNames: ObjectDictionary {
    /// The index and sub-index that `name` stands for. `name[n]` is `n` sub-indices further.
    fn address(name: &str) -> Option<(u16, u8)>;
}

pub(super) fn look_up<D: ShortNames>(name: &str, element: Option<u8>) -> Option<Variable> {
    let (index, first) = D::address(name).or_else(|| {
        let digits = name.strip_prefix('x').filter(|digits| digits.len() == 4)?;
        let add = |index, digit| Some(index << 4 | char::from(digit).to_digit(16)? as u16);
        Some((digits.bytes().try_fold(0, add)?, 0))
    })?;
    let sub_index = first.checked_add(element.unwrap_or(0))?;
    let entry = D::TABLE.entry(index, sub_index).ok()?;
    entry.data_type().size().filter(|&size| size <= 4)?;
    let id = u32::from(index) << 16 | u32::from(sub_index) << 8;
    // An expression outlasts the level of whoever wrote it, and would act when another unlocks.
    let is_open = !const { D::TABLE.has_levels() } || entry.level() == Level::User;
    Some(if entry.is_writable() && is_open {
        Variable::writable(id)
    } else {
        Variable::read_only(id)
    })
}

pub(super) struct Entries<'a, D>(pub(super) &'a mut D);

impl<D: ObjectDictionary> Entries<'_, D> {
    fn entry(id: u32) -> Result<Entry, AbortCode> {
        let (index, sub_index) = pointer::address(id);
        D::TABLE.entry(index, sub_index)
    }
}

impl<D: ObjectDictionary> Variables for Entries<'_, D> {
    type Error = AbortCode;

    fn read(&mut self, id: u32) -> Result<i64, AbortCode> {
        let entry = Self::entry(id)?;
        entry.check_readable()?;
        let value =
            pointer::integer(self.0, entry).map_err(|abort| give_up(self.0, entry, abort))?;
        let is_float = entry.data_type().is_float();
        Ok(if is_float { f32::from_bits(value as u32).to_signal::<i32>().into() } else { value })
    }

    fn write(&mut self, id: u32, value: i64) -> Result<(), AbortCode> {
        let entry = Self::entry(id)?;
        let raw = raw_form(entry.data_type(), value)?;
        // Writing a parameter renews coefficients and may wear the flash, so not in every cycle.
        if entry.is_persistent() && entry.read_raw(self.0) == Ok(raw) {
            return Ok(());
        }
        entry.write_raw(self.0, raw).map_err(|abort| give_up(self.0, entry, abort))
    }
}

/// An expression cannot wait for an entry that answers later.
fn give_up<D: ObjectDictionary>(dictionary: &mut D, entry: Entry, abort: AbortCode) -> AbortCode {
    if abort != AbortCode::PENDING {
        return abort;
    }
    entry.cancel(dictionary);
    AbortCode::UNSUPPORTED_ACCESS
}

/// A value that the type cannot hold is refused: wrapped, it could reverse a valve.
fn raw_form(data_type: DataType, value: i64) -> Result<u64, AbortCode> {
    let count = 1_i64 << (8 * data_type.size().unwrap_or(0).min(4));
    let lowest = if data_type.is_signed() || data_type.is_float() { -count / 2 } else { 0 };
    if value < lowest {
        Err(AbortCode::VALUE_TOO_LOW)
    } else if value >= lowest + count {
        Err(AbortCode::VALUE_TOO_HIGH)
    } else if data_type.is_float() {
        Ok((value as i32 as f32).to_bits().into())
    } else {
        Ok((value & (count - 1)).cast_unsigned())
    }
}
