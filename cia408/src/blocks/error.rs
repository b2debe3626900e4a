//! Why parameters were refused.

use core::fmt;

use canopen_core::AbortCode;

/// Why a block cannot be built from the given parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
// A byte would make every `?` copy a block's coefficients from an odd address.
#[repr(u32)]
pub enum ParameterError {
    /// A factor, divisor, span or reference value is zero.
    Zero,
    /// A lower limit lies above its upper limit.
    LimitsCrossed,
    /// A value is above what the block, or the step rate, can realise.
    TooHigh,
    /// A value is negative or below what the block can realise.
    TooLow,
    /// A value is NaN or infinite.
    NotFinite,
    /// The inputs of a table do not rise from point to point.
    NotAscending,
}

impl fmt::Display for ParameterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Zero => "a factor, divisor, span or reference value is zero",
            Self::LimitsCrossed => "the lower limit is above the upper limit",
            Self::TooHigh => "a parameter is too high",
            Self::TooLow => "a parameter is too low",
            Self::NotFinite => "a parameter is NaN or infinite",
            Self::NotAscending => "the table's inputs do not rise from point to point",
        })
    }
}

impl core::error::Error for ParameterError {}

impl From<ParameterError> for AbortCode {
    fn from(error: ParameterError) -> Self {
        match error {
            ParameterError::LimitsCrossed => Self::MAX_BELOW_MIN,
            ParameterError::TooHigh => Self::VALUE_TOO_HIGH,
            ParameterError::TooLow => Self::VALUE_TOO_LOW,
            ParameterError::Zero | ParameterError::NotFinite => Self::INVALID_VALUE,
            ParameterError::NotAscending => Self::INCOMPATIBLE_PARAMETER,
        }
    }
}

pub(super) const fn require(holds: bool, otherwise: ParameterError) -> Result<(), ParameterError> {
    if holds { Ok(()) } else { Err(otherwise) }
}
