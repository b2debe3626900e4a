//! Dither.

use super::error::ParameterError;
use super::wave::{self, Level};
use super::{Period, Signal};

/// The wave form of a [`Dither`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum DitherShape {
    /// Type 1.
    #[default]
    Square,
    /// Type 2.
    Triangle,
    /// Type 3.
    Sine,
}

/// Adds a small oscillation that keeps a spool from sticking. The default adds nothing.
///
/// ```
/// use cia408::blocks::{Dither, DitherShape, DitherState, Period};
///
/// let dither = Dither::new(DitherShape::Triangle, 100, 125.0, Period::from_hertz(1000))?;
/// let mut state = DitherState::default();
/// let outputs = [(); 8].map(|()| dither.step(&mut state, 1000_i16));
/// assert_eq!(outputs, [1000, 1050, 1100, 1050, 1000, 950, 900, 950]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dither {
    amplitude: u32,
    phase_step: u32,
    shape: DitherShape,
}

impl Dither {
    /// Type 0: adds nothing.
    pub const OFF: Self = Self { amplitude: 0, phase_step: 0, shape: DitherShape::Square };

    /// Swings by plus and minus `amplitude`. A frequency of zero is no dither; one above half the
    /// step rate is refused.
    pub fn new(
        shape: DitherShape,
        amplitude: u32,
        hertz: f32,
        period: Period,
    ) -> Result<Self, ParameterError> {
        // Rounded up, but for the last bit, which may itself come from rounding up.
        let rounded = (wave::phase_step(hertz, period)? + (1 << 32) - 2) >> 32;
        let phase_step = if amplitude == 0 { 0 } else { rounded as u32 };
        Ok(Self { amplitude, phase_step, shape })
    }

    /// `input` with this step's dither added.
    #[inline]
    pub fn step<S: Signal>(&self, state: &mut DitherState, input: S) -> S {
        if self.phase_step == 0 {
            return input;
        }
        let phase = state.phase;
        state.phase = phase.wrapping_add(self.phase_step);
        let level = match self.shape {
            DitherShape::Square => Level::square(phase),
            DitherShape::Triangle => Level::triangle(phase),
            DitherShape::Sine => Level::sine(phase),
        };
        level.around(input, self.amplitude)
    }
}

/// The phase of a [`Dither`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DitherState {
    phase: u32,
}
