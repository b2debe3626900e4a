//! The chains that fit a demand or a controller output to the valve.

use super::{
    Curve, DeadBand, DirectionalGain, Dither, DitherState, Limit, LowPass, LowPassState, Sample,
    Scaling, Sign, Signal, ZeroCorrection,
};

/// The blocks that straighten a valve, in the profile's order. They end a valve's demand value
/// generator and are part of a drive's [`OutputConditioning`]. The default changes nothing.
///
/// ```
/// use cia408::blocks::{Compensation, DeadBand, DirectionalGain, ZeroCorrection};
///
/// let mut valve = Compensation::<i16>::default();
/// valve.directional_gain = DirectionalGain::new(1, 2)?;
/// valve.dead_band = DeadBand::jump(4096, 4096, 0, 16_384)?;
/// valve.zero_correction = ZeroCorrection::new(10);
/// assert_eq!(valve.apply(8000), 4096 + 3000 + 10);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Compensation<S: Signal, C = ()> {
    /// Evens out the two directions.
    pub directional_gain: DirectionalGain,
    /// Any [`Curve`]; use an `Option` to switch it.
    pub characteristic: C,
    /// Skips the overlap.
    pub dead_band: DeadBand<S>,
    /// Trims the zero.
    pub zero_correction: ZeroCorrection<S>,
}

impl<S: Signal, C: Curve<S>> Compensation<S, C> {
    /// The signal after all four blocks.
    pub fn apply(&self, input: S) -> S {
        self.apply_with(input, |weighted| self.characteristic.apply(weighted))
    }

    /// The same with `curve` for the characteristic.
    #[inline]
    pub(crate) fn apply_with(&self, input: S, curve: impl FnOnce(S) -> S) -> S {
        let shaped = curve(self.directional_gain.apply(input));
        self.zero_correction.apply(self.dead_band.apply(shaped))
    }
}

/// A drive's controller output conditioning, in the order of its fields. The default changes
/// nothing.
///
/// ```
/// use cia408::blocks::{Limit, OutputConditioning, OutputState, Scaling, Sign};
///
/// let mut output = OutputConditioning::<i32>::default();
/// output.limit = Limit::new(-800, 800)?;
/// output.sign = Sign::Negative;
/// output.interface = Scaling::through((-1000, -10_000), (1000, 10_000))?;
///
/// let per_mille = output.step(&mut OutputState::default(), 950);
/// assert_eq!(per_mille, -800);
/// assert_eq!(output.interface.apply(per_mille), -8000); // millivolts
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct OutputConditioning<S: Signal, C = ()> {
    /// Smooths the controller's output.
    pub filter: LowPass,
    /// Straightens the valve.
    pub compensation: Compensation<S, C>,
    /// Keeps the spool from sticking.
    pub dither: Dither,
    /// Bounds the result, dither included.
    pub limit: Limit<S>,
    /// Matches the piping.
    pub sign: Sign,
    /// Maps the result of [`step`](Self::step) to the unit of the power stage.
    pub interface: Scaling<S>,
}

impl<S: Signal + Sample<f32>, C: Curve<S>> OutputConditioning<S, C> {
    /// The profile's controller output: `input` after every block but the interface.
    pub fn step(&self, state: &mut OutputState<S>, input: S) -> S {
        let compensated = self.compensation.apply(self.filter.step(&mut state.filter, input));
        self.sign.apply(self.limit.apply(self.dither.step(&mut state.dither, compensated)))
    }
}

/// The memory of an [`OutputConditioning`]. The default rests at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OutputState<S> {
    filter: LowPassState<S>,
    dither: DitherState,
}
