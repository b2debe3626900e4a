//! Upper and lower limit.

use super::Signal;
use super::error::{ParameterError, require};
use super::number::bound;

/// Keeps a signal between two limits. The default limits nothing.
///
/// ```
/// use cia408::blocks::Limit;
///
/// let limit = Limit::new(-4000_i16, 12_000)?;
/// assert_eq!(limit.apply(16_384), 12_000);
/// assert!(!limit.contains(16_384)); // the status word's "limit touched"
/// assert!(Limit::new(1_i16, 0).is_err());
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit<S> {
    lower: S,
    upper: S,
}

impl<S: Signal> Limit<S> {
    /// Lets every value through.
    pub const OFF: Self = Self { lower: S::MIN, upper: S::MAX };

    /// Limits to `lower..=upper`. Crossed limits are refused.
    pub fn new(lower: S, upper: S) -> Result<Self, ParameterError> {
        require(lower <= upper, ParameterError::LimitsCrossed)?;
        Ok(Self { lower, upper })
    }

    /// Limits to plus and minus the magnitude of `threshold`.
    pub fn symmetric(threshold: S) -> Self {
        let magnitude = threshold.into().unsigned_abs();
        Self {
            lower: S::saturate(0_i32.saturating_sub_unsigned(magnitude)),
            upper: S::saturate(0_i32.saturating_add_unsigned(magnitude)),
        }
    }

    /// The lower limit.
    pub fn lower(&self) -> S {
        self.lower
    }

    /// The upper limit.
    pub fn upper(&self) -> S {
        self.upper
    }

    /// The nearest value to `input` within the limits.
    #[inline]
    pub fn apply(&self, input: S) -> S {
        bound(input, self.lower, self.upper)
    }

    /// Whether `input` passes unchanged.
    #[inline]
    pub fn contains(&self, input: S) -> bool {
        // One comparison: below the lower limit the difference wraps beyond any width.
        let [input, lower, upper]: [i32; 3] = [input.into(), self.lower.into(), self.upper.into()];
        input.wrapping_sub(lower).cast_unsigned() <= upper.wrapping_sub(lower).cast_unsigned()
    }
}

impl<S: Signal> Default for Limit<S> {
    fn default() -> Self {
        Self::OFF
    }
}
