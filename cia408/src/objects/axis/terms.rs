//! What the axis's controllers share.

use super::FULL;
use crate::{
    blocks::{ParameterError, Period, Scaling, bound},
    device::Tap,
};

/// `value` within the bounds. It cannot panic, and NaN passes through.
#[inline]
pub(super) fn bounded(value: f32, (lower, upper): (f32, f32)) -> f32 {
    bound(value, lower, upper)
}

/// Lets a controller run in every so many steps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Divider {
    skipped: u8,
}

impl Divider {
    pub(super) fn period(step: Period, divider: u8) -> Period {
        Period::from_nanos(step.as_nanos().saturating_mul(divider.into()))
    }

    /// Whether it is the controller's turn, which it always is on a `restart`.
    #[inline]
    pub(super) fn is_due(&mut self, divider: u8, restart: bool) -> bool {
        self.skipped = self.skipped.saturating_add(1);
        let is_due = restart || self.skipped >= divider;
        if is_due {
            self.skipped = 0;
        }
        is_due
    }
}

/// An integrator that rests near zero, and has one gain within a range and another beyond it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ZonedIntegrator {
    /// Per step: the inner and the outer.
    pub(super) gains: [f32; 2],
    pub(super) inner_range: f32,
    pub(super) outer_range: f32,
    pub(super) limit: f32,
}

impl ZonedIntegrator {
    /// The next integral. It does not push further an `output` that is at its limit.
    #[inline]
    pub(super) fn step(&self, integral: f32, deviation: f32, output: f32) -> f32 {
        let [inner, outer] = self.gains;
        let change = match deviation.abs() {
            size if size < self.inner_range => 0.0,
            size if size <= self.outer_range => inner * deviation,
            _ => outer * deviation,
        };
        let winds_up = output.abs() >= FULL && change * output > 0.0;
        bounded(if winds_up { integral } else { integral + change }, (-self.limit, self.limit))
    }
}

/// A controller's sum after the gain of its direction, limited to 100 %.
#[inline]
pub(super) fn weighted(sum: f32, [positive, negative]: [f32; 2]) -> f32 {
    let output = sum * if sum < 0.0 { negative } else { positive };
    // Infinity must reach the check for it, not drive the valve wide open.
    if output.is_finite() { bounded(output, (-FULL, FULL)) } else { output }
}

/// The line from the range of a 16-bit source to that of a 32-bit setpoint.
pub(super) fn widening(
    interface: [[i32; 1]; 2],
    reference: [[i32; 1]; 2],
) -> Result<Scaling<i32>, ParameterError> {
    let ([[low_in], [high_in]], [[low_out], [high_out]]) = (interface, reference);
    Scaling::through((low_in, low_out), (high_in, high_out))
}

/// A 32-bit setpoint from the `value` of `source`.
#[inline]
pub(super) fn widened(source: Tap, value: i32, widening: &Scaling<i32>) -> i32 {
    if source.bits() == 16 { widening.apply(value) } else { value }
}
