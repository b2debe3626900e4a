//! Calls from the write path into the user's hooks.

use super::flag;
use crate::{
    AbortCode,
    od::{ObjectValue, Origin, Table},
};

/// Each kind has the number of the flag that says an entry has one.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Hook {
    Get = flag::GET,
    Guard = flag::GUARD,
    Validate = flag::VALIDATE,
    Set = flag::SET,
    Rule = flag::RULE,
    OnWrite = flag::ON_WRITE,
    /// Tells where the value that was just stored came from.
    Clamp = flag::CLAMP,
    /// It shares its flag; the other bit only tells the two apart.
    ClampWith = flag::CLAMP | flag::RANGE,
}

/// The arguments and the result of a hook.
pub struct Call<'a> {
    pub hook: Hook,
    pub origin: Origin,
    pub(crate) table: &'static Table,
    /// A number. For a string being read: the offset going in, the whole length coming out.
    pub(crate) raw: u64,
    pub(crate) input: &'a [u8],
    pub(crate) output: &'a mut [u8],
}

impl<'a> Call<'a> {
    #[inline]
    pub(crate) fn new(table: &'static Table, raw: u64, input: &'a [u8]) -> Self {
        Self { hook: Hook::Get, origin: Origin::RESTORED, table, raw, input, output: &mut [] }
    }
}

/// A type that hooks take and return.
pub trait Payload<'a>: Sized {
    fn take(call: &Call<'a>) -> Result<Self, AbortCode>;
    fn give(self, call: &mut Call<'_>);
}

impl<T: ObjectValue> Payload<'_> for T {
    #[inline]
    fn take(call: &Call<'_>) -> Result<Self, AbortCode> {
        T::from_raw(call.raw).ok_or(AbortCode::INVALID_VALUE)
    }

    #[inline]
    fn give(self, call: &mut Call<'_>) {
        call.raw = self.to_raw();
    }
}

impl<'a> Payload<'a> for &'a [u8] {
    fn take(call: &Call<'a>) -> Result<Self, AbortCode> {
        Ok(call.input)
    }

    fn give(self, call: &mut Call<'_>) {
        crate::bytes::copy(self.get(call.raw as usize..).unwrap_or_default(), call.output);
        call.raw = self.len() as u64;
    }
}

impl<'a> Payload<'a> for &'a str {
    fn take(call: &Call<'a>) -> Result<Self, AbortCode> {
        text_of(call.input)
    }

    fn give(self, call: &mut Call<'_>) {
        self.as_bytes().give(call);
    }
}

/// The text in a VISIBLE_STRING, which ends at the first NUL because PLCs pad with them.
pub(crate) fn text_of(data: &[u8]) -> Result<&str, AbortCode> {
    let len = data.iter().take_while(|&&byte| byte != 0).count();
    str::from_utf8(data.get(..len).unwrap_or(data)).map_err(|_| AbortCode::INVALID_VALUE)
}
