//! Hiding the jump where one signal takes the place of another.

use super::Phase;
use crate::blocks::{ParameterError, Period, Pt1};

/// An offset that makes a signal carry on from where another left off, and then fades.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Transfer {
    offset: f32,
}

impl Transfer {
    /// The fade of a closed loop's own changes.
    pub(crate) fn usual_fade(period: Period) -> Result<Pt1, ParameterError> {
        Pt1::new(0.02, period)
    }

    /// `signal` with the offset, which at a take-over makes it `before`.
    pub(crate) fn step(&mut self, fade: &Pt1, phase: Phase, before: f32, signal: f32) -> f32 {
        match phase {
            Phase::Running => {
                self.offset = fade.fade(self.offset);
                signal + self.offset
            }
            Phase::Starting => {
                self.offset = 0.0;
                signal
            }
            Phase::TakingOver => {
                let offset = before - signal;
                self.offset = if offset.is_finite() { offset } else { 0.0 };
                before
            }
        }
    }
}
