//! Where setpoints come from.

/// Where a control loop takes its setpoint from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[repr(u32)]
pub enum Source {
    /// Its setpoint object.
    Bus,
    /// Its hold setpoint. Without one, the demand stays where it is.
    Hold,
    /// The setpoint that was last in effect.
    Last,
    /// Its hold setpoint, except that a position stays where it is.
    Stay,
    /// This value, in the unit of its hold setpoint.
    Value(i32),
    /// This share of its reference value, where 16384 is all of it.
    Share(i16),
    /// Like [`Share`](Self::Share), except that a position moves at this share of its velocity.
    Jog(i16),
}

/// A value from the bus, with what is known of how it came.
///
/// An axis follows a position only if somebody gave it, and has not moved the axis another way
/// since. A dictionary keeps track of that with a
/// [`SetpointRecord`](crate::objects::SetpointRecord). A plain number converts into a setpoint that
/// counts as given anew whenever it changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Setpoint<S> {
    pub(crate) value: S,
    /// Changes with each reset, and with each write that is more than a PDO's repeat.
    pub(crate) serial: u8,
    pub(crate) is_given: bool,
    pub(crate) is_clamped: bool,
}

impl<S> Setpoint<S> {
    /// The same setpoint in another unit or type.
    pub fn map<T>(self, convert: impl FnOnce(S) -> T) -> Setpoint<T> {
        let Self { value, serial, is_given, is_clamped } = self;
        Setpoint { value: convert(value), serial, is_given, is_clamped }
    }

    /// Its value, unless that is only the default.
    pub fn given(self) -> Option<S> {
        self.is_given.then_some(self.value)
    }

    /// Whether the value is a limit, in place of one beyond the object's range.
    pub fn is_clamped(&self) -> bool {
        self.is_clamped
    }
}

impl<S> From<S> for Setpoint<S> {
    fn from(value: S) -> Self {
        Self { value, serial: 0, is_given: true, is_clamped: false }
    }
}
