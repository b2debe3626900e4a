//! Where a downloaded program goes.

use core::fmt;

/// Takes a new program from either bus. The firmware provides it, typically over its bootloader's
/// update slot.
///
/// The calls come in the order `clear`, `write`..., `finish`, `start`; a `clear` may come at any time
/// and begins again. A method that needs more time returns [`nb::Error::WouldBlock`] and is called
/// again with the same arguments, while the bus holds its answer back.
pub trait ProgramSink {
    /// Discards what was received and makes room for a new program.
    fn clear(&mut self) -> nb::Result<(), ProgramError>;

    /// Takes the next bytes. Pieces have any length and follow each other without gaps.
    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError>;

    /// All `length` bytes have arrived. This is the place to check that the program is whole,
    /// authentic and meant for this device: the buses check none of that.
    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError>;

    /// The master asks to run the finished program. Mark it for the bootloader and return; restart
    /// the device a little later, when the answer has left.
    fn start(&mut self) -> nb::Result<(), ProgramError>;

    /// A number that identifies the program that would run after `start`, such as its
    /// [`Crc32`](crate::storage::Crc32), or 0 if there is none. Masters compare it to decide
    /// whether to update. It is asked for often, so keep it at hand.
    fn identification(&self) -> u32;
}

impl<S: ProgramSink + ?Sized> ProgramSink for &mut S {
    fn clear(&mut self) -> nb::Result<(), ProgramError> {
        S::clear(self)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError> {
        S::write(self, offset, bytes)
    }

    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError> {
        S::finish(self, length)
    }

    fn start(&mut self) -> nb::Result<(), ProgramError> {
        S::start(self)
    }

    fn identification(&self) -> u32 {
        S::identification(self)
    }
}

/// Why a download failed. These are the errors that the flash status object, 0x1F57, can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[repr(u8)]
pub enum ProgramError {
    /// There is no valid program.
    NoProgram = 1,
    /// The data is not in a format that the device knows.
    UnknownFormat = 2,
    /// The data is malformed, incomplete or fails its checksum.
    Corrupt = 3,
    /// The old program was not cleared first.
    NotCleared = 4,
    /// The flash failed a write or an erase.
    Write = 5,
    /// The program does not fit, or names an address outside its slot.
    Address = 6,
    /// The flash is protected.
    Protected = 7,
    /// Anything else.
    Other = 63,
    /// The device's state forbids it, as while a valve is driving.
    NotNow = 64,
    /// The program is made for another product.
    Foreign = 65,
    /// The program is not signed with the key that the device trusts.
    Untrusted = 66,
}

impl fmt::Display for ProgramError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoProgram => "there is no valid program",
            Self::UnknownFormat => "the program's format is unknown",
            Self::Corrupt => "the program is corrupt",
            Self::NotCleared => "the old program was not cleared",
            Self::Write => "the flash could not be written",
            Self::Address => "the program does not fit its slot",
            Self::Protected => "the flash is protected",
            Self::NotNow => "the device's state forbids an update",
            Self::Foreign => "the program is made for another product",
            Self::Untrusted => "the program is not signed with the device's key",
            Self::Other => "the download failed",
        })
    }
}

impl core::error::Error for ProgramError {}
