//! Keeping track of who gave a setpoint.

use canopen_core::od::Origin;

use crate::control::{Setpoint, Stamp};

/// What a dictionary knows about the value of a setpoint object: whether somebody gave it, whether
/// that was more than a PDO's repeat, and whether it was clamped. The library's demand blocks have
/// one. Keep one beside a setpoint object of your own:
///
/// ```
/// use canopen_core::{ObjectDictionary, od::Origin};
/// use cia408::objects::SetpointRecord;
///
/// #[derive(ObjectDictionary)]
/// struct Axis {
///     #[od(index = 0x2000, rw, rpdo, range = 0..=500)]
///     #[od(clamp = |axis: &mut Self, origin: Origin| axis.record.note(origin))]
///     position: i32,
///     #[od(skip)]
///     record: SetpointRecord,
/// }
///
/// let mut axis = Axis::new();
/// assert_eq!(axis.record.setpoint(axis.position).given(), None);
/// axis.write(0x2000, 0, 0_i32)?;
/// assert_eq!(axis.record.setpoint(axis.position).given(), Some(0));
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SetpointRecord {
    stamp: Stamp,
}

impl SetpointRecord {
    /// For the object's `clamp` hook.
    pub fn note(&mut self, origin: Origin) {
        // A cyclic master sends the same value for ever, so there only a change is a new order.
        let may_repeat = origin.is_process_data() && self.stamp.is_given();
        let serial = self.stamp.serial().wrapping_add((!may_repeat).into());
        self.stamp = Stamp::new(serial, origin.is_given(), origin.is_clamped());
    }

    /// The object's `value`, for [`DemandPath::accept`](crate::control::DemandPath::accept).
    pub fn setpoint<S>(&self, value: S) -> Setpoint<S> {
        Setpoint { value, stamp: self.stamp }
    }
}

/// Whether the hold setpoint of a position has been set. Until then an axis holds where it is.
///
/// Any value but zero counts, and so does a zero that was written. A stored zero looks like the
/// default, so a product stores this flag too, through [`is_set`](Self::is_set) and
/// [`set`](Self::set).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HoldRecord {
    is_written: bool,
    /// Apart, because stored values load in any order.
    is_confirmed: bool,
}

impl HoldRecord {
    /// For the `clamp` hook of the hold setpoint.
    pub fn note(&mut self, origin: Origin) {
        self.is_written = origin.is_given();
    }

    /// Whether a hold setpoint of zero counts.
    pub fn is_set(&self) -> bool {
        self.is_written || self.is_confirmed
    }

    /// Makes a hold setpoint of zero count, or not.
    pub fn set(&mut self, is_set: bool) {
        self.is_confirmed = is_set;
        self.is_written &= is_set;
    }

    /// The hold setpoint, unless nobody has set it.
    pub fn hold(&self, value: i32) -> Option<i32> {
        (self.is_set() || value != 0).then_some(value)
    }
}
