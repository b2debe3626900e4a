//! Dither.

use canopen_core::od::{ObjectBlock, Quantity, ScaledQuantity, Written};

use super::{
    loop_items, part_items,
    rules::{StepRate, one_of},
    units::real,
};
use crate::{
    Loop, Part,
    blocks::{Dither, DitherShape, DitherState, ParameterError, Period},
};

/// A valve's dither: offsets 0x60 to 0x62 of a control block.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |dither: &Self| dither.rate.admits(|period| dither.build(period)))]
#[non_exhaustive]
pub struct Dithering {
    /// Dither type
    #[od(offset = 0x60, rw, persist, validate = one_of::<0, 3, _>)]
    pub kind: i8,
    /// Dither amplitude
    #[od(offset = 0x61, rw, persist, range = 0..=16384)]
    pub amplitude: Quantity<u16>,
    /// Dither frequency
    #[od(offset = 0x62, rw, persist, unit = "Hz")]
    pub frequency: ScaledQuantity<u16>,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

/// The dither of the profile's type number.
pub(super) fn dither(
    kind: i8,
    amplitude: u32,
    hertz: f32,
    period: Period,
) -> Result<Dither, ParameterError> {
    let shape = match kind {
        2 => DitherShape::Triangle,
        3 => DitherShape::Sine,
        _ => DitherShape::Square,
    };
    // A frequency is checked while the dither is off too, so that any type can be switched on.
    Dither::new(shape, if kind == 0 { 0 } else { amplitude }, hertz, period)
}

impl Dithering {
    fn build(&self, period: Period) -> Result<Dither, ParameterError> {
        dither(self.kind, self.amplitude.value.into(), real(&self.frequency), period)
    }
}

impl Part for Dithering {
    type Loop = DitherLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Dither, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }
}

/// The step's half of a [`Dithering`].
#[derive(Clone, Debug, Default)]
pub struct DitherLoop {
    dither: Dither,
    state: DitherState,
}

impl DitherLoop {
    /// `output` with this step's dither added.
    #[inline]
    pub fn step(&mut self, output: i16) -> i16 {
        self.dither.step(&mut self.state, output)
    }
}

impl Loop for DitherLoop {
    loop_items!(dither: Dither);
}
