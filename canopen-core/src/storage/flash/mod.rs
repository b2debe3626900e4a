//! A log of parameter sets, and of amendments to them, in two halves of a NOR flash range.

mod chip;
mod factory;
mod inverted;
mod log;
mod ram;

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;
pub use factory::FactoryFlashStore;
pub use inverted::InvertedFlash;
pub use ram::RamFlash;

use self::{
    chip::Chip,
    log::{CRC_LEN, Condition, Log, MARK, NOWHERE},
};
use super::{Crc32, Store, StoreError};
use crate::bytes;

/// Bytes that one call checks, for their checksum or for being blank.
const CHECK_PIECE: usize = 512;

/// A [`Store`] in NOR flash of any write size and sector size.
///
/// Sets and amendments are appended to one half of the range. When it is full, the log goes on in the
/// other, so all sectors wear evenly and the current set is never erased. The half that it has left
/// is erased [ahead of need](Self::set_erase_ahead). One call erases a sector that is not blank, or
/// programs whole words, up to `PAGE` bytes at a time.
///
/// The flash's write size is part of the layout, so later firmware must declare the same one. Flash
/// that erases to zero needs an [`InvertedFlash`].
///
/// The driver's `read` must show what was just written or erased, past any cache. For a word that a
/// power cut left half written it must return data or an error; flash with error correction may
/// raise a fault there, which the driver has to catch.
///
/// ```
/// use canopen_core::storage::{FlashStore, RamFlash, Store};
///
/// let flash = RamFlash::<_, 4, 1024>::new([0xFF; 2048]);
/// let mut store = FlashStore::new(flash, 0..2048)?;
/// assert_eq!(store.open()?, 0);
/// nb::block!(store.begin(5))?;
/// store.append(b"a set")?;
/// nb::block!(store.commit())?;
/// assert_eq!(store.open()?, 5);
/// # Ok::<(), canopen_core::storage::StoreError>(())
/// ```
#[derive(Debug)]
#[repr(C)]
pub struct FlashStore<F, const PAGE: usize = 32> {
    is_erase_allowed: bool,
    erases_ahead: bool,
    area: Area,
    /// Where the log will be when the frame that is being written is committed.
    pending: Log,
    /// How many bytes that frame has, if there is one, and their checksum.
    appended: Option<usize>,
    crc: Crc32,
    verified: Verified,
    /// The bytes of the frame that wait for a whole piece.
    page: [u8; PAGE],
    chip: Chip<F, PAGE>,
}

/// A range of the flash, and what is known of its log.
#[derive(Debug)]
struct Area {
    /// Erasing ahead has failed, and is left to the save that needs it.
    has_erase_failed: bool,
    /// A scan would find `log`: it was opened or committed, and no write has failed since.
    is_log_known: bool,
    log: Log,
    /// How much of the spare half, the one without the log, is known to be blank.
    blank: usize,
    /// The highest sequence number in use.
    sequence: u32,
    start: usize,
    half_len: usize,
}

/// How far `verify` has come: through the whole set, then through its amendment.
#[derive(Clone, Copy, Debug, Default)]
struct Verified {
    is_at_amendment: bool,
    length: usize,
    crc: Crc32,
}

impl<F: NorFlash> FlashStore<F> {
    /// A store in this range of the flash, which must be an even number of whole sectors.
    pub fn new(flash: F, range: Range<u32>) -> Result<Self, StoreError> {
        Self::with_page(flash, range)
    }
}

impl<F: NorFlash, const PAGE: usize> FlashStore<F, PAGE> {
    /// Like [`new`](FlashStore::new), for a flash that is written in units of more than 32 bytes:
    /// `FlashStore::<_, 512>::with_page(flash, range)`.
    pub fn with_page(flash: F, range: Range<u32>) -> Result<Self, StoreError> {
        Ok(Self {
            is_erase_allowed: true,
            erases_ahead: true,
            area: Self::area_of(&flash, range)?,
            pending: Log::unusable(0),
            appended: None,
            crc: Crc32::new(),
            verified: Verified::default(),
            page: [0; PAGE],
            chip: Chip(flash),
        })
    }

    fn area_of(flash: &F, range: Range<u32>) -> Result<Area, StoreError> {
        let (start, end) = (range.start as usize, range.end as usize);
        let half_len = end.saturating_sub(start) / 2;
        let whole = start.is_multiple_of(F::ERASE_SIZE) && half_len.is_multiple_of(F::ERASE_SIZE);
        let roomy = half_len >= Self::frame_len(0) + Self::MARK;
        if !whole || !roomy || start + 2 * half_len != end || end > flash.capacity() {
            return Err(StoreError::Geometry);
        }
        Ok(Area {
            has_erase_failed: false,
            is_log_known: false,
            log: Log::unusable(start),
            blank: 0,
            sequence: 0,
            start,
            half_len,
        })
    }

    /// Forbids erasing, or allows it again. It is allowed at first.
    ///
    /// Many microcontrollers stop executing, interrupts included, while they erase their own flash.
    /// Forbid it while a control loop must run: a save that finds blank flash still works, and one
    /// that does not fails with [`StoreError::EraseForbidden`].
    pub fn set_erase_allowed(&mut self, allowed: bool) {
        self.is_erase_allowed = allowed;
    }

    /// Says whether an idle poll may erase the half that the log has left, so that no save has to.
    /// It may at first, but never while erasing is [forbidden](Self::set_erase_allowed).
    ///
    /// If an erase stops the processor, keep this for moments when no master waits for an answer.
    pub fn set_erase_ahead(&mut self, erases_ahead: bool) {
        self.erases_ahead = erases_ahead;
    }

    /// The flash, for use outside the store's range.
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.chip.0
    }

    fn would_erase_ahead(&self, area: &Area) -> bool {
        // Without a sound set, what the other half holds may be all that is left to recover.
        area.blank != area.half_len
            && self.is_erase_allowed
            && self.erases_ahead
            && area.is_log_known
            && area.log.whole.exists()
            && !area.has_erase_failed
    }

    fn spare_half(&self) -> usize {
        if self.area.log.half == self.area.start {
            self.area.start + self.area.half_len
        } else {
            self.area.start
        }
    }

    /// The longest body that a frame at `frame` in `half` can have.
    fn room_at(&self, half: usize, frame: usize) -> Option<usize> {
        let rest = (half + self.area.half_len - frame).checked_sub(Self::HEADER + Self::MARK)?;
        (rest - rest % Chip::<F, PAGE>::WORD).checked_sub(CRC_LEN).filter(|_| frame != NOWHERE)
    }

    fn room_in_log(&self) -> Option<usize> {
        self.room_at(self.area.log.half, self.area.log.free)
    }

    fn room_in_blank_half(&self) -> Option<usize> {
        self.room_at(self.area.start, self.area.start + Self::MARK)
    }

    /// Checks a piece of the spare half, and erases its sector unless it is blank.
    fn clear_spare_half(&mut self) -> nb::Result<(), StoreError> {
        if self.area.blank == self.area.half_len {
            return Ok(());
        }
        let half = self.spare_half();
        let sector = self.area.blank - self.area.blank % F::ERASE_SIZE;
        let length = (sector + F::ERASE_SIZE - self.area.blank).min(CHECK_PIECE);
        if self.chip.is_blank(half + self.area.blank, length) {
            self.area.blank += length;
        } else if self.is_erase_allowed {
            self.area.blank = sector;
            self.chip.erase_sector(half + sector)?;
            self.area.blank += F::ERASE_SIZE;
        } else {
            return Err(StoreError::EraseForbidden.into());
        }
        Err(nb::Error::WouldBlock)
    }

    /// Writes the header of a frame at the free end of `log`.
    fn begin_frame(&mut self, log: Log, is_amendment: bool, len: usize) -> Result<(), StoreError> {
        let frame = log.free;
        self.area.sequence = self.area.sequence.saturating_add(1);
        self.pending = log;
        self.pending.add(is_amendment, self.area.sequence, frame + Self::HEADER, len);
        self.pending.free += Self::frame_len(len);
        if log.half == self.area.log.half {
            // The room is spent, whether or not the frame is committed.
            self.area.log.free = self.pending.free;
        } else {
            self.area.blank = 0;
        }
        self.appended = Some(0);
        self.crc = self.pending.last().seed;
        let header = Self::header(&self.pending);
        self.chip.program(frame, header.as_flattened()).inspect_err(|_| self.give_up())
    }

    /// Adds bytes after the `done` that the frame has, and programs each piece as it fills, and the
    /// last.
    fn push(&mut self, mut done: usize, bytes: &[u8]) -> Result<(), StoreError> {
        let body = self.pending.last();
        for &byte in bytes {
            let place = done % Chip::<F, PAGE>::PIECE;
            self.page[place] = byte;
            done += 1;
            if place + 1 == Chip::<F, PAGE>::PIECE || done == body.len + CRC_LEN {
                let address = body.address + done - place - 1;
                self.chip.program(address, &self.page[..=place]).inspect_err(|_| self.give_up())?;
            }
        }
        Ok(())
    }

    /// After a bad spot in the current half, the next frame goes to the other one.
    fn give_up(&mut self) {
        self.appended = None;
        self.area.is_log_known = false;
        if self.pending.half == self.area.log.half {
            self.area.log.free = NOWHERE;
        }
    }

    fn find_log(&mut self) -> Result<(), StoreError> {
        let mut logs =
            [Log::unusable(self.area.start), Log::unusable(self.area.start + self.area.half_len)];
        let [first, second] = &mut logs;
        let conditions = [self.scan(first), self.scan(second)];
        // With no set in either half, prefer one that needs no erase.
        let is_second = if first.sequence == second.sequence {
            first.free == NOWHERE && second.free != NOWHERE
        } else {
            first.sequence < second.sequence
        };
        let (current, spare) = (usize::from(is_second), usize::from(!is_second));
        self.area.log = logs[current];
        self.area.blank =
            if conditions[spare] == Condition::Blank { self.area.half_len } else { 0 };
        // Beside a set that is still current, damage in the other half is an erase cut short.
        if conditions[current] == Condition::Unfit
            || !self.area.log.whole.exists() && conditions[spare] == Condition::Unfit
        {
            self.area.log.whole.len = 0;
            self.area.log.amendment.len = 0;
            return Err(StoreError::Damaged);
        }
        Ok(())
    }
}

impl<F: NorFlash, const PAGE: usize> Store for FlashStore<F, PAGE> {
    fn open(&mut self) -> Result<usize, StoreError> {
        self.appended = None;
        self.verified = Verified::default();
        if !(self.area.is_log_known && self.is_log_unchanged()) {
            self.area.is_log_known = false;
            self.find_log()?;
            self.area.is_log_known = true;
        }
        Ok(self.area.log.set_len())
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let Log { amendment, whole, .. } = &self.area.log;
        if offset.saturating_add(bytes.len()) > self.area.log.set_len() {
            return Err(StoreError::Damaged);
        } else if offset >= amendment.len {
            return self.chip.read(whole.address + offset - amendment.len, bytes);
        }
        let split = amendment.len - offset;
        self.chip.read(amendment.address + offset, bytes::head(bytes, split))?;
        self.chip.read(whole.address, bytes.get_mut(split..).unwrap_or_default())
    }

    fn verify(&mut self) -> nb::Result<(), StoreError> {
        let Verified { is_at_amendment, length, crc } = core::mem::take(&mut self.verified);
        let body = if is_at_amendment { &self.area.log.amendment } else { &self.area.log.whole };
        let rest = (body.len + CRC_LEN).saturating_sub(length);
        let crc = if length == 0 { body.seed } else { crc };
        let crc = self.chip.checksum(crc, body.address + length, rest.min(CHECK_PIECE))?;
        if rest > CHECK_PIECE {
            self.verified = Verified { is_at_amendment, length: length + CHECK_PIECE, crc };
        } else if crc != Crc32::RESIDUE {
            return Err(StoreError::Damaged.into());
        } else if is_at_amendment || !self.area.log.amendment.exists() {
            return Ok(());
        } else {
            self.verified.is_at_amendment = true;
        }
        Err(nb::Error::WouldBlock)
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        self.appended = None;
        let mut log = self.area.log;
        if self.room_in_log() < Some(length) {
            if self.room_in_blank_half() < Some(length) {
                return Err(StoreError::Full.into());
            }
            self.clear_spare_half()?;
            log.half = self.spare_half();
            log.free = log.half + Self::MARK;
        }
        Ok(self.begin_frame(log, false, length)?)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let missing = |done: &usize| self.pending.last().len - done;
        let done = self.appended.take().filter(|done| bytes.len() <= missing(done));
        let done = done.ok_or(StoreError::Full)?;
        self.appended = Some(done + bytes.len());
        self.crc = self.crc.update(bytes);
        self.push(done, bytes)
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        let length = self.pending.last().len;
        if self.appended.take() != Some(length) {
            return Err(StoreError::Damaged.into());
        }
        self.push(length, &self.crc.get().to_le_bytes())?;
        // The set is complete. Marks only help to tell later damage from a power cut, so one that
        // fails does not fail the save.
        let _ = self.chip.program(self.pending.free - Self::MARK, &MARK);
        if self.pending.half != self.area.log.half {
            let _ = self.chip.program(self.area.log.half, &MARK);
            self.area.has_erase_failed = false;
        }
        self.area.log = self.pending;
        self.area.is_log_known = true;
        self.verified = Verified::default();
        Ok(())
    }

    fn room(&self, kept: usize) -> usize {
        let room = match kept {
            0 if self.area.blank == self.area.half_len => self.room_in_blank_half(),
            0 => self.room_in_log(),
            _ if kept == self.area.log.whole.len => self.room_in_log(),
            _ => None,
        };
        room.unwrap_or(0)
    }

    fn begin_amendment(&mut self, length: usize, kept: usize) -> nb::Result<(), StoreError> {
        self.appended = None;
        if kept == 0 || kept != self.area.log.whole.len || self.room_in_log() < Some(length) {
            return Err(StoreError::Full.into());
        }
        Ok(self.begin_frame(self.area.log, true, length)?)
    }

    fn is_tidy(&self) -> bool {
        !self.would_erase_ahead(&self.area)
    }

    fn tidy(&mut self) {
        if !self.is_tidy() {
            self.appended = None;
            self.area.has_erase_failed =
                matches!(self.clear_spare_half(), Err(nb::Error::Other(_)));
        }
    }
}
