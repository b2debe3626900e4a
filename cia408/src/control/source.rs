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
    /// Its hold setpoint.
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
