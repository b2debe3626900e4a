//! Device states in which entries may not be written.

/// A set of up to eight device states that forbid writes. The device gives them their meaning.
///
/// An entry names its locks with `lock = …`, and a block says which are closed with `locks = …`.
/// Writing an entry behind a closed lock is refused with
/// [`DEVICE_STATE`](crate::AbortCode::DEVICE_STATE).
///
/// ```
/// use canopen_core::{AbortCode, ObjectDictionary, od::Locks};
///
/// const RUNNING: Locks = Locks::bit(0);
///
/// #[derive(ObjectDictionary)]
/// #[od(locks = Self::closed)]
/// struct Pump {
///     #[od(index = 0x2000, rw)]
///     running: bool,
///     #[od(index = 0x2001, rw, lock = RUNNING)]
///     reversed: bool,
/// }
///
/// impl Pump {
///     fn closed(&self) -> Locks {
///         if self.running { RUNNING } else { Locks::NONE }
///     }
/// }
///
/// let mut pump = Pump::new();
/// pump.running = true;
/// assert_eq!(pump.write(0x2001, 0, true), Err(AbortCode::DEVICE_STATE));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Locks(pub(crate) u16);

impl Locks {
    /// No lock.
    pub const NONE: Self = Self(0);

    /// Lock number `number`, from 0 to 7.
    ///
    /// # Panics
    ///
    /// If the number is higher; in a constant that is a compile error.
    #[inline]
    pub const fn bit(number: u8) -> Self {
        assert!(number < 8, "locks are numbered 0 to 7");
        Self(1 << number)
    }

    /// The locks of both sets.
    #[inline]
    #[must_use]
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether the sets share a lock.
    #[inline]
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}
