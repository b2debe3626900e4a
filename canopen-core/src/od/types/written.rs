//! Telling the application which block was written.

/// Notes writes to the block that holds it in an `#[od(written)]` field, nested blocks included.
///
/// Writes by a bus, by storage and by a reset count; the application's own assignments do not. A
/// write that a cross-field rule undid may count too.
///
/// ```
/// use canopen_core::{ObjectDictionary, od::Written};
///
/// #[derive(ObjectDictionary)]
/// struct Filter {
///     #[od(index = 0x2000, rw)]
///     cutoff: u16,
///     #[od(written)]
///     written: Written,
/// }
///
/// let mut filter = Filter::new();
/// assert!(filter.written.take_parameters(), "the defaults are new");
/// assert!(!filter.written.take_parameters());
/// filter.write(0x2000, 0, 50u16).unwrap();
/// assert!(filter.written.take_parameters());
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Written(u8);

impl Written {
    pub(crate) const NOTHING: Self = Self(0);
    pub(crate) const PARAMETERS: Self = Self(1);
    pub(crate) const PROCESS_DATA: Self = Self(2);

    /// Whether a parameter was written since the last call: any entry that is not process data.
    #[inline]
    pub fn take_parameters(&mut self) -> bool {
        self.take(Self::PARAMETERS)
    }

    /// Whether process data was written since the last call: an `rpdo` entry without `persist`.
    #[inline]
    pub fn take_process_data(&mut self) -> bool {
        self.take(Self::PROCESS_DATA)
    }

    /// Notes that the application changed a parameter itself.
    #[inline]
    pub fn mark_parameters(&mut self) {
        self.merge(Self::PARAMETERS);
    }

    #[inline]
    pub(crate) fn merge(&mut self, other: Self) {
        self.0 |= other.0;
    }

    #[inline]
    fn take(&mut self, kind: Self) -> bool {
        let written = self.0 & kind.0 != 0;
        if written {
            self.0 &= !kind.0;
        }
        written
    }
}
