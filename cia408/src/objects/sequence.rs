//! A setpoint profile of linked steps, each with ramps of its own.

use canopen_core::{Duration, od::ObjectBlock};

use crate::blocks::{ParameterError, Period, Ramp};

/// A profile of `N` steps, at offsets 0 to 6. Offset 6 selects the step that the others show.
///
/// It begins with step 0, and each step names the one that follows it. Unlike a
/// [`Program`](super::Program) it leaves the ramping to the product, and gives it the ramps.
///
/// ```
/// use canopen_core::ObjectDictionary;
/// use cia408::{blocks::Period, objects::{Sequence, SequenceState}};
///
/// #[derive(ObjectDictionary)]
/// struct Press {
///     #[od(flatten, base = 0x4300)]
///     sequence: Sequence<2>,
/// }
///
/// let mut press = Press::new();
/// for (number, setpoint, millis, next) in [(0_u8, 500_i16, 2_u32, 1_u8), (1, -500, 1, 0)] {
///     press.write(0x4306, 0, number)?;
///     press.write(0x4301, 0, setpoint)?;
///     press.write(0x4302, 0, millis)?;
///     press.write(0x4305, 0, next)?;
/// }
/// let table = press.sequence.build(16_384, Period::from_hertz(1000))?;
/// let mut state = SequenceState::default();
/// let setpoints = [(); 4].map(|()| table.step(&mut state).setpoints()[0]);
/// assert_eq!(setpoints, [500, 500, -500, 500]);
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
#[derive(Clone, Debug, ObjectBlock)]
pub struct Sequence<const N: usize> {
    #[od(flatten, select = selected, first = 0, name = "")]
    steps: [Step<N>; N],
    /// Selected step
    #[od(offset = 6, rw, persist, with(:0, range = 0..=N - 1))]
    selected: u8,
}

#[derive(Clone, Debug, ObjectBlock)]
struct Step<const N: usize> {
    /// Step pressure setpoint
    #[od(offset = 0, rw, persist, range = 0..)]
    pressure: i16,
    /// Step setpoint
    #[od(offset = 1, rw, persist)]
    setpoint: i16,
    /// Step duration
    #[od(offset = 2, rw, persist, unit = "ms")]
    duration: u32,
    /// Step pressure ramp time
    #[od(offset = 3, rw, persist, unit = "ms")]
    pressure_ramp: u16,
    /// Step ramp time
    #[od(offset = 4, rw, persist, unit = "ms")]
    ramp: u16,
    /// Following step
    #[od(offset = 5, rw, persist, with(:0, range = 0..=N - 1))]
    next: u8,
}

impl<const N: usize> Sequence<N> {
    /// The table for the control step. Its ramps cover `reference` in their times.
    pub fn build(
        &self,
        reference: u32,
        period: Period,
    ) -> Result<SequenceTable<N>, ParameterError> {
        self.build_for([reference; 2], reference, period)
    }

    /// The same with references of their own for positive and negative setpoints, and for the
    /// pressure.
    pub fn build_for(
        &self,
        [positive, negative]: [u32; 2],
        pressure: u32,
        period: Period,
    ) -> Result<SequenceTable<N>, ParameterError> {
        let ramp = |reference: u32, millis: u16| {
            Ramp::linear(reference, Duration::from_millis(millis.into()), period)
        };
        let mut table = SequenceTable { period: period.as_nanos(), ..SequenceTable::default() };
        for (built, step) in table.steps.iter_mut().zip(&self.steps) {
            *built = SequenceStep {
                setpoints: [step.setpoint, step.pressure],
                ramps: [
                    ramp(positive, step.ramp)?.with_b_side_of(ramp(negative, step.ramp)?),
                    ramp(pressure, step.pressure_ramp)?,
                ],
                nanos: u64::from(step.duration) * 1_000_000,
                next: step.next,
            };
        }
        Ok(table)
    }
}

/// One step of a [`SequenceTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceStep {
    setpoints: [i16; 2],
    ramps: [Ramp; 2],
    nanos: u64,
    next: u8,
}

impl SequenceStep {
    const REST: Self = Self { setpoints: [0; 2], ramps: [Ramp::OFF; 2], nanos: 0, next: 0 };

    /// The setpoint for position or flow, and that for pressure.
    pub fn setpoints(&self) -> [i16; 2] {
        self.setpoints
    }

    /// Whether it has neither a setpoint nor a duration, as a step that nobody has written. Its
    /// zero is no position to go to.
    pub fn is_blank(&self) -> bool {
        self.setpoints == [0; 2] && self.nanos == 0
    }

    /// The ramps towards them.
    pub fn ramps(&self) -> &[Ramp; 2] {
        &self.ramps
    }
}

/// The coefficients of a [`Sequence`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceTable<const N: usize> {
    steps: [SequenceStep; N],
    period: u32,
}

impl<const N: usize> SequenceTable<N> {
    /// The step in effect for this period. Every step lasts for at least one.
    pub fn step(&self, state: &mut SequenceState) -> &SequenceStep {
        let step = self.steps.get(usize::from(state.number)).unwrap_or(&SequenceStep::REST);
        state.nanos = state.nanos.saturating_add(self.period.into());
        if state.nanos >= step.nanos {
            *state = SequenceState { number: step.next, nanos: 0 };
        }
        step
    }
}

impl<const N: usize> Default for SequenceTable<N> {
    fn default() -> Self {
        Self { steps: [SequenceStep::REST; N], period: 0 }
    }
}

/// How far a [`SequenceTable`] has run. The default is the start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SequenceState {
    number: u8,
    nanos: u64,
}
