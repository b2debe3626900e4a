//! From a bus into the download slot, and from there to the bootloader.

use core::fmt;

use canopen_core::program::{ProgramError, ProgramSink};
use embassy_boot::{BlockingFirmwareState, FirmwareUpdaterError, State};
use embedded_storage::nor_flash::{MultiwriteNorFlash, NorFlash};
use sha2::{Digest, Sha512};

use crate::{
    Label,
    header::{HEADER_LEN, Header},
    slot::{Buffer, PIECE, Slot},
};

/// A [`ProgramSink`] for embassy-boot's download slot and state partition.
///
/// It checks the image's header before it writes anything, and the program as the flash gives it
/// back. It never touches the running program. See the [crate](crate) for an example.
///
/// One call erases a sector, or writes or hashes 256 bytes, or checks the signature. `start` erases
/// the state partition.
pub struct Updater<SLOT, STATE> {
    label: &'static Label,
    slot: Slot<SLOT>,
    state: STATE,
    max_program_len: u32,
    is_allowed: bool,
    boot: Boot,
    phase: Phase,
    header: Header,
    digest: Sha512,
}

/// How the running program came to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Boot {
    Confirmed,
    OnTrial,
    RolledBack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Idle,
    /// The slot is erased up to here.
    Clearing(u32),
    /// This many bytes of the image have come.
    Receiving(u32),
    /// This many bytes of the program are hashed.
    Checking(u32),
    Ready,
    /// The bootloader will swap at the next start.
    Marked,
}

impl<SLOT: NorFlash, STATE: NorFlash> Updater<SLOT, STATE> {
    /// Takes over the two partitions that the bootloader knows as `dfu` and `state`. Make one, at
    /// start-up. `active_slot_len` is the size of the slot that programs run from.
    ///
    /// It fails with [`ProgramError::Address`] unless the download slot is longer than that by a
    /// sector, which the swap needs, and with [`ProgramError::Write`] if the state is unreadable.
    pub fn new(
        label: &'static Label,
        download_slot: SLOT,
        mut state: STATE,
        active_slot_len: u32,
    ) -> Result<Self, ProgramError> {
        let spare = download_slot.capacity().saturating_sub(active_slot_len as usize);
        if spare < SLOT::ERASE_SIZE {
            return Err(ProgramError::Address);
        }
        let boot = match with_state(&mut state, |state| state.get_state())? {
            State::Swap => Boot::OnTrial,
            State::Revert => Boot::RolledBack,
            State::Boot | State::DfuDetach => Boot::Confirmed,
        };
        Ok(Self {
            // This keeps the label in the program as it is, where the packer looks for it.
            label: core::hint::black_box(label),
            slot: Slot::new(download_slot),
            state,
            max_program_len: active_slot_len,
            is_allowed: true,
            boot,
            phase: Phase::Idle,
            header: Header([0; HEADER_LEN]),
            digest: Sha512::new(),
        })
    }

    /// Forbids updates, or allows them again. They are allowed at first.
    ///
    /// Erasing and writing stop many microcontrollers, so forbid it while outputs are driven. A master
    /// then gets [`ProgramError::NotNow`].
    pub fn set_allowed(&mut self, allowed: bool) {
        self.is_allowed = allowed;
    }

    /// Whether the running program is new and not confirmed yet. The next start would bring the old
    /// one back, which lies in the download slot, so no update is taken meanwhile.
    pub fn is_on_trial(&self) -> bool {
        self.boot == Boot::OnTrial
    }

    /// Whether the last update did not confirm itself, so that this is the program from before it.
    pub fn was_rolled_back(&self) -> bool {
        self.boot == Boot::RolledBack
    }

    /// Whether a master has started a new program. Reset the processor once the answer has left.
    pub fn wants_restart(&self) -> bool {
        self.phase == Phase::Marked
    }

    /// Keeps the running program, if it is on trial. That erases a sector of the state partition.
    pub fn confirm(&mut self) -> Result<(), ProgramError> {
        if self.is_on_trial() {
            cancel_swap(&mut self.state)?;
            self.boot = Boot::Confirmed;
        }
        Ok(())
    }

    /// Like [`confirm`](Self::confirm) with no erase, for flash that erases to `0xFF` and lets a word
    /// be written twice. Prefer it there: it is quick, and a single write is the safer step.
    pub fn confirm_in_place(&mut self) -> Result<(), ProgramError>
    where
        STATE: MultiwriteNorFlash,
    {
        if self.is_on_trial() {
            // The first word asks for a swap. The bootloader takes any that it does not know for "boot".
            let zeros = Buffer([0; PIECE]);
            self.state.write(0, &zeros.0[..STATE::WRITE_SIZE]).map_err(|_| ProgramError::Write)?;
            if with_state(&mut self.state, |state| state.get_state())? == State::Swap {
                return Err(ProgramError::Write);
            }
            self.boot = Boot::Confirmed;
        }
        Ok(())
    }

    /// Runs a step of an update. After a failure, the update begins again with a clear.
    fn attempt(
        &mut self,
        step: impl FnOnce(&mut Self) -> nb::Result<(), ProgramError>,
    ) -> nb::Result<(), ProgramError> {
        // In either case the bootloader needs what the download slot holds.
        if self.is_on_trial() || self.phase == Phase::Marked {
            return Err(ProgramError::NotNow.into());
        }
        let result = if self.is_allowed { step(self) } else { Err(ProgramError::NotNow.into()) };
        if let Err(nb::Error::Other(_)) = result {
            self.phase = Phase::Idle;
        }
        result
    }

    /// Takes the first of `bytes`, which follow the `received` ones, and returns how many.
    fn take(&mut self, received: u32, bytes: &[u8]) -> Result<usize, ProgramError> {
        let Some(offset) = received.checked_sub(HEADER_LEN as u32) else {
            return self.take_header(received as usize, bytes);
        };
        let program_len = self.header.program_len();
        if bytes.len() > (program_len - offset) as usize {
            return Err(ProgramError::Corrupt);
        }
        self.slot.write(offset, bytes, program_len)
    }

    fn take_header(&mut self, start: usize, bytes: &[u8]) -> Result<usize, ProgramError> {
        let taken = bytes.len().min(HEADER_LEN - start);
        self.header.0[start..][..taken].copy_from_slice(&bytes[..taken]);
        if !self.header.starts_well(start + taken) {
            return Err(ProgramError::UnknownFormat);
        } else if start + taken == HEADER_LEN {
            self.header.check(self.label)?;
            match self.header.program_len() {
                0 => return Err(ProgramError::NoProgram),
                length if length > self.max_program_len => return Err(ProgramError::Address),
                _ => {}
            }
        }
        Ok(taken)
    }

    /// Hashes the piece of the program at `offset`, and judges the program after its last.
    fn check(&mut self, offset: u32) -> nb::Result<(), ProgramError> {
        let program_len = self.header.program_len();
        let piece = self.slot.read(offset, program_len)?;
        self.digest.update(piece);
        let end = offset + piece.len() as u32;
        if end < program_len {
            self.phase = Phase::Checking(end);
            return Err(nb::Error::WouldBlock);
        } else if self.digest.finalize_reset()[..] != *self.header.digest() {
            return Err(ProgramError::Corrupt.into());
        }
        self.phase = Phase::Ready;
        Ok(())
    }
}

impl<SLOT: NorFlash, STATE: NorFlash> ProgramSink for Updater<SLOT, STATE> {
    fn clear(&mut self) -> nb::Result<(), ProgramError> {
        self.attempt(|updater| {
            let erased = if let Phase::Clearing(erased) = updater.phase { erased } else { 0 };
            if erased == 0 {
                // A start that failed may have left its mark all the same.
                let state = with_state(&mut updater.state, |state| state.get_state())?;
                if state == State::Swap {
                    cancel_swap(&mut updater.state)?;
                }
            }
            let erased = updater.slot.erase(erased)?;
            if erased < updater.max_program_len {
                updater.phase = Phase::Clearing(erased);
                return Err(nb::Error::WouldBlock);
            }
            updater.phase = Phase::Receiving(0);
            Ok(())
        })
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError> {
        self.attempt(|updater| {
            let Phase::Receiving(received) = updater.phase else {
                return Err(ProgramError::NotCleared.into());
            };
            // A call that is repeated carries on where it was.
            let rest = received.checked_sub(offset).and_then(|done| bytes.get(done as usize..));
            let rest = rest.ok_or(ProgramError::Corrupt)?;
            if rest.is_empty() {
                return Ok(());
            }
            let taken = updater.take(received, rest)?;
            updater.phase = Phase::Receiving(received + taken as u32);
            if taken < rest.len() { Err(nb::Error::WouldBlock) } else { Ok(()) }
        })
    }

    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError> {
        self.attempt(|updater| match updater.phase {
            Phase::Receiving(received) => {
                let program_len = received.checked_sub(HEADER_LEN as u32);
                if received != length || program_len != Some(updater.header.program_len()) {
                    return Err(ProgramError::Corrupt.into());
                }
                updater.digest.reset();
                updater.check(0)
            }
            Phase::Checking(offset) => updater.check(offset),
            Phase::Ready => Ok(()),
            _ => Err(ProgramError::NotCleared.into()),
        })
    }

    fn start(&mut self) -> nb::Result<(), ProgramError> {
        match self.phase {
            Phase::Ready if !self.is_allowed => Err(ProgramError::NotNow.into()),
            Phase::Ready => {
                with_state(&mut self.state, |state| state.mark_updated())?;
                self.phase = Phase::Marked;
                Ok(())
            }
            Phase::Marked => Ok(()),
            _ => Err(ProgramError::NoProgram.into()),
        }
    }

    fn identification(&self) -> u32 {
        match self.phase {
            Phase::Ready | Phase::Marked => self.header.version(),
            _ => self.label.version(),
        }
    }
}

impl<SLOT, STATE> fmt::Debug for Updater<SLOT, STATE> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Updater")
            .field("boot", &self.boot)
            .field("phase", &self.phase)
            .finish_non_exhaustive()
    }
}

/// Lets embassy-boot read or change its state.
fn with_state<F: NorFlash, T>(
    flash: &mut F,
    action: impl FnOnce(&mut BlockingFirmwareState<'_, &mut F>) -> Result<T, FirmwareUpdaterError>,
) -> Result<T, ProgramError> {
    const { assert!(F::WRITE_SIZE <= PIECE, "the state's write size is above 256 bytes") };
    let mut word = Buffer([0; PIECE]);
    action(&mut BlockingFirmwareState::new(flash, &mut word.0[..F::WRITE_SIZE]))
        .map_err(|_| ProgramError::Write)
}

/// Erases the first word of the state, which asks for a swap.
///
/// embassy-boot's `mark_booted` goes on to write `0xD0` there. Cut short, that can read as its `0xF0`
/// for "swap", and the download slot holds no whole program at this time.
fn cancel_swap<F: NorFlash>(state: &mut F) -> Result<(), ProgramError> {
    let mut buffer = Buffer([0; PIECE]);
    let word = &mut buffer.0[..F::WRITE_SIZE];
    // The second word voids the record of the swap, so that an erase cut short does not rewind it.
    let second = F::WRITE_SIZE as u32;
    state.read(second, word).map_err(|_| ProgramError::Write)?;
    if word.iter().all(|&byte| byte == 0xFF) {
        word.fill(0);
        state.write(second, word).map_err(|_| ProgramError::Write)?;
    }
    state.erase(0, F::ERASE_SIZE as u32).map_err(|_| ProgramError::Write)
}
