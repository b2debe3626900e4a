//! A log of whole parameter sets in two halves of a NOR flash range.

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;

use super::{Crc32, Store, StoreError, chip::Chip};

/// "COL" and the version of the log's layout.
const MAGIC: u32 = u32::from_le_bytes(*b"COL\x01");
const HEADER_LEN: usize = 16;
const CRC_LEN: usize = 4;
/// Written after a frame as its seal, and at the start of a half that the log has left.
const MARK: [u8; 4] = [0; 4];
/// Up to this many programmed bits are stray ones: half of a mark's.
const STRAY_BITS: u32 = 16;
/// The CRC-32 of any bytes followed by their own CRC-32.
const CRC_RESIDUE: u32 = 0x2144_DF1C;

/// A [`Store`] in NOR flash of any write size and sector size.
///
/// Sets are appended to one half of the range. When it is full, the other half is erased and the log
/// goes on there, so all sectors wear evenly and the current set is never erased. One call of
/// [`write`](Store::write) erases one sector or programs 32 bytes (or one unit, if that is more).
///
/// ```
/// use canopen_core::storage::{FlashStore, RamFlash, Store};
///
/// let flash = RamFlash::<_, 4, 1024>::new([0xFF; 2048]);
/// let mut store = FlashStore::new(flash, 0..2048)?;
/// assert_eq!(store.open()?, 0);
/// nb::block!(store.write(b"a set"))?;
/// assert_eq!(store.open()?, 5);
/// # Ok::<(), canopen_core::storage::StoreError>(())
/// ```
#[derive(Debug)]
pub struct FlashStore<F> {
    chip: Chip<F>,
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
    job: Option<Job>,
}

/// A frame that is being written.
#[derive(Clone, Copy, Debug)]
struct Job {
    half: usize,
    frame: usize,
    step: Step,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Erase { done: usize },
    Header,
    Body { done: usize, crc: Crc32 },
    Seal,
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
    const HEADER: usize = Chip::<F>::padded(HEADER_LEN);
    const MARK: usize = Chip::<F>::padded(MARK.len());

    /// A store in this range of the flash, which must be an even number of whole sectors.
    pub fn new(flash: F, range: Range<u32>) -> Result<Self, StoreError> {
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
            job: None,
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
        Chip::<F>::padded(set_len.saturating_add(CRC_LEN)).saturating_add(Self::HEADER + Self::MARK)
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
            if self.is_marked(frame - Self::MARK) || self.is_intact(&set) {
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

    fn plan(&mut self, set_len: usize) -> Result<Job, StoreError> {
        if !self.fits(self.half, self.half + Self::MARK, set_len) {
            return Err(StoreError::Full);
        }
        Ok(match self.free.filter(|&frame| self.fits(self.half, frame, set_len)) {
            Some(frame) => Job { half: self.half, frame, step: Step::Header },
            None => {
                let half = self.other(self.half);
                Job { half, frame: half + Self::MARK, step: Step::Erase { done: 0 } }
            }
        })
    }

    /// Does the job's step, and returns the next one.
    fn advance(&mut self, job: Job, set: &[u8]) -> Result<Option<Step>, StoreError> {
        let body = job.frame + Self::HEADER;
        let seal = job.frame + Self::frame_len(set.len()) - Self::MARK;
        Ok(Some(match job.step {
            Step::Erase { .. } if !self.erase_allowed => return Err(StoreError::EraseForbidden),
            Step::Erase { done } => {
                self.chip.erase_sector(job.half + done)?;
                let done = done + F::ERASE_SIZE;
                if done < self.half_len { Step::Erase { done } } else { Step::Header }
            }
            Step::Header => {
                self.sequence = self.sequence.saturating_add(1);
                self.chip.program(
                    job.frame,
                    header(self.sequence, set.len()).as_flattened(),
                    &[],
                )?;
                Step::Body { done: 0, crc: Crc32::new() }
            }
            Step::Body { done, crc } => {
                let rest = set.get(done..).unwrap_or_default();
                let piece = rest.get(..Chip::<F>::PIECE).unwrap_or(rest);
                let crc = crc.update(piece);
                // The checksum follows the set at once, so it may straddle two pieces.
                let checksum = crc.get().to_le_bytes();
                let tail = checksum.get(done.saturating_sub(set.len())..).unwrap_or_default();
                let done = done + self.chip.program(body + done, piece, tail)?;
                if body + done < seal { Step::Body { done, crc } } else { Step::Seal }
            }
            Step::Seal => {
                // The set is complete. Marks only help to tell later damage from a power cut, so
                // one that fails does not fail the save.
                let _ = self.chip.program(seal, &MARK, &[]);
                if job.half != self.half {
                    let _ = self.chip.program(self.half, &MARK, &[]);
                }
                self.half = job.half;
                self.free = Some(seal + Self::MARK);
                self.set = body..body + set.len();
                return Ok(None);
            }
        }))
    }
}

fn header(sequence: u32, length: usize) -> [[u8; 4]; 4] {
    let [magic, sequence, length] = [MAGIC, sequence, length as u32].map(u32::to_le_bytes);
    let crc = Crc32::new().update([magic, sequence, length].as_flattened());
    [magic, sequence, length, crc.get().to_le_bytes()]
}

impl<F: NorFlash> Store for FlashStore<F> {
    fn open(&mut self) -> Result<usize, StoreError> {
        self.job = None;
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

    fn write(&mut self, set: &[u8]) -> nb::Result<(), StoreError> {
        let job = match self.job.take() {
            Some(job) => job,
            None => self.plan(set.len())?,
        };
        match self.advance(job, set) {
            Ok(None) => return Ok(()),
            Ok(Some(step)) => self.job = Some(Job { step, ..job }),
            // A bad spot in the current half: start again in the other one.
            Err(_) if job.half == self.half => self.free = None,
            Err(error) => return Err(error.into()),
        }
        Err(nb::Error::WouldBlock)
    }
}
