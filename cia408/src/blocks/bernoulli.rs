//! Load compensation by the orifice law.

use super::error::{ParameterError, require};
use super::wave::sqrt;

/// Below this share of the reference drop, opening further gains next to nothing.
const LEAST_SHARE: f32 = 0.01;

/// Keeps the flow over a metering edge independent of the load. That flow goes with the root of the
/// pressure drop, so the opening must go with its inverse. The default changes nothing.
///
/// ```
/// use cia408::blocks::Bernoulli;
///
/// let compensation = Bernoulli::new(200.0)?;
/// assert_eq!(compensation.factor(50.0), 2.0, "a quarter of the drop needs twice the opening");
/// assert_eq!(compensation.factor(-3.0), 10.0);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bernoulli {
    reference_drop: Option<f32>,
}

impl Bernoulli {
    /// With the pressure drop at which the opening equals the demand, in any unit and above zero.
    pub fn new(reference_drop: f32) -> Result<Self, ParameterError> {
        require(reference_drop.is_finite(), ParameterError::NotFinite)?;
        require(reference_drop > 0.0, ParameterError::TooLow)?;
        Ok(Self { reference_drop: Some(reference_drop) })
    }

    /// What the demand must be multiplied by at this drop: at most 10, and 0 for NaN.
    #[inline]
    pub fn factor(&self, drop: f32) -> f32 {
        match self.reference_drop.map(|reference| drop / reference) {
            None => 1.0,
            Some(share) if share.is_nan() => 0.0,
            Some(share) if share <= LEAST_SHARE => 10.0,
            Some(share) if share.is_infinite() => 0.0,
            Some(share) => 1.0 / sqrt(share),
        }
    }
}
