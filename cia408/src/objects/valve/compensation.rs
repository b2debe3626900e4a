//! From a valve's ramp to its demand value.

use canopen_core::od::{ObjectBlock, Quantity, Written};

use crate::{
    Loop, Part,
    blocks::{Compensation, Curve, ParameterError, Period, ZeroCorrection},
    objects::{
        DeadBandParameters, DirectionalGainParameters, FULL_SCALE, Width, loop_items, part_items,
    },
};

/// A valve's directional gain, characteristic, dead band and zero correction: offsets 0x24 and
/// 0x40 to 0x46 of a control block.
///
/// A product with a [`CurveTable`](crate::objects::CurveTable) admits it with
/// `with(0x46, range = -1..=0)`.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct ValveCompensation {
    /// Zero correction offset
    #[od(offset = 0x24, rw, persist)]
    pub zero_correction: Quantity<i16>,
    /// The directional gain.
    #[od(flatten, base = 0x40, name = "")]
    pub directional_gain: DirectionalGainParameters,
    /// The dead band compensation.
    #[od(flatten, base = 0x42, name = "")]
    pub dead_band: DeadBandParameters<i16>,
    /// Characteristic type
    #[od(offset = 0x46, rw, persist, range = 0..=0)]
    pub characteristic: i8,
    #[od(written)]
    written: Written,
}

/// The coefficients of a compensation whose curve lives elsewhere.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stages<W: Width> {
    pub(in crate::objects) blocks: Compensation<W>,
    pub(in crate::objects) curved: bool,
}

impl<W: Width> Stages<W> {
    #[inline]
    pub(in crate::objects) fn apply(&self, input: W, curve: impl FnOnce(W) -> W) -> W {
        self.blocks.apply_with(input, |signal| if self.curved { curve(signal) } else { signal })
    }
}

impl Part for ValveCompensation {
    type Loop = CompensationLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, _: Period) -> Result<Stages<i16>, ParameterError> {
        Ok(Stages {
            blocks: Compensation {
                directional_gain: self.directional_gain.build()?,
                characteristic: (),
                dead_band: self.dead_band.build(1, FULL_SCALE)?,
                zero_correction: ZeroCorrection::new(self.zero_correction.value),
            },
            curved: self.characteristic != 0,
        })
    }
}

/// The step's half of a [`ValveCompensation`].
#[derive(Clone, Debug, Default)]
pub struct CompensationLoop {
    stages: Stages<i16>,
}

impl CompensationLoop {
    /// The compensated signal. Pass `&()` for no curve.
    #[inline]
    pub fn apply(&self, input: i16, curve: &impl Curve<i16>) -> i16 {
        self.stages.apply(input, |signal| curve.apply(signal))
    }
}

impl Loop for CompensationLoop {
    loop_items!(stages: Stages<i16>);
}
