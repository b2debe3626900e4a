//! Sets of faults.

use core::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use super::Fault;

/// A set of faults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Faults(pub(super) u64);

impl Faults {
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// Every fault.
    pub const ALL: Self = Self(u64::MAX);

    /// The set with `fault` added.
    #[must_use]
    #[inline]
    pub const fn with(self, fault: Fault) -> Self {
        Self(self.0 | 1 << (fault.number() & 63))
    }

    /// Whether `fault` is in the set.
    pub const fn contains(self, fault: Fault) -> bool {
        self.0 & Self::NONE.with(fault).0 != 0
    }

    /// Whether the set is empty.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// One bit for each [`Fault::number`].
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// The faults in the order of their numbers.
    pub fn iter(mut self) -> impl Iterator<Item = Fault> {
        core::iter::from_fn(move || {
            let fault = Fault::from_number(self.0.trailing_zeros() as u8)?;
            self.0 &= self.0 - 1;
            Some(fault)
        })
    }
}

impl From<Fault> for Faults {
    #[inline]
    fn from(fault: Fault) -> Self {
        Self::NONE.with(fault)
    }
}

impl FromIterator<Fault> for Faults {
    fn from_iter<I: IntoIterator<Item = Fault>>(faults: I) -> Self {
        faults.into_iter().fold(Self::NONE, Self::with)
    }
}

impl BitOr for Faults {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Faults {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Faults {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Faults {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
