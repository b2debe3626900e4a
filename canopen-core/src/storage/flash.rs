//! A log of whole parameter sets in two halves of a NOR flash range.

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;

use super::{
    Crc32, Store, StoreError,
    chip::{Chip, Page},
};

/// "COL" and the version of the log's layout.
const MAGIC: u32 = u32::from_le_bytes(*b"COL\x01");
const HEADER_LEN: usize = 16;
const CRC_LEN: usize = 4;
/// Written after a frame as its seal, and at the start of a half that the log has left.
const MARK: [u8; 4] = [0; 4];
/// Up to this many programmed bits are stray ones: half of a mark's.
const STRAY_BITS: u32 = 16;
/// Bytes that one call of `verify` checks.
const VERIFY_PIECE: usize = 256;
/// The CRC-32 of any bytes followed by their own CRC-32.
const CRC_RESIDUE: u32 = 0x2144_DF1C;

/// A [`Store`] in NOR flash of any write size and sector size.
///
/// Sets are appended to one half of the range. When it is full, the other half is erased and the log
/// goes on there, so all sectors wear evenly and the current set is never erased. It erases
/// one sector in a call, and programs up to `PAGE` bytes at a time.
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
pub struct FlashStore<F, const PAGE: usize = 32> {
    chip: Chip<F, PAGE>,
    start: usize,
    half_len: usize,
    /// The start of the half that the log is in.
    half: usize,
    /// Where the next frame goes, unless the half takes no more.
    free: Option<usize>,
    /// The addresses of the current set.
    set: Range<usize>,
    /// The highest sequence number in use.
    sequence: u32,
    erase_allowed: bool,
    /// How much of the other half has been erased for the frame that is being begun.
    erased: usize,
    /// How much of the current set has been verified, and its checksum so far.
    verified: (usize, Crc32),
    frame: Option<Frame>,
    /// The bytes of the frame that wait for a whole piece.
    page: Page<PAGE>,
}

/// A frame that is being written.
#[derive(Debug)]
struct Frame {
    half: usize,
    set: Range<usize>,
    /// The address of the next byte.
    next: usize,
    crc: Crc32,
}

/// What one half holds.
#[derive(Default)]
struct Scan {
    /// The sequence number and the addresses of the last set, if that is intact.
    newest: Option<(u32, Range<usize>)>,
    free: Option<usize>,
    damaged: bool,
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
            chip: Chip(flash),
            start,
            half_len,
            half: start,
            free: None,
            set: 0..0,
            sequence: 0,
            erase_allowed: true,
            erased: 0,
            verified: (0, Crc32::new()),
            frame: None,
            page: Page([0; PAGE]),
        })
    }

    /// Forbids erasing, or allows it again. It is allowed at first.
    ///
    /// Many microcontrollers stop executing, interrupts included, while they erase their own flash.
    /// Forbid it while a control loop must run: a save that fits the current half still works, and
    /// one that does not fails with [`StoreError::EraseForbidden`].
    pub fn allow_erase(&mut self, allowed: bool) {
        self.erase_allowed = allowed;
    }

    /// The flash, for use outside the store's range.
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.chip.0
    }

    fn frame_len(set_len: usize) -> usize {
        Chip::<F, PAGE>::padded(set_len.saturating_add(CRC_LEN))
            .saturating_add(Self::HEADER + Self::MARK)
    }

    fn other(&self, half: usize) -> usize {
        if half == self.start { half + self.half_len } else { self.start }
    }

    fn fits(&self, half: usize, frame: usize, set_len: usize) -> bool {
        Self::frame_len(set_len) <= (half + self.half_len).saturating_sub(frame)
    }

    fn is_marked(&mut self, address: usize) -> bool {
        self.chip.programmed_bits(address, MARK.len()) > STRAY_BITS
    }

    fn is_intact(&mut self, set: &Range<usize>) -> bool {
        let mut crc = Crc32::new();
        let read =
            self.chip.visit(set.start, set.len() + CRC_LEN, &mut |piece| crc = crc.update(piece));
        read.is_ok() && crc.get() == CRC_RESIDUE
    }

    /// The sequence number and the set's length, if a valid header is there.
    fn header(&mut self, half: usize, frame: usize) -> Option<(u32, usize)> {
        let mut words = [[0; 4]; 4];
        self.fits(half, frame, 0).then_some(())?;
        self.chip.read(frame, words.as_flattened_mut()).ok()?;
        let [_, sequence, length, _] = words;
        let (sequence, length) =
            (u32::from_le_bytes(sequence), u32::from_le_bytes(length) as usize);
        (words == header(sequence, length) && self.fits(half, frame, length))
            .then_some((sequence, length))
    }

    #[inline(never)]
    fn scan(&mut self, half: usize) -> Scan {
        let (mut frame, mut newest) = (half + Self::MARK, None);
        while let Some((sequence, length)) = self.header(half, frame) {
            self.sequence = self.sequence.max(sequence);
            let set = frame + Self::HEADER..frame + Self::HEADER + length;
            frame += Self::frame_len(length);
            // A frame with neither a seal nor the right checksum was cut short, and does not count.
            // Four erased bytes have an erased checksum, so a set must also have been begun.
            if self.is_marked(frame - Self::MARK)
                || self.chip.programmed_bits(set.start, length + CRC_LEN) > 0
                    && self.is_intact(&set)
            {
                newest = Some((sequence, set));
            }
        }
        // A header that was cut short has nothing after it; a damaged one has.
        let rest = half + self.half_len - frame;
        let slot = rest.min(Self::HEADER);
        if self.chip.programmed_bits(frame + slot, rest - slot) > STRAY_BITS
            || newest.as_ref().is_some_and(|(_, set)| !self.is_intact(set))
        {
            return Scan { damaged: true, ..Scan::default() };
        }
        let left = self.is_marked(half);
        let open = !left && self.chip.programmed_bits(frame, slot) == 0;
        Scan { newest, free: open.then_some(frame), damaged: left }
    }

    /// Adds bytes to the frame, and programs each piece as it fills, and the last.
    fn push(&mut self, frame: &mut Frame, bytes: &[u8]) -> Result<(), StoreError> {
        for &byte in bytes {
            let place = (frame.next - frame.set.start) % Chip::<F, PAGE>::PIECE;
            self.page.0[place] = byte;
            frame.next += 1;
            if place + 1 == Chip::<F, PAGE>::PIECE || frame.next == frame.set.end + CRC_LEN {
                let programmed =
                    self.chip.program(frame.next - place - 1, &mut self.page, place + 1);
                programmed.inspect_err(|_| self.give_up(frame.half))?;
            }
        }
        Ok(())
    }

    /// After a bad spot in the current half, the next frame goes to the other one.
    fn give_up(&mut self, half: usize) {
        self.free = self.free.filter(|_| half != self.half);
    }
}

fn header(sequence: u32, length: usize) -> [[u8; 4]; 4] {
    let [magic, sequence, length] = [MAGIC, sequence, length as u32].map(u32::to_le_bytes);
    let crc = Crc32::new().update([magic, sequence, length].as_flattened());
    [magic, sequence, length, crc.get().to_le_bytes()]
}

impl<F: NorFlash, const PAGE: usize> Store for FlashStore<F, PAGE> {
    fn open(&mut self) -> Result<usize, StoreError> {
        (self.frame, self.erased, self.verified) = (None, 0, (0, Crc32::new()));
        let halves = [self.start, self.start + self.half_len];
        let (first, second) = (self.scan(halves[0]), self.scan(halves[1]));
        let any_damage = first.damaged || second.damaged;
        // With no set in either half, prefer one that needs no erase.
        let rank = |scan: &Scan| {
            (scan.newest.as_ref().map(|(sequence, _)| *sequence), scan.free.is_some())
        };
        let (half, scan) =
            if rank(&second) > rank(&first) { (halves[1], second) } else { (halves[0], first) };
        (self.half, self.free, self.set) = (half, scan.free, 0..0);
        match scan.newest {
            // Beside a set that is still current, damage in the other half is an erase cut short.
            Some((_, set)) if !scan.damaged => self.set = set,
            _ if any_damage => return Err(StoreError::Damaged),
            _ => {}
        }
        Ok(self.set.len())
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        if offset.saturating_add(bytes.len()) > self.set.len() {
            return Err(StoreError::Damaged);
        }
        self.chip.read(self.set.start + offset, bytes)
    }

    fn verify(&mut self) -> nb::Result<(), StoreError> {
        let (done, mut crc) = core::mem::take(&mut self.verified);
        let rest = (self.set.len() + CRC_LEN).saturating_sub(done);
        let length = rest.min(VERIFY_PIECE);
        self.chip.visit(self.set.start + done, length, &mut |piece| crc = crc.update(piece))?;
        if length < rest {
            self.verified = (done + length, crc);
            return Err(nb::Error::WouldBlock);
        }
        if crc.get() == CRC_RESIDUE { Ok(()) } else { Err(StoreError::Damaged.into()) }
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        self.frame = None;
        let erased = core::mem::take(&mut self.erased);
        let other = self.other(self.half);
        let (half, start) = match self.free.filter(|&start| self.fits(self.half, start, length)) {
            Some(start) => (self.half, start),
            None if !self.fits(other, other + Self::MARK, length) => {
                return Err(StoreError::Full.into());
            }
            None if erased == self.half_len => (other, other + Self::MARK),
            None if !self.erase_allowed => return Err(StoreError::EraseForbidden.into()),
            None => {
                self.chip.erase_sector(other + erased)?;
                self.erased = erased + F::ERASE_SIZE;
                return Err(nb::Error::WouldBlock);
            }
        };
        if half == self.half {
            self.free = Some(start + Self::frame_len(length));
        }
        self.sequence = self.sequence.saturating_add(1);
        let programmed =
            self.chip.program_short(start, header(self.sequence, length).as_flattened());
        programmed.inspect_err(|_| self.give_up(half))?;
        let next = start + Self::HEADER;
        self.frame = Some(Frame { half, set: next..next + length, next, crc: Crc32::new() });
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let frame = self.frame.take().filter(|frame| bytes.len() <= frame.set.end - frame.next);
        let mut frame = frame.ok_or(StoreError::Full)?;
        frame.crc = frame.crc.update(bytes);
        self.push(&mut frame, bytes)?;
        self.frame = Some(frame);
        Ok(())
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        let frame = self.frame.take().filter(|frame| frame.next == frame.set.end);
        let mut frame = frame.ok_or(StoreError::Damaged)?;
        let checksum = frame.crc.get().to_le_bytes();
        self.push(&mut frame, &checksum)?;
        // The set is complete. Marks only help to tell later damage from a power cut, so one that
        // fails does not fail the save.
        let seal = Chip::<F, PAGE>::padded(frame.next);
        let _ = self.chip.program_short(seal, &MARK);
        if frame.half != self.half {
            let _ = self.chip.program_short(self.half, &MARK);
        }
        (self.half, self.free, self.set) = (frame.half, Some(seal + Self::MARK), frame.set);
        Ok(())
    }
}
