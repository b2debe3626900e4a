//! A filter for an actual value.

use canopen_core::od::{ObjectBlock, Written};

use super::{loop_items, part_items, rules::StepRate};
use crate::{
    Loop, Part,
    blocks::{LowPass, LowPassState, ParameterError, Period},
};

/// A Butterworth filter for a valve's actual value, at offsets 0 and 1.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |filter: &Self| filter.rate.admits(|period| filter.build(period)))]
#[non_exhaustive]
pub struct ActualFilter {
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
    #[od(written)]
    written: Written,
}

impl ActualFilter {
    fn build(&self, period: Period) -> Result<Option<LowPass>, ParameterError> {
        let filter = LowPass::butterworth(self.order, self.cutoff.into(), period)?;
        Ok((self.cutoff != 0).then_some(filter))
    }
}

impl Part for ActualFilter {
    type Loop = FilterLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Option<LowPass>, ParameterError> {
        self.rate = StepRate::of(period);
        self.build(period)
    }
}

/// The step's half of an [`ActualFilter`].
#[derive(Clone, Debug, Default)]
pub struct FilterLoop {
    filter: Option<LowPass>,
    state: Option<LowPassState<i16>>,
}

impl FilterLoop {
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

impl Loop for FilterLoop {
    loop_items!(filter: Option<LowPass>);
}
