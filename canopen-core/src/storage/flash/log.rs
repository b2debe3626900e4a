//! The frames in one half of the flash range, and how to find the current ones.

use embedded_storage::nor_flash::NorFlash;

use super::{
    FlashStore,
    chip::{Chip, round_up},
};
use crate::storage::Crc32;

/// A whole set, padded to the flash's write size.
const WHOLE_1: [u8; 4] = *b"COL\x01";
/// A whole set, padded to words.
const WHOLE_2: [u8; 4] = *b"COL\x02";
/// Bytes that go before the last whole set, padded to words.
const AMENDMENT: [u8; 4] = *b"COA\x02";
const HEADER_LEN: usize = 16;
pub(super) const CRC_LEN: usize = 4;
/// Written after a frame as its seal, and at the start of a half that the log has left.
pub(super) const MARK: [u8; 4] = [0; 4];
/// Up to this many programmed bits are stray ones: half of a mark's.
const STRAY_BITS: u32 = 16;
/// The checksum after a header. That of a set goes on from there: on their own, four erased bytes
/// would have an erased checksum, and a set that was never written would look whole. This way no
/// erased set of up to 16 MiB does.
const AFTER_HEADER: Crc32 = Crc32::RESIDUE;
/// No frame lies at the start of the flash, where a half has its mark.
pub(super) const NOWHERE: usize = 0;

/// The bytes that a frame carries. Their checksum follows them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Body {
    pub(super) address: usize,
    pub(super) len: usize,
    /// Where the checksum starts from.
    pub(super) seed: Crc32,
}

impl Body {
    const NONE: Self = Self { address: NOWHERE, len: 0, seed: Crc32::new() };

    pub(super) const fn exists(&self) -> bool {
        self.address != NOWHERE
    }
}

/// What one half holds. Its set is the last amendment, if any, followed by the last whole set.
#[derive(Clone, Copy, Debug)]
pub(super) struct Log {
    /// The start of the half.
    pub(super) half: usize,
    /// Where the next frame goes; [`NOWHERE`] if the half takes no more.
    pub(super) free: usize,
    pub(super) whole: Body,
    pub(super) amendment: Body,
    /// The sequence numbers of the last frame and of the last whole set.
    pub(super) sequence: u32,
    whole_sequence: u32,
}

impl Log {
    pub(super) const fn unusable(half: usize) -> Self {
        Self {
            half,
            free: NOWHERE,
            whole: Body::NONE,
            amendment: Body::NONE,
            sequence: 0,
            whole_sequence: 0,
        }
    }

    pub(super) const fn set_len(&self) -> usize {
        self.amendment.len + self.whole.len
    }

    /// The body of its last frame.
    pub(super) const fn last(&self) -> Body {
        if self.amendment.exists() { self.amendment } else { self.whole }
    }

    /// Makes a frame the last one.
    pub(super) fn add(&mut self, is_amendment: bool, sequence: u32, address: usize, len: usize) {
        self.sequence = sequence;
        if is_amendment {
            // With this seed, an amendment is intact only before the set that it was made for.
            let seed = AFTER_HEADER.update(&self.whole_sequence.to_le_bytes());
            self.amendment = Body { address, len, seed };
        } else {
            self.whole = Body { address, len, seed: AFTER_HEADER };
            self.whole_sequence = sequence;
            self.amendment = Body::NONE;
        }
    }
}

/// What the scan of a half found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Condition {
    Blank,
    InUse,
    /// Damaged, or marked as left.
    Unfit,
}

impl<F: NorFlash, const PAGE: usize> FlashStore<F, PAGE> {
    pub(super) const HEADER: usize = Chip::<F, PAGE>::padded(HEADER_LEN);
    pub(super) const MARK: usize = Chip::<F, PAGE>::padded(MARK.len());
    /// Where the two versions are the same bytes, the first keeps its name.
    const WHOLE: [u8; 4] =
        if Chip::<F, PAGE>::UNIT == Chip::<F, PAGE>::WORD { WHOLE_1 } else { WHOLE_2 };

    pub(super) const fn frame_len(body_len: usize) -> usize {
        Self::HEADER + Chip::<F, PAGE>::padded(body_len + CRC_LEN) + Self::MARK
    }

    /// The header of the last frame of `log`.
    pub(super) fn header(log: &Log) -> [[u8; 4]; 4] {
        let magic = if log.amendment.exists() { AMENDMENT } else { Self::WHOLE };
        let length = log.last().len as u32;
        let mut header = [magic, log.sequence.to_le_bytes(), length.to_le_bytes(), [0; 4]];
        header[3] = Crc32::new().update(header[..3].as_flattened()).get().to_le_bytes();
        header
    }

    fn is_marked(&mut self, address: usize) -> bool {
        self.chip.programmed_bits(address, MARK.len()) > STRAY_BITS
    }

    fn is_intact(&mut self, body: &Body) -> bool {
        !body.exists()
            || self.chip.checksum(body.seed, body.address, body.len + CRC_LEN) == Ok(Crc32::RESIDUE)
    }

    fn has_intact_set(&mut self, log: &Log) -> bool {
        self.is_intact(&log.whole) && self.is_intact(&log.amendment)
    }

    /// Whether a scan would find the current set again. It reads that set and little else.
    pub(super) fn is_log_unchanged(&mut self) -> bool {
        let log = self.area.log;
        let slot = (log.half + self.area.half_len - log.free).min(Self::HEADER);
        (log.free == NOWHERE || self.chip.is_blank(log.free, slot))
            && !self.is_marked(log.half)
            && self.has_intact_set(&log)
    }

    /// Adds the frame at `frame` to `log` if it counts. Returns its end, if it has a header.
    fn scan_frame(&mut self, log: &mut Log, frame: usize) -> Option<usize> {
        let room = log.half + self.area.half_len - frame;
        let mut header = [[0; 4]; 4];
        self.chip.read(frame, header.as_flattened_mut().get_mut(..room.min(HEADER_LEN))?).ok()?;
        let [magic, sequence, length, _] = header;
        let length = u32::from_le_bytes(length) as usize;
        let padding = match magic {
            WHOLE_1 => Chip::<F, PAGE>::UNIT,
            WHOLE_2 | AMENDMENT => Chip::<F, PAGE>::WORD,
            _ => return None,
        };
        if Crc32::new().update(header.as_flattened()) != Crc32::RESIDUE || length >= room {
            return None;
        }
        let seal = frame + Self::HEADER + round_up(length + CRC_LEN, padding);
        if seal + Self::MARK > frame + room {
            return None;
        }
        let sequence = u32::from_le_bytes(sequence);
        self.area.sequence = self.area.sequence.max(sequence);
        let mut longer = *log;
        longer.add(magic == AMENDMENT, sequence, frame + Self::HEADER, length);
        // A frame with neither a seal nor the right checksum was cut short, and does not count.
        if self.is_marked(seal) || self.is_intact(&longer.last()) {
            *log = longer;
        }
        Some(seal + Self::MARK)
    }

    /// Fills in what the half of `log` holds.
    pub(super) fn scan(&mut self, log: &mut Log) -> Condition {
        let half = log.half;
        let mut frame = half + Self::MARK;
        while let Some(end) = self.scan_frame(log, frame) {
            frame = end;
        }
        // A header that was cut short has nothing after it; a damaged one has.
        let rest = half + self.area.half_len - frame;
        let slot = rest.min(Self::HEADER);
        let bits_behind = self.chip.programmed_bits(frame + slot, rest - slot);
        if bits_behind > STRAY_BITS || !self.has_intact_set(log) {
            *log = Log::unusable(half);
            return Condition::Unfit;
        } else if self.is_marked(half) {
            return Condition::Unfit;
        }
        // A frame of version 1 may end inside a word, and then nothing follows it.
        if (frame - half).is_multiple_of(Chip::<F, PAGE>::WORD) && self.chip.is_blank(frame, slot) {
            log.free = frame;
        }
        if bits_behind == 0 && log.free == half + Self::MARK && self.chip.is_blank(half, Self::MARK)
        {
            Condition::Blank
        } else {
            Condition::InUse
        }
    }
}
