//! A command that the application answers later.

use crate::{
    AbortCode,
    od::{
        ObjectValue,
        plumbing::{Call, Cell, Leaf, LeafDecl, Operation, Storage},
    },
};

/// A command entry whose SDO answer waits until the application has carried it out. The bus is
/// served meanwhile. A read gives what the `get` hook returns, or else the default.
///
/// ```
/// use canopen_core::{AbortCode, ObjectDictionary, od::Deferred};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(index = 0x2100, wo)]
///     calibrate: Deferred<u8>,
/// }
///
/// let mut sensor = Sensor::new();
/// // An engine repeats the write for as long as it is pending.
/// assert_eq!(sensor.write(0x2100, 0, 3u8), Err(AbortCode::PENDING));
/// assert_eq!(sensor.calibrate.take_request(), Some(3));
/// sensor.calibrate.complete(Ok(()));
/// assert_eq!(sensor.write(0x2100, 0, 3u8), Ok(()));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deferred<T>(Phase<T>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase<T> {
    Idle,
    Requested(T),
    Working(T),
    /// The client gave up while the application was working.
    Abandoned,
    Done(T, Result<(), AbortCode>),
}

impl<T> Deferred<T> {
    pub(crate) const IDLE: Self = Self(Phase::Idle);
}

impl<T> Default for Deferred<T> {
    fn default() -> Self {
        Self::IDLE
    }
}

impl<T: Copy> Deferred<T> {
    /// The value that was written, once. Answer it with [`complete`](Self::complete).
    pub fn take_request(&mut self) -> Option<T> {
        let Phase::Requested(value) = self.0 else { return None };
        self.0 = Phase::Working(value);
        Some(value)
    }

    /// Answers the request that was taken.
    pub fn complete(&mut self, result: Result<(), AbortCode>) {
        match self.0 {
            Phase::Working(value) => self.0 = Phase::Done(value, result),
            Phase::Abandoned => self.0 = Phase::Idle,
            _ => {}
        }
    }
}

impl<T: ObjectValue> Cell for Deferred<T> {
    fn operate(&mut self, operation: Operation, call: &mut Call<'_>) -> Result<(), AbortCode> {
        // It holds no value to get, so anything else is `Cancel`.
        if operation != Operation::Set {
            let is_working = matches!(self.0, Phase::Working(_) | Phase::Abandoned);
            self.0 = if is_working { Phase::Abandoned } else { Phase::Idle };
            return Ok(());
        }
        let value = T::from_raw(call.raw).ok_or(AbortCode::INVALID_VALUE)?;
        match self.0 {
            Phase::Done(asked, result) if asked.to_raw() == value.to_raw() => {
                self.0 = Phase::Idle;
                return result;
            }
            Phase::Idle | Phase::Done(..) => self.0 = Phase::Requested(value),
            // Another request waits its turn.
            Phase::Requested(_) | Phase::Working(_) | Phase::Abandoned => {}
        }
        Err(AbortCode::PENDING)
    }
}

impl<T: ObjectValue> Leaf for Deferred<T> {
    const LEAF: LeafDecl = LeafDecl::of::<T>().kept_in(Storage::Command);
    type Value<'a> = T;

    fn blank() -> Self {
        Self::default()
    }

    fn cell(&mut self) -> Option<&mut dyn Cell> {
        Some(self)
    }
}
