//! A filter for an actual value.

use core::marker::PhantomData;

use canopen_core::od::{ObjectBlock, Written};

use super::{defaults_to_f32, loop_items, part_items, rules::StepRate};
use crate::{
    Loop, Part,
    blocks::{Arithmetic, LowPass, LowPassState, ParameterError, Period},
};

/// A Butterworth filter for a valve's actual value, at offsets 0 and 1.
///
/// `ActualFilter<Fixed>` is the same filter in [integers](crate::blocks::Fixed), with the same objects.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |filter: &Self| filter.rate.admits(|period| filter.build(period)))]
#[non_exhaustive]
pub struct ActualFilter<F: Arithmetic = f32> {
    /// Filter order
    #[od(offset = 0, rw, persist, range = 1..=4, default = 1)]
    pub order: u8,
    /// Filter cut-off frequency
    ///
    /// Zero is no filter.
    #[od(offset = 1, rw, persist, unit = "Hz")]
    pub cutoff: u16,
    #[od(skip)]
    rate: StepRate,
    #[od(skip)]
    arithmetic: PhantomData<F>,
    #[od(written)]
    written: Written,
}

impl<F: Arithmetic> ActualFilter<F> {
    fn build(&self, period: Period) -> Result<Option<LowPass>, ParameterError> {
        let filter = LowPass::butterworth(self.order, self.cutoff.into(), period)?;
        Ok((self.cutoff != 0).then_some(filter))
    }
}

impl<F: Arithmetic> Part for ActualFilter<F> {
    type Loop = FilterLoop<F>;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Option<LowPass<F>>, ParameterError> {
        self.rate = StepRate::of(period);
        Ok(self.build(period)?.map(|filter| filter.cast()))
    }
}

/// The step's half of an [`ActualFilter`].
#[derive(Clone, Debug, Default)]
pub struct FilterLoop<F = f32> {
    filter: Option<LowPass<F>>,
    state: Option<LowPassState<i16, F>>,
}

defaults_to_f32!(FilterLoop);

impl<F: Arithmetic> FilterLoop<F> {
    /// The filtered value. After a gap it starts settled at the first value.
    #[inline]
    pub fn step(&mut self, actual: Option<i16>) -> Option<i16> {
        let (Some(filter), Some(input)) = (&self.filter, actual) else {
            self.state = None;
            return actual;
        };
        Some(filter.step(self.state.get_or_insert_with(|| LowPassState::at(input)), input))
    }
}

impl<F: Arithmetic> Loop for FilterLoop<F> {
    loop_items!(filter: Option<LowPass<F>>);
}
