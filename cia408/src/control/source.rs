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
    pub(crate) stamp: Stamp,
}

/// How a setpoint came, in one word that every exchange compares. The low byte is a serial number,
/// which changes with each reset and with each write that is more than a PDO's repeat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp(u16);

impl Stamp {
    pub(crate) fn new(serial: u8, is_given: bool, is_clamped: bool) -> Self {
        Self(u16::from(serial) | u16::from(is_given) << 8 | u16::from(is_clamped) << 9)
    }

    pub(crate) fn serial(self) -> u8 {
        self.0 as u8
    }

    pub(crate) fn is_given(self) -> bool {
        self.0 & 1 << 8 != 0
    }

    pub(crate) fn is_clamped(self) -> bool {
        self.0 & 1 << 9 != 0
    }
}

impl<S> Setpoint<S> {
    /// The same setpoint in another unit or type.
    pub fn map<T>(self, convert: impl FnOnce(S) -> T) -> Setpoint<T> {
        Setpoint { value: convert(self.value), stamp: self.stamp }
    }

    /// Its value, unless that is only the default.
    pub fn given(self) -> Option<S> {
        self.stamp.is_given().then_some(self.value)
    }

    /// Whether the value is a limit, in place of one beyond the object's range.
    pub fn is_clamped(&self) -> bool {
        self.stamp.is_clamped()
    }
}

impl<S> From<S> for Setpoint<S> {
    fn from(value: S) -> Self {
        Self { value, stamp: Stamp::new(0, true, false) }
    }
}
