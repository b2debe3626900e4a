//! The parameters that straighten a valve.

use canopen_core::od::{ObjectBlock, Quantity};

use super::{
    Width,
    rules::{one_of, verdict},
};
use crate::blocks::{DeadBand, DirectionalGain, ParameterError};

/// A directional gain, at offsets 0 and 1.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct DirectionalGainParameters {
    /// Directional gain type
    #[od(offset = 0, rw, persist, validate = one_of::<0, 1, _>)]
    pub kind: i8,
    /// Directional gain factor
    #[od(offset = 1, rw, persist, default = 0x0001_0001)]
    #[od(validate = |_, factor| verdict(DirectionalGain::from_factor(factor)))]
    pub factor: u32,
}

impl DirectionalGainParameters {
    /// The function block.
    pub fn build(&self) -> Result<DirectionalGain, ParameterError> {
        if self.kind == 0 {
            Ok(DirectionalGain::OFF)
        } else {
            DirectionalGain::from_factor(self.factor)
        }
    }
}

/// A dead band compensation, at offsets 0 to 3.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct DeadBandParameters<W: Width> {
    /// Dead band type
    #[od(offset = 0, rw, persist, validate = one_of::<0, 2, _>)]
    pub kind: i8,
    /// Dead band A side
    #[od(offset = 1, rw, persist, range = 0..=16384)]
    pub a_side: Quantity<W>,
    /// Dead band B side
    #[od(offset = 2, rw, persist, range = 0..=16384)]
    pub b_side: Quantity<W>,
    /// Dead band threshold
    #[od(offset = 3, rw, persist, range = 0..=16384)]
    pub threshold: Quantity<W>,
}

impl<W: Width> DeadBandParameters<W> {
    /// The function block, for a signal that has `counts` for each count of these parameters and
    /// reaches 100 % at `full_scale`.
    pub fn build(&self, counts: i32, full_scale: W) -> Result<DeadBand<W>, ParameterError> {
        if self.kind == 0 {
            return Ok(DeadBand::OFF);
        }
        let count = |size: Quantity<W>| W::saturate(size.value.into().saturating_mul(counts));
        let (a, b, threshold) = (count(self.a_side), count(self.b_side), count(self.threshold));
        DeadBand::new(a, b, threshold, full_scale, self.kind != 1)
    }
}
