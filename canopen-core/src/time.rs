//! Time as the engines see it: microseconds that the caller supplies.

use core::ops::{Add, AddAssign, Sub};

/// A point in time, in microseconds since any fixed moment such as power-up.
///
/// It never wraps, and its arithmetic saturates. [`WrappingClock`] makes one from a 32-bit timer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Instant(u64);

impl Instant {
    /// The start of time.
    pub const ZERO: Self = Self(0);
    /// A deadline that does not come.
    pub(crate) const NEVER: Self = Self(u64::MAX);

    /// The instant this many microseconds after [`ZERO`](Self::ZERO).
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// The instant this many milliseconds after [`ZERO`](Self::ZERO).
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(1000))
    }

    /// Microseconds since [`ZERO`](Self::ZERO).
    pub const fn as_micros(self) -> u64 {
        self.0
    }
}

/// A span of time in microseconds. Cheaper on a microcontroller than [`core::time::Duration`],
/// to and from which it converts. Its arithmetic saturates.
///
/// ```
/// use canopen_core::{Duration, Instant};
///
/// let (second, step) = (Duration::from_secs(1), Duration::from_millis(20));
/// assert_eq!((second + step).as_millis(), 1020);
/// assert_eq!(step - second, Duration::ZERO);
/// assert_eq!(Instant::from_millis(50) - step, Instant::from_millis(30));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Duration(u64);

impl Duration {
    /// No time.
    pub const ZERO: Self = Self(0);

    /// A span of this many microseconds.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// A span of this many milliseconds.
    pub const fn from_millis(millis: u32) -> Self {
        Self(millis as u64 * 1000)
    }

    /// A span of this many seconds.
    pub const fn from_secs(seconds: u32) -> Self {
        Self(seconds as u64 * 1_000_000)
    }

    /// The span in whole milliseconds.
    pub const fn as_millis(self) -> u64 {
        self.0 / 1000
    }

    /// The span in microseconds.
    pub const fn as_micros(self) -> u64 {
        self.0
    }
}

impl From<Duration> for core::time::Duration {
    fn from(span: Duration) -> Self {
        Self::from_micros(span.0)
    }
}

impl From<core::time::Duration> for Duration {
    fn from(span: core::time::Duration) -> Self {
        Self(u64::try_from(span.as_micros()).unwrap_or(u64::MAX))
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    #[inline]
    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.0))
    }
}

impl AddAssign<Duration> for Instant {
    #[inline]
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

impl Add for Duration {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Duration {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;

    #[inline]
    fn sub(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(span.0))
    }
}

impl Sub for Instant {
    type Output = Duration;

    #[inline]
    fn sub(self, earlier: Self) -> Duration {
        Duration(self.0.saturating_sub(earlier.0))
    }
}

/// Extends a 32-bit microsecond counter, which wraps every 71 minutes, to an [`Instant`].
///
/// ```
/// use canopen_core::{Duration, WrappingClock};
///
/// let mut clock = WrappingClock::new();
/// let before = clock.now(u32::MAX - 9);
/// assert_eq!(clock.now(10) - before, Duration::from_micros(20));
/// assert_eq!(clock.now(7) - before, Duration::from_micros(20), "an older reading");
/// ```
#[derive(Clone, Debug, Default)]
pub struct WrappingClock(Instant);

impl WrappingClock {
    const MOST_AGE_MICROS: u32 = 10_000_000;

    /// A clock whose counter has not wrapped yet.
    pub const fn new() -> Self {
        Self(Instant::ZERO)
    }

    /// The time for this reading of the counter. Call it at least once in 71 minutes.
    ///
    /// A reading up to 10 s older than the last, such as one taken in an interrupt, gives the same
    /// time as that one did.
    pub fn now(&mut self, counter_micros: u32) -> Instant {
        let elapsed = counter_micros.wrapping_sub(self.0.0 as u32);
        // Half a million years do not pass.
        let later = self.0.0.wrapping_add(elapsed.into());
        // A first reading can be anything, but none is older than the start of time.
        let is_old = elapsed >= Self::MOST_AGE_MICROS.wrapping_neg() && later >> 32 != 0;
        if !is_old {
            self.0.0 = later;
        }
        self.0
    }
}
