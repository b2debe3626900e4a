//! The setpoints and actual values of the control blocks.

/// What a control block of the profile controls. Each has a setpoint and an actual value.
///
/// A valve's signals have 16 bits, where 16384 is 100 %. A drive's have 32, in the device's units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Signal {
    /// The valve's spool position, 0x6300 and 0x6301.
    Spool,
    /// The valve's pressure, 0x6380 and 0x6381.
    Pressure,
    /// The drive's open-loop movement, 0x6480. It has no actual value.
    Movement,
    /// The drive's speed, 0x6500 and 0x6501.
    Speed,
    /// The drive's force or pressure, 0x6580 and 0x6581.
    Force,
    /// The drive's position, 0x6600 and 0x6601.
    Position,
}

impl Signal {
    pub(super) const ALL: [Self; 6] =
        [Self::Spool, Self::Pressure, Self::Movement, Self::Speed, Self::Force, Self::Position];

    /// The index of the setpoint in the first channel. The actual value follows it.
    pub(super) const fn index(self) -> u16 {
        match self {
            Self::Spool => 0x6300,
            Self::Pressure => 0x6380,
            Self::Movement => 0x6480,
            Self::Speed => 0x6500,
            Self::Force => 0x6580,
            Self::Position => 0x6600,
        }
    }

    pub(super) const fn has_16_bits(self) -> bool {
        matches!(self, Self::Spool | Self::Pressure)
    }
}
