//! The time between two steps.

use core::num::NonZeroU32;

use super::wide::quotient;
use super::{Duration, Real};

/// The time between two steps of a block, from 1 ns to 4.29 s.
///
/// ```
/// use cia408::blocks::{Duration, Period};
///
/// let period = Period::from_hertz(10_000);
/// assert_eq!(period, Period::from_micros(100));
/// assert_eq!(period.steps(Duration::from_millis(30)), 300);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Period {
    nanos: NonZeroU32,
}

impl Period {
    /// A period of this many nanoseconds, at least one.
    pub const fn from_nanos(nanos: u32) -> Self {
        Self {
            nanos: match NonZeroU32::new(nanos) {
                Some(nanos) => nanos,
                None => NonZeroU32::MIN,
            },
        }
    }

    /// A period of this many microseconds, limited to the range of the type.
    pub const fn from_micros(micros: u32) -> Self {
        Self::from_nanos(micros.saturating_mul(1000))
    }

    /// The period of this many steps a second, limited to the range of the type.
    pub const fn from_hertz(hertz: u32) -> Self {
        Self::from_nanos(match (1_000_000_000 + hertz / 2).checked_div(hertz) {
            Some(nanos) => nanos,
            None => u32::MAX,
        })
    }

    /// The period in nanoseconds.
    pub const fn as_nanos(self) -> u32 {
        self.nanos.get()
    }

    /// The period in seconds.
    pub fn as_seconds<F: Real>(self) -> F {
        F::from_count(self.as_nanos()) / F::from_count(1_000_000_000)
    }

    /// How many whole periods fit into `time`, saturated.
    #[inline(never)]
    pub fn steps(self, time: Duration) -> u32 {
        u32::try_from(quotient(nanos(time), self.as_nanos().into(), 0)).unwrap_or(u32::MAX)
    }
}

#[inline(never)]
pub(super) fn nanos(time: Duration) -> u64 {
    time.as_micros().saturating_mul(1000)
}
