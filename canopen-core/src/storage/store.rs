//! What the storage engine needs of a medium.

use core::fmt;

/// A medium that holds one set of bytes and replaces it whole, whenever the power fails.
///
/// [`FlashStore`](super::FlashStore) is one for NOR flash, and `canopen-host` has one for a file.
pub trait Store {
    /// Finds the current set, checks it, and returns its length. A blank medium has length 0.
    ///
    /// It is called before the other methods, and again at every reset.
    fn open(&mut self) -> Result<usize, StoreError>;

    /// Fills `bytes` from the current set, starting at `offset`.
    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError>;

    /// Does a bounded piece of the work of making `set` the current set.
    ///
    /// The caller repeats the call with the same bytes, and calls nothing else, for as long as it
    /// returns [`nb::Error::WouldBlock`]. After an error the medium holds the old set or the new.
    fn write(&mut self, set: &[u8]) -> nb::Result<(), StoreError>;
}

impl<S: Store + ?Sized> Store for &mut S {
    fn open(&mut self) -> Result<usize, StoreError> {
        S::open(self)
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        S::read(self, offset, bytes)
    }

    fn write(&mut self, set: &[u8]) -> nb::Result<(), StoreError> {
        S::write(self, set)
    }
}

/// Why parameters could not be loaded or saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum StoreError {
    /// The medium is not blank, and its newest set is not intact or is of an unknown version.
    Damaged,
    /// The medium failed a read, a write or an erase.
    Medium,
    /// The set does not fit the medium or the buffer.
    Full,
    /// The write needs an erase, which is [not allowed](super::FlashStore::allow_erase) now.
    EraseForbidden,
    /// The flash range is not two equal runs of whole sectors inside the chip.
    Geometry,
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Damaged => "the stored parameters are damaged",
            Self::Medium => "the storage medium failed",
            Self::Full => "the parameters do not fit",
            Self::EraseForbidden => "the flash may not be erased now",
            Self::Geometry => "the flash range must be an even number of whole sectors",
        })
    }
}

impl core::error::Error for StoreError {}
