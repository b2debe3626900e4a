//! What the storage engine needs of a medium.

use core::fmt;

/// A medium that holds one set of bytes and replaces it whole, whenever the power fails.
///
/// [`FlashStore`](super::FlashStore) is one for NOR flash, and `canopen-host` has one for a file.
///
/// A new set arrives as `begin`, `append`... and `commit`. Until it is committed, the old set stays
/// current and readable. A method that returns [`nb::Error::WouldBlock`] has done a bounded piece of
/// its work and is called again.
///
/// The methods with a default are optional. A store that wraps another should pass them on.
pub trait Store {
    /// Finds the current set, checks it, and returns its length. A blank medium has length 0.
    ///
    /// It is called before the other methods, and again at every reset.
    fn open(&mut self) -> Result<usize, StoreError>;

    /// Fills `bytes` from the current set, starting at `offset`.
    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError>;

    /// Checks that the current set has not decayed since `open`, before parts of it are copied.
    fn verify(&mut self) -> nb::Result<(), StoreError> {
        Ok(())
    }

    /// Makes room for a new set of `length` bytes. Drops any that was begun and not committed.
    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError>;

    /// Takes the next bytes of the new set.
    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError>;

    /// Makes the new set current. After an error the medium holds the old set or the new.
    fn commit(&mut self) -> nb::Result<(), StoreError>;

    /// How many new bytes the medium takes without an erase: in an amendment that keeps `kept` bytes,
    /// or in a whole set if that is 0. With the default, 0, a store only ever gets whole sets.
    fn room(&self, kept: usize) -> usize {
        let _ = kept;
        0
    }

    /// Like `begin`, for a new set that is an amendment of `length` bytes followed by the last `kept`
    /// bytes of the current set. Only the amendment is appended.
    ///
    /// The kept bytes are always the last set that came through `begin`, so an amendment replaces the
    /// one before it. It is never longer than [`room`](Self::room) allows.
    fn begin_amendment(&mut self, length: usize, kept: usize) -> nb::Result<(), StoreError> {
        let _ = (length, kept);
        Err(StoreError::Full.into())
    }

    /// Whether [`tidy`](Self::tidy) has nothing to do now.
    fn is_tidy(&self) -> bool {
        true
    }

    /// Does a piece of work that spares a later save its time, such as an erase. It is called while
    /// no save is under way.
    fn tidy(&mut self) {}

    /// Makes the other methods work on the set of `section`, and returns whether the medium has
    /// that section. It starts with the parameters selected.
    ///
    /// Damage to one section must leave the other whole. Only one is written at a time, but the
    /// selection may change and change back between any two calls.
    fn select(&mut self, section: Section) -> bool {
        section == Section::Parameters
    }
}

/// A part of a [`Store`] that holds a set of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Section {
    /// The user's parameters. Every store has it.
    Parameters,
    /// The entries that are declared `factory`.
    Factory,
}

impl<S: Store + ?Sized> Store for &mut S {
    fn open(&mut self) -> Result<usize, StoreError> {
        S::open(self)
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        S::read(self, offset, bytes)
    }

    fn verify(&mut self) -> nb::Result<(), StoreError> {
        S::verify(self)
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        S::begin(self, length)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        S::append(self, bytes)
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        S::commit(self)
    }

    fn room(&self, kept: usize) -> usize {
        S::room(self, kept)
    }

    fn begin_amendment(&mut self, length: usize, kept: usize) -> nb::Result<(), StoreError> {
        S::begin_amendment(self, length, kept)
    }

    fn is_tidy(&self) -> bool {
        S::is_tidy(self)
    }

    fn tidy(&mut self) {
        S::tidy(self);
    }

    fn select(&mut self, section: Section) -> bool {
        S::select(self, section)
    }
}

/// Why parameters could not be loaded or saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum StoreError {
    /// The medium is not blank, and its newest set is not intact or is of an unknown version.
    Damaged,
    /// The medium failed a read, a write or an erase.
    Medium,
    /// The set does not fit the medium.
    Full,
    /// The write needs an erase, which is [not allowed](super::FlashStore::set_erase_allowed) now.
    EraseForbidden,
    /// Parameters kept changing while they were saved.
    Unsteady,
    /// The flash range is not two equal runs of whole sectors inside the chip, or overlaps another.
    Geometry,
    /// An erase left zeros. Such a flash needs an [`InvertedFlash`](super::InvertedFlash).
    ErasesToZero,
    /// The dictionary has factory data, and the store has no [section](Store::select) for it.
    NoFactorySection,
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Damaged => "the stored parameters are damaged",
            Self::Medium => "the storage medium failed",
            Self::Full => "the parameters do not fit",
            Self::EraseForbidden => "the flash may not be erased now",
            Self::Unsteady => "the parameters kept changing during the save",
            Self::Geometry => "the flash range must be an even number of whole sectors",
            Self::ErasesToZero => "the flash erases to zero: wrap it in an `InvertedFlash`",
            Self::NoFactorySection => "the store has no section for factory data",
        })
    }
}

impl core::error::Error for StoreError {}
