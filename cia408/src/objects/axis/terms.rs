//! What the axis's controllers share.

use super::FULL;
use crate::{
    blocks::{ParameterError, Period, PidTuning, Scaling, bound},
    control::LoopTuning,
    device::Tap,
};

/// `value` within the bounds. It cannot panic, and NaN passes through.
#[inline]
pub(super) fn bounded(value: f32, (lower, upper): (f32, f32)) -> f32 {
    bound(value, lower, upper)
}

/// `pair.map(work)` written out. Optimised for size, that is a loop of a dozen instructions a round.
#[inline(always)]
pub(super) fn both<T, U>([first, second]: [T; 2], mut work: impl FnMut(T) -> U) -> [U; 2] {
    [work(first), work(second)]
}

/// A filter's state with its `input`. After a gap in that, the state starts anew `at` it.
#[inline]
pub(super) fn resuming<X: Copy, T>(
    state: &mut Option<T>,
    input: Option<X>,
    at: impl FnOnce(X) -> T,
) -> Option<(&mut T, X)> {
    let Some(input) = input else {
        *state = None;
        return None;
    };
    Some((state.get_or_insert_with(|| at(input)), input))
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

/// The parameters that the position and the velocity controller have in common.
pub(super) struct ZonedPi {
    pub(super) proportional: f32,
    /// The integrator rests within the inner range, has its first gain within the outer one, and
    /// its second beyond.
    pub(super) integral: [f32; 2],
    pub(super) inner_range: f32,
    pub(super) outer_range: f32,
    pub(super) integral_limit: f32,
    /// For [`weighted`], which follows the loop.
    pub(super) directions: [f32; 2],
}

impl ZonedPi {
    pub(super) fn build(&self, period: Period) -> Result<LoopTuning, ParameterError> {
        let [inner, outer] = self.integral;
        let [upper, lower] = self.directions.map(|gain| FULL / gain.abs());
        let tuning = PidTuning::parallel(self.proportional, outer, 0.0, 0.0)
            // The outer range includes its end.
            .small_signal_i(inner, self.outer_range.next_up().min(f32::MAX))
            .integrator_window(self.inner_range, f32::MAX)
            .integrator_limits(-self.integral_limit, self.integral_limit)
            .output_limits(-lower, upper);
        tuning.build(period).map(LoopTuning::new)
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
