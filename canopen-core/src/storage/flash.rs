//! A log of whole parameter sets in two halves of a NOR flash range.

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;

use super::{
    Crc32, Store, StoreError,
    chip::{Chip, UNREADABLE},
};

/// "COL" and the version of the log's layout.
const MAGIC: [u8; 4] = *b"COL\x01";
const HEADER_LEN: usize = 16;
const CRC_LEN: usize = 4;
/// Written after a frame as its seal, and at the start of a half that the log has left.
const MARK: [u8; 4] = [0; 4];
/// Up to this many programmed bits are stray ones: half of a mark's.
const STRAY_BITS: u32 = 16;
/// Bytes that one call of `verify` checks.
const VERIFY_PIECE: usize = 256;
/// The checksum after a header. That of a set goes on from there: on their own, four erased bytes
/// would have an erased checksum, and a set that was never written would look whole. This way no
/// erased set of up to 16 MiB does.
const AFTER_HEADER: Crc32 = Crc32::RESIDUE;
const UNVERIFIED: (usize, Crc32) = (0, AFTER_HEADER);

/// A [`Store`] in NOR flash of any write size and sector size.
///
/// Sets are appended to one half of the range. When it is full, the other half is erased and the log
/// goes on there, so all sectors wear evenly and the current set is never erased. It erases
/// one sector in a call, and programs up to `PAGE` bytes at a time.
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
    /// Where the log is, and where it will be when the frame that is being written is committed.
    log: Log,
    pending: Log,
    /// The address of that frame's next byte, or [`NOWHERE`].
    next: usize,
    /// The checksum of what it has so far.
    crc: Crc32,
    /// How much of the current set has been verified, and its checksum so far.
    verified: (usize, Crc32),
    /// How much of the other half has been erased for the frame that is being begun.
    erased: usize,
    /// The highest sequence number in use.
    sequence: u32,
    start: usize,
    half_len: usize,
    /// The bytes of the frame that wait for a whole piece.
    page: [u8; PAGE],
    chip: Chip<F, PAGE>,
}

/// No frame or set lies at the start of the flash, where a half has its mark.
const NOWHERE: usize = 0;

/// What one half holds.
#[derive(Clone, Copy, Debug)]
struct Log {
    /// The start of the half.
    half: usize,
    /// Where the next frame goes; [`NOWHERE`] if the half takes no more.
    free: usize,
    /// The address of its last set, or [`NOWHERE`], and that set's length and sequence number.
    set: usize,
    set_len: usize,
    sequence: u32,
}

impl Log {
    const fn unusable(half: usize) -> Self {
        Self { half, free: NOWHERE, set: NOWHERE, set_len: 0, sequence: 0 }
    }
}

impl<F: NorFlash> FlashStore<F> {
    /// A store in this range of the flash, which must be an even number of whole sectors.
    pub fn new(flash: F, range: Range<u32>) -> Result<Self, StoreError> {
        Self::with_page(flash, range)
    }
}

impl<F: NorFlash, const PAGE: usize> FlashStore<F, PAGE> {
    const HEADER: usize = Chip::<F, PAGE>::padded(HEADER_LEN);
    const MARK: usize = Chip::<F, PAGE>::padded(MARK.len());

    /// Like [`new`](FlashStore::new), for a flash that is written in units of more than 32 bytes:
    /// `FlashStore::<_, 512>::with_page(flash, range)`.
    pub fn with_page(flash: F, range: Range<u32>) -> Result<Self, StoreError> {
        let (start, end) = (range.start as usize, range.end as usize);
        let half_len = end.saturating_sub(start) / 2;
        let whole = start.is_multiple_of(F::ERASE_SIZE) && half_len.is_multiple_of(F::ERASE_SIZE);
        let roomy = half_len >= Self::frame_len(0) + Self::MARK;
        if !whole || !roomy || start + 2 * half_len != end || end > flash.capacity() {
            return Err(StoreError::Geometry);
        }
        Ok(Self {
            is_erase_allowed: true,
            log: Log::unusable(start),
            pending: Log::unusable(0),
            next: NOWHERE,
            crc: Crc32::new(),
            verified: UNVERIFIED,
            erased: 0,
            sequence: 0,
            start,
            half_len,
            page: [0; PAGE],
            chip: Chip(flash),
        })
    }

    /// Forbids erasing, or allows it again. It is allowed at first.
    ///
    /// Many microcontrollers stop executing, interrupts included, while they erase their own flash.
    /// Forbid it while a control loop must run: a save that fits the current half still works, and
    /// one that does not fails with [`StoreError::EraseForbidden`].
    pub fn set_erase_allowed(&mut self, allowed: bool) {
        self.is_erase_allowed = allowed;
    }

    /// The flash, for use outside the store's range.
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.chip.0
    }

    const fn frame_len(set_len: usize) -> usize {
        Chip::<F, PAGE>::padded(set_len + CRC_LEN) + Self::HEADER + Self::MARK
    }

    #[inline(never)]
    fn fits(&self, half: usize, frame: usize, set_len: usize) -> bool {
        let room = half + self.half_len - frame;
        set_len < room && Self::frame_len(set_len) <= room
    }

    fn is_marked(&mut self, address: usize) -> bool {
        self.chip.programmed_bits(address, MARK.len()) > STRAY_BITS
    }

    fn is_intact(&mut self, set: usize, set_len: usize) -> bool {
        let mut crc = AFTER_HEADER;
        self.chip.survey(set, set_len + CRC_LEN, Some(&mut crc)) != UNREADABLE
            && crc == Crc32::RESIDUE
    }

    /// Fills in what the half of `log` holds, and returns whether it is damaged or left.
    #[inline(never)]
    fn scan(&mut self, log: &mut Log) -> bool {
        let (half, mut words) = (log.half, [[0; 4]; 4]);
        let mut frame = half + Self::MARK;
        while self.fits(half, frame, 0) && self.chip.read(frame, words.as_flattened_mut()).is_ok() {
            let [magic, sequence, length, _] = &words;
            let (sequence, set_len) =
                (u32::from_le_bytes(*sequence), u32::from_le_bytes(*length) as usize);
            let is_header =
                *magic == MAGIC && Crc32::new().update(words.as_flattened()) == Crc32::RESIDUE;
            if !is_header || !self.fits(half, frame, set_len) {
                break;
            }
            self.sequence = self.sequence.max(sequence);
            let set = frame + Self::HEADER;
            frame += Self::frame_len(set_len);
            // A frame with neither a seal nor the right checksum was cut short, and does not count.
            if self.is_marked(frame - Self::MARK) || self.is_intact(set, set_len) {
                (log.set, log.set_len, log.sequence) = (set, set_len, sequence);
            }
        }
        // A header that was cut short has nothing after it; a damaged one has.
        let rest = half + self.half_len - frame;
        let slot = rest.min(Self::HEADER);
        if self.chip.programmed_bits(frame + slot, rest - slot) > STRAY_BITS
            || log.set != NOWHERE && !self.is_intact(log.set, log.set_len)
        {
            *log = Log::unusable(half);
            return true;
        }
        let is_left = self.is_marked(half);
        if !is_left && self.chip.programmed_bits(frame, slot) == 0 {
            log.free = frame;
        }
        is_left
    }

    /// Adds bytes to the frame, and programs each piece as it fills, and the last.
    fn push(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        for &byte in bytes {
            let done = self.next - self.pending.set;
            let place = done % Chip::<F, PAGE>::PIECE;
            self.page[place] = byte;
            self.next += 1;
            if place + 1 == Chip::<F, PAGE>::PIECE || done + 1 == self.pending.set_len + CRC_LEN {
                let programmed = self.chip.program(self.next - place - 1, &self.page[..=place]);
                programmed.inspect_err(|_| self.give_up())?;
            }
        }
        Ok(())
    }

    /// After a bad spot in the current half, the next frame goes to the other one.
    fn give_up(&mut self) {
        self.next = NOWHERE;
        if self.pending.half == self.log.half {
            self.log.free = NOWHERE;
        }
    }

    /// How many bytes the frame that is being written still takes.
    fn missing(&self) -> Option<usize> {
        (self.next != NOWHERE).then(|| self.pending.set + self.pending.set_len - self.next)
    }
}

impl<F: NorFlash, const PAGE: usize> Store for FlashStore<F, PAGE> {
    fn open(&mut self) -> Result<usize, StoreError> {
        (self.next, self.erased, self.verified) = (NOWHERE, 0, UNVERIFIED);
        let (mut first, mut second) =
            (Log::unusable(self.start), Log::unusable(self.start + self.half_len));
        let damaged = [self.scan(&mut first), self.scan(&mut second)];
        // With no set in either half, prefer one that needs no erase.
        let is_second = if first.sequence == second.sequence {
            first.free == NOWHERE && second.free != NOWHERE
        } else {
            first.sequence < second.sequence
        };
        self.log = *if is_second { &second } else { &first };
        // Beside a set that is still current, damage in the other half is an erase cut short.
        if damaged[usize::from(is_second)]
            || self.log.set == NOWHERE && damaged[usize::from(!is_second)]
        {
            self.log.set_len = 0;
            return Err(StoreError::Damaged);
        }
        Ok(self.log.set_len)
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        if offset.saturating_add(bytes.len()) > self.log.set_len {
            return Err(StoreError::Damaged);
        }
        self.chip.read(self.log.set + offset, bytes)
    }

    fn verify(&mut self) -> nb::Result<(), StoreError> {
        let (done, mut crc) = core::mem::replace(&mut self.verified, UNVERIFIED);
        let rest = (self.log.set_len + CRC_LEN).saturating_sub(done);
        if self.chip.survey(self.log.set + done, rest.min(VERIFY_PIECE), Some(&mut crc))
            == UNREADABLE
        {
            Err(StoreError::Medium.into())
        } else if rest > VERIFY_PIECE {
            self.verified = (done + VERIFY_PIECE, crc);
            Err(nb::Error::WouldBlock)
        } else if crc == Crc32::RESIDUE {
            Ok(())
        } else {
            Err(StoreError::Damaged.into())
        }
    }

    fn begin(&mut self, set_len: usize) -> nb::Result<(), StoreError> {
        self.next = NOWHERE;
        let erased = core::mem::take(&mut self.erased);
        let Log { mut half, free: mut frame, .. } = self.log;
        if frame != NOWHERE && self.fits(half, frame, set_len) {
            self.log.free += Self::frame_len(set_len);
        } else {
            half = if half == self.start { half + self.half_len } else { self.start };
            frame = half + Self::MARK;
            if !self.fits(half, frame, set_len) {
                return Err(StoreError::Full.into());
            } else if erased < self.half_len {
                self.is_erase_allowed.then_some(()).ok_or(StoreError::EraseForbidden)?;
                self.chip.erase_sector(half + erased)?;
                self.erased = erased + F::ERASE_SIZE;
                return Err(nb::Error::WouldBlock);
            }
        }
        self.sequence = self.sequence.saturating_add(1);
        let (set, free) = (frame + Self::HEADER, frame + Self::frame_len(set_len));
        self.pending = Log { half, free, set, set_len, sequence: self.sequence };
        (self.next, self.crc) = (set, AFTER_HEADER);
        let mut header =
            [MAGIC, self.sequence.to_le_bytes(), (set_len as u32).to_le_bytes(), [0; 4]];
        header[3] = Crc32::new().update(header[..3].as_flattened()).get().to_le_bytes();
        Ok(self.chip.program(frame, header.as_flattened()).inspect_err(|_| self.give_up())?)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        if self.missing().is_none_or(|missing| missing < bytes.len()) {
            self.next = NOWHERE;
            return Err(StoreError::Full);
        }
        self.crc = self.crc.update(bytes);
        self.push(bytes)
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        let pushed = match self.missing() {
            Some(0) => self.push(&self.crc.get().to_le_bytes()),
            _ => Err(StoreError::Damaged),
        };
        self.next = NOWHERE;
        pushed?;
        // The set is complete. Marks only help to tell later damage from a power cut, so one that
        // fails does not fail the save.
        let _ = self.chip.program(self.pending.free - Self::MARK, &MARK);
        if self.pending.half != self.log.half {
            let _ = self.chip.program(self.log.half, &MARK);
        }
        self.log = self.pending;
        Ok(())
    }
}
