//! The function generator.

use super::error::ParameterError;
use super::wave::{self, Level};
use super::{Period, Signal};

/// The wave form of a [`FunctionGenerator`]. Each is positive in the first half of its period,
/// and all but the square start from zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Waveform {
    /// Jumps between the two peaks.
    #[default]
    Square,
    /// Runs straight from peak to peak.
    Triangle,
    /// Rises for a whole period, and drops in the middle of it.
    Sawtooth,
    /// Spends a quarter of the period on each peak and each slope.
    Trapezoid,
    /// A sine.
    Sine,
}

/// A periodic test signal. The default gives zero.
///
/// ```
/// use cia408::blocks::{FunctionGenerator, GeneratorState, Period, Waveform};
///
/// let period = Period::from_hertz(1000);
/// let generator = FunctionGenerator::new(Waveform::Trapezoid, 100_i16, 1000, 125.0, period)?;
/// let mut state = GeneratorState::default();
/// let outputs = [(); 8].map(|()| generator.step(&mut state));
/// assert_eq!(outputs, [1000, 1100, 1100, 1100, 1000, 900, 900, 900]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FunctionGenerator<S> {
    waveform: Waveform,
    magnitude: S,
    offset: S,
    phase_step: u64,
}

impl<S: Signal> FunctionGenerator<S> {
    /// Gives zero, and rewinds the state so that the next wave starts at its beginning.
    pub const OFF: Self =
        Self { waveform: Waveform::Square, magnitude: S::ZERO, offset: S::ZERO, phase_step: 0 };

    /// Swings by `magnitude` around `offset`; a negative magnitude inverts the wave. A frequency of
    /// zero gives the offset alone, and one above half the step rate is refused.
    pub fn new(
        waveform: Waveform,
        magnitude: S,
        offset: S,
        hertz: f32,
        period: Period,
    ) -> Result<Self, ParameterError> {
        Ok(Self { waveform, magnitude, offset, phase_step: wave::phase_step(hertz, period)? })
    }

    /// The same wave with another magnitude and offset. This is cheap enough for a step.
    #[must_use]
    pub fn with_swing(self, magnitude: S, offset: S) -> Self {
        Self { magnitude, offset, ..self }
    }

    /// This step's output.
    #[inline]
    pub fn step(&self, state: &mut GeneratorState) -> S {
        if self.phase_step == 0 {
            *state = GeneratorState::default();
            return self.offset;
        }
        let phase = (state.phase >> 32) as u32;
        state.phase = state.phase.wrapping_add(self.phase_step);
        state.square = if phase.cast_signed() >= 0 { i16::MAX } else { -i16::MAX };
        let level = match self.waveform {
            Waveform::Square => Level::square(phase),
            Waveform::Triangle => Level::triangle(phase),
            Waveform::Sawtooth => Level::sawtooth(phase),
            Waveform::Trapezoid => Level::trapezoid(phase),
            Waveform::Sine => Level::sine(phase),
        };
        let magnitude: i32 = self.magnitude.into();
        level.inverted_if(magnitude < 0).around(self.offset, magnitude.unsigned_abs())
    }
}

/// The phase of a [`FunctionGenerator`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GeneratorState {
    phase: u64,
    square: i16,
}

impl GeneratorState {
    /// A signal to trigger on: 32767 in the first half of the period and -32767 in the second, or
    /// zero while there is no wave.
    pub fn square(&self) -> i16 {
        self.square
    }
}
