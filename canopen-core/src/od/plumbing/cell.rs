//! The storage of one entry, with its type erased.

use super::Call;
use crate::{AbortCode, od::ObjectValue};

/// What a field is asked to do with a [`Call`].
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Operation {
    /// As a `get` hook. A stream fills the output.
    Get,
    /// As a `set` hook, and a number leaves its old value. A stream takes a piece at an offset.
    Set,
    /// A pending `Set` will not be repeated, or a stream's transfer is given up.
    Cancel,
    /// Leaves the stream's size.
    BeginRead,
    /// Takes the stream's size, which is more than 32 bits if it is not known.
    BeginWrite,
    Commit,
}

/// One method does it all, because each further one costs flash for every type in a dictionary.
pub trait Cell {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode>;
}

impl<T: ObjectValue> Cell for T {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode> {
        let before = self.to_raw();
        if operation == Operation::Set {
            *self = T::from_raw(call.raw).ok_or(AbortCode::INVALID_VALUE)?;
        }
        call.raw = before;
        Ok(())
    }
}
