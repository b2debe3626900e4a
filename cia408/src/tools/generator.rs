//! The function generator's objects.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Written},
};

use crate::{
    Loop, Part,
    blocks::{FunctionGenerator, GeneratorState, ParameterError, Period, Waveform},
    objects::rules::StepRate,
};

/// A [`FunctionGenerator`] at 0x3100 to 0x3108. A [`Route`](super::Route) makes it a setpoint.
///
/// If it is putting out a signal, it switches itself off when the outputs go off, on a fault
/// and on a reset of communication.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = Self::check)]
#[non_exhaustive]
pub struct Generator {
    /// Function generator type. 0 is off, 1 square, 2 triangle, 3 sawtooth, 4 trapezoid, 5 sine.
    #[od(index = 0x3100, rw, persist, range = 0..=5)]
    pub kind: i8,
    /// Function generator output
    #[od(index = 0x3101, ro, tpdo)]
    pub output: i16,
    /// Function generator square output
    #[od(index = 0x3102, ro, tpdo)]
    pub square: i16,
    /// Function generator frequency. In hertz, times ten to the power of the prefix.
    #[od(index = 0x3103, rw, rpdo, persist, range = 1..=10000, default = 10)]
    pub frequency: u16,
    /// Function generator magnitude
    #[od(index = 0x3104, rw, rpdo, range = 0..)]
    pub magnitude: i16,
    /// Function generator offset
    #[od(index = 0x3105, rw, rpdo)]
    pub offset: i16,
    /// Function generator sign. It multiplies the magnitude.
    #[od(index = 0x3107, rw, persist, range = -1..=1, default = 1)]
    pub sign: i8,
    /// Function generator frequency prefix
    #[od(index = 0x3108, rw, persist, range = -4..=0)]
    pub frequency_prefix: i8,
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

impl Generator {
    fn build(&self, period: Period) -> Result<FunctionGenerator<i16>, ParameterError> {
        let waveform = match self.kind {
            1 => Waveform::Square,
            2 => Waveform::Triangle,
            3 => Waveform::Sawtooth,
            4 => Waveform::Trapezoid,
            5 => Waveform::Sine,
            _ => return Ok(FunctionGenerator::OFF),
        };
        let divisor = (self.frequency_prefix..0).fold(1.0, |divisor, _| divisor * 10.0);
        let hertz = f32::from(self.frequency) / divisor;
        FunctionGenerator::new(waveform, 0, 0, hertz, period)
    }

    fn check(&self) -> Result<(), AbortCode> {
        self.rate.admits(|period| self.build(period))
    }
}

impl Part for Generator {
    type Loop = GeneratorLoop;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn only_copies() -> bool {
        true
    }

    fn coefficients(&mut self, period: Period) -> Result<FunctionGenerator<i16>, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }

    fn setpoint(&self) -> (i16, i16) {
        if self.kind == 0 {
            return (0, 0);
        }
        (self.magnitude.saturating_mul(self.sign.into()), self.offset)
    }

    fn show(&mut self, (output, square): (i16, i16)) {
        self.output = output;
        self.square = square;
    }

    fn on_stop(&mut self) {
        if self.kind != 0 && (self.magnitude != 0 || self.offset != 0) {
            self.kind = 0;
            self.written.mark_parameters();
        }
    }
}

/// The step's half of a [`Generator`].
#[derive(Clone, Debug, Default)]
pub struct GeneratorLoop {
    generator: FunctionGenerator<i16>,
    /// Magnitude and offset, which may come by PDO.
    swing: (i16, i16),
    state: GeneratorState,
    output: i16,
}

impl GeneratorLoop {
    /// Advances the wave. Call it in every step, before its outputs are used.
    #[inline]
    pub fn step(&mut self) {
        let (magnitude, offset) = self.swing;
        self.output = self.generator.with_swing(magnitude, offset).step(&mut self.state);
    }

    /// This step's value of 0x3101.
    #[inline]
    pub fn output(&self) -> i16 {
        self.output
    }

    /// This step's value of 0x3102.
    #[inline]
    pub fn square(&self) -> i16 {
        self.state.square()
    }
}

impl Loop for GeneratorLoop {
    type Coefficients = FunctionGenerator<i16>;
    type Setpoint = (i16, i16);
    type Report = (i16, i16);

    fn configure(&mut self, generator: &Self::Coefficients) {
        self.generator = *generator;
    }

    #[inline]
    fn accept(&mut self, swing: (i16, i16)) {
        self.swing = swing;
    }

    fn report(&self) -> (i16, i16) {
        (self.output, self.square())
    }
}
