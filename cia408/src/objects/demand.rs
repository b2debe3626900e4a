//! What the demand value generators of valves and drives share.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, ObjectValue, Quantity, ScaledQuantity},
};

use super::{Width, rules::verdict, units::duration};
use crate::blocks::{Limit, ParameterError, Period, Ramp};

/// An upper and a lower limit, at offsets 0 and 1. Crossing them is refused.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |limits: &Self| verdict(limits.build()))]
#[non_exhaustive]
pub struct LimitParameters<W: Width> {
    /// Upper limit
    #[od(offset = 0, rw, persist, with(:1, default = W::RANGE.1))]
    pub upper: Quantity<W>,
    /// Lower limit
    #[od(offset = 1, rw, persist, with(:1, default = W::RANGE.0))]
    pub lower: Quantity<W>,
}

impl<W: Width> LimitParameters<W> {
    /// The function block.
    pub fn build(&self) -> Result<Limit<W>, ParameterError> {
        Limit::new(self.lower.value, self.upper.value)
    }
}

/// The shape of a ramp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ObjectValue)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(i8)]
#[non_exhaustive]
pub enum RampType {
    /// The demand follows the setpoint at once.
    #[default]
    None = 0,
    /// Linear, with the acceleration time in every quadrant.
    Linear = 1,
    /// Linear, with the acceleration and the deceleration time.
    TwoTimes = 2,
    /// Linear, with a time for each quadrant.
    FourTimes = 3,
    /// Sine-squared, with the acceleration and the deceleration time.
    SineSquared = 4,
    /// A trapezoidal velocity profile, for position control only.
    Profile = 5,
    /// A sine-squared velocity profile, for position control only.
    SineSquaredProfile = 6,
}

/// A ramp's type and times, at offsets 0 to 6. `PROFILES` admits types 5 and 6.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct RampParameters<W: Width, const PROFILES: bool = false> {
    /// Ramp type
    #[od(offset = 0, rw, persist, validate = Self::check_type)]
    pub kind: RampType,
    /// Acceleration time
    #[od(offset = 1, rw, persist, unit = "ms")]
    pub acceleration: ScaledQuantity<W::Unsigned>,
    /// Acceleration time positive
    #[od(offset = 2, rw, persist, unit = "ms")]
    pub acceleration_positive: ScaledQuantity<W::Unsigned>,
    /// Acceleration time negative
    #[od(offset = 3, rw, persist, unit = "ms")]
    pub acceleration_negative: ScaledQuantity<W::Unsigned>,
    /// Deceleration time
    #[od(offset = 4, rw, persist, unit = "ms")]
    pub deceleration: ScaledQuantity<W::Unsigned>,
    /// Deceleration time positive
    #[od(offset = 5, rw, persist, unit = "ms")]
    pub deceleration_positive: ScaledQuantity<W::Unsigned>,
    /// Deceleration time negative
    #[od(offset = 6, rw, persist, unit = "ms")]
    pub deceleration_negative: ScaledQuantity<W::Unsigned>,
}

impl<W: Width, const PROFILES: bool> RampParameters<W, PROFILES> {
    /// The function block, whose times are those to cover `reference`. Types 5 and 6 give no ramp.
    #[inline(never)]
    pub fn build(&self, reference: u32, period: Period) -> Result<Ramp, ParameterError> {
        if matches!(self.kind, RampType::None | RampType::Profile | RampType::SineSquaredProfile) {
            return Ok(Ramp::OFF);
        }
        Ramp::new(reference, self.kind == RampType::SineSquared, period, |quadrant| {
            duration(match (self.kind, quadrant.nears_zero, quadrant.falls) {
                (RampType::FourTimes, false, false) => &self.acceleration_positive,
                (RampType::FourTimes, false, true) => &self.acceleration_negative,
                (RampType::FourTimes, true, true) => &self.deceleration_positive,
                (RampType::FourTimes, true, false) => &self.deceleration_negative,
                (RampType::Linear, ..) | (_, false, _) => &self.acceleration,
                (_, true, _) => &self.deceleration,
            })
        })
    }

    fn check_type(&self, kind: RampType) -> Result<(), AbortCode> {
        let is_profile = matches!(kind, RampType::Profile | RampType::SineSquaredProfile);
        if is_profile && !PROFILES { Err(AbortCode::INVALID_VALUE) } else { Ok(()) }
    }
}
