//! The working currents of both solenoids, and their dither.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Quantity},
};
use cia408::{
    blocks::{Dither, DitherShape, ParameterError, Period, Solenoid},
    objects::Width,
};

use crate::dialect::one_of;

/// 300 mA: just short of where the simulated valve opens.
const LEAST: i32 = 3200;
/// 1230 mA: its full stroke.
const MOST: i32 = 13_120;
const HERTZ: [i16; 16] = [20, 25, 30, 35, 40, 45, 50, 55, 60, 70, 80, 100, 125, 165, 250, 500];

/// Currents, where 16384 is 1536 mA. The drive modes have them at other indices than the valve modes.
#[derive(Debug, ObjectBlock)]
pub(super) struct Solenoids<W: Width, const DRIVE: bool> {
    /// Least current A
    #[od(index = if DRIVE { 0x62B1 } else { 0x6343 }, rw, persist, range = 0..=16384)]
    #[od(with(:1, default = LEAST), guard = Self::check_least::<0>)]
    least_a: Quantity<W>,
    /// Least current B
    #[od(index = if DRIVE { 0x62B2 } else { 0x6344 }, rw, persist, range = 0..=16384)]
    #[od(with(:1, default = LEAST), guard = Self::check_least::<1>)]
    least_b: Quantity<W>,
    /// Most current A
    #[od(index = if DRIVE { 0x2243 } else { 0x2340 }, rw, persist, range = 0..=16384)]
    #[od(with(:1, default = MOST), guard = Self::check_most::<0>)]
    most_a: Quantity<W>,
    /// Most current B
    #[od(index = if DRIVE { 0x2244 } else { 0x2341 }, rw, persist, range = 0..=16384)]
    #[od(with(:1, default = MOST), guard = Self::check_most::<1>)]
    most_b: Quantity<W>,
    /// Dither type
    #[od(index = if DRIVE { 0x62D0 } else { 0x6360 }, rw, persist, range = 0..=1)]
    dithers: i8,
    /// Dither amplitude
    #[od(index = if DRIVE { 0x62D1 } else { 0x6361 }, rw, persist, range = 0..=4266, default = 1056)]
    amplitude: Quantity<i16>,
    /// Dither frequency
    #[od(index = if DRIVE { 0x62D2 } else { 0x6362 }, rw, persist, unit = "Hz", default = 100)]
    #[od(validate = |_, hertz| one_of(hertz, &HERTZ))]
    frequency: Quantity<i16>,
}

impl<W: Width, const DRIVE: bool> Solenoids<W, DRIVE> {
    fn currents<const SIDE: u8>(&self) -> (W, W) {
        match SIDE {
            0 => (self.least_a.value, self.most_a.value),
            _ => (self.least_b.value, self.most_b.value),
        }
    }

    fn check_least<const SIDE: u8>(&self, least: W) -> Result<(), AbortCode> {
        if least <= self.currents::<SIDE>().1 { Ok(()) } else { Err(AbortCode::VALUE_TOO_HIGH) }
    }

    fn check_most<const SIDE: u8>(&self, most: W) -> Result<(), AbortCode> {
        if most >= self.currents::<SIDE>().0 { Ok(()) } else { Err(AbortCode::VALUE_TOO_LOW) }
    }

    pub(super) fn build(&self, period: Period) -> Result<([Solenoid; 2], Dither), ParameterError> {
        let solenoid =
            |(least, most): (W, W)| Solenoid::new(least.into() as u16, most.into() as u16);
        let hertz = if self.dithers == 0 { 0.0 } else { self.frequency.value.into() };
        let amplitude = self.amplitude.value.unsigned_abs().into();
        Ok((
            [solenoid(self.currents::<0>())?, solenoid(self.currents::<1>())?],
            Dither::new(DitherShape::Square, amplitude, hertz, period)?,
        ))
    }
}
