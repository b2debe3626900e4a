//! Bounds for the actual value during a test.

use std::ops::RangeInclusive;

use anyhow::Result;

use super::Signal;
use crate::exit::Exit;

#[derive(Clone)]
pub(crate) struct Fence {
    pub(super) signal: Signal,
    range: RangeInclusive<f64>,
}

impl Fence {
    pub(crate) fn new(signal: &Signal, range: RangeInclusive<f64>) -> Self {
        Self { signal: signal.clone(), range }
    }

    pub(super) fn admit(&self, actual: f64) -> Result<()> {
        if self.range.contains(&actual) {
            return Ok(());
        }
        let [actual, low, high] =
            [actual, *self.range.start(), *self.range.end()].map(|raw| self.signal.describe(raw));
        Err(Exit::Failed.because(format_args!(
            "stopped: the actual value went to {actual}, outside {low} to {high}; the loop \
             oscillates or runs away"
        )))
    }
}
