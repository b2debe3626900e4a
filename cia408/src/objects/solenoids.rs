//! The currents of a valve with two solenoids.

use canopen_core::od::{ObjectBlock, Written};

use super::{
    dither::dither,
    loop_items, part_items,
    rules::{StepRate, one_of},
};
use crate::{
    Loop, Part,
    blocks::{DitherState, ParameterError, Period, Solenoid, SolenoidPair},
};

/// The working currents of solenoids A and B, and their dither, at offsets 0 to 4. A current of
/// 16384 is the most that the power stage gives.
///
/// A demand is spread from the least current, at which the valve is about to open, to the most.
/// The dither is added to the current, so it does not switch between the solenoids.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |pair: &Self| pair.rate.admits(|period| pair.build(period)))]
#[non_exhaustive]
pub struct Solenoids {
    /// Least currents
    ///
    /// Of A and of B.
    #[od(offset = 0, rw, persist, range = 0..=16384)]
    pub least: [u16; 2],
    /// Most currents
    #[od(offset = 1, rw, persist, range = 0..=16384, default = 16384)]
    pub most: [u16; 2],
    /// Current dither type
    ///
    /// 0 is none, 1 square, 2 triangular and 3 sinusoidal.
    #[od(offset = 2, rw, persist, validate = one_of::<0, 3, _>)]
    pub dither_type: i8,
    /// Current dither amplitude
    #[od(offset = 3, rw, persist, range = 0..=16384)]
    pub dither_amplitude: u16,
    /// Current dither frequency
    #[od(offset = 4, rw, persist, unit = "Hz", default = 100)]
    pub dither_frequency: u16,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

impl Solenoids {
    fn build(&self, period: Period) -> Result<SolenoidPair, ParameterError> {
        let ([least_a, least_b], [most_a, most_b]) = (self.least, self.most);
        let (amplitude, hertz) = (self.dither_amplitude.into(), self.dither_frequency.into());
        Ok(SolenoidPair::new(
            [Solenoid::new(least_a, most_a)?, Solenoid::new(least_b, most_b)?],
            dither(self.dither_type, amplitude, hertz, period)?,
        ))
    }
}

impl Part for Solenoids {
    type Loop = SolenoidsLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<SolenoidPair, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }
}

/// The step's half of [`Solenoids`].
#[derive(Clone, Debug, Default)]
pub struct SolenoidsLoop {
    pair: SolenoidPair,
    dither: DitherState,
}

impl SolenoidsLoop {
    /// The currents of A and B for a demand that is positive for A.
    pub fn step(&mut self, demand: i16) -> [u16; 2] {
        self.pair.step(&mut self.dither, demand)
    }
}

impl Loop for SolenoidsLoop {
    loop_items!(pair: SolenoidPair);
}
