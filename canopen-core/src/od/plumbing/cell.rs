//! The storage of one entry, with its type erased.

use crate::{
    AbortCode,
    od::{ObjectValue, Stream},
};

pub trait Cell {
    fn get(&self) -> u64 {
        0
    }

    fn set(&mut self, _raw: u64) -> Result<(), AbortCode> {
        Err(AbortCode::WRONG_LENGTH)
    }

    /// A pending `set` will not be repeated.
    fn cancel(&mut self) {}

    fn contents(&mut self) -> Contents<'_>;
}

pub enum Contents<'a> {
    Scalar,
    Buffer(&'a mut dyn Buffer),
    Stream(&'a mut dyn Stream),
}

pub trait Buffer {
    fn bytes(&self) -> &[u8];

    /// Replaces the contents, or leaves them as they were.
    fn assign(&mut self, data: &[u8]) -> Result<(), AbortCode>;
}

impl<T: ObjectValue> Cell for T {
    fn get(&self) -> u64 {
        self.to_raw()
    }

    fn set(&mut self, raw: u64) -> Result<(), AbortCode> {
        *self = T::from_raw(raw).ok_or(AbortCode::INVALID_VALUE)?;
        Ok(())
    }

    fn contents(&mut self) -> Contents<'_> {
        Contents::Scalar
    }
}
