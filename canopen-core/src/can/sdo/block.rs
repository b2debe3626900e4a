//! One SDO server: block transfers.

use super::{
    crc::Crc,
    server::{Phase, SEGMENT, Server, Transfer},
};
use crate::{
    AbortCode, ObjectDictionary,
    od::{Download, build::BUFFER_SLACK},
};

const MOST_SEGMENTS: u8 = 127;
const LAST_SEGMENT: u8 = 0x80;
const CRC_SUPPORTED: u8 = 0x04;
const SIZE_GIVEN: u8 = 0x02;

#[derive(Clone, Copy)]
pub(super) struct Block {
    /// Segments in a sub-block.
    size: u8,
    /// The last segment that was sent, or that came in order.
    sequence: u8,
    /// A segment of this sub-block has come, in order or not.
    heard: bool,
    /// The segment that ends the data has come in order.
    complete: bool,
    checks_crc: bool,
    crc: Crc,
    /// How many bytes of an upload the CRC covers. Repeated segments are not counted twice.
    summed: u32,
}

impl Block {
    pub(super) const NEW: Self = Self {
        size: 0,
        sequence: 0,
        heard: false,
        complete: false,
        checks_crc: false,
        crc: Crc::new(),
        summed: 0,
    };
}

fn check_block_size(size: u8) -> Result<u8, AbortCode> {
    if (1..=MOST_SEGMENTS).contains(&size) { Ok(size) } else { Err(AbortCode::BLOCK_SIZE) }
}

/// The padding of the last segment is taken off when its length is known.
#[inline(always)]
fn append(download: &mut Download, buffer: &mut [u8], segment: u64) -> Option<()> {
    *buffer.get_mut(download.filled..)?.first_chunk_mut()? = (segment >> 8).to_le_bytes();
    download.filled += SEGMENT as usize;
    Some(())
}

impl Server {
    #[inline]
    pub(super) fn is_in_sub_block(&self) -> bool {
        self.phase == Phase::BlockDownloadSegments && self.block.heard
    }

    #[inline(never)]
    pub(super) fn block_download<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        let flags = self.request as u8;
        match (self.phase, &mut self.transfer) {
            (Phase::Initiating, _) => {
                let entry = self.entry(od, true)?;
                self.begin_download(
                    entry,
                    (flags & SIZE_GIVEN != 0).then_some((self.request >> 32) as u32),
                    od,
                    buffer,
                )?;
                // A sub-block cannot be held up, so one for a stream must fit the buffer.
                let fitting = buffer.len().saturating_sub(BUFFER_SLACK) / SEGMENT as usize;
                let size = if entry.is_streamed() {
                    fitting.min(MOST_SEGMENTS.into()) as u8
                } else {
                    MOST_SEGMENTS
                };
                self.block = Block { size, checks_crc: flags & CRC_SUPPORTED != 0, ..Block::NEW };
                self.respond(0xA0 | CRC_SUPPORTED, size.into(), Phase::BlockDownloadSegments);
                Ok(())
            }
            (Phase::BlockDownloadEnd, Transfer::Down(download)) => {
                download.filled = download.filled.saturating_sub((flags >> 2 & 7).into());
                if self.block.checks_crc {
                    self.block.crc.update(buffer.get(..download.filled).unwrap_or_default());
                    if self.block.crc.get() != (self.request >> 8) as u16 {
                        return Err(AbortCode::CRC);
                    }
                }
                self.commit(od, buffer)
            }
            _ => Err(AbortCode::INVALID_COMMAND),
        }
    }

    /// Stores a segment that comes in order and neither begins nor ends a sub-block, if it is one.
    #[inline(always)]
    pub(super) fn take_middle_segment(&mut self, buffer: &mut [u8], segment: u64) -> bool {
        let sequence = segment as u8;
        if self.phase == Phase::BlockDownloadSegments
            && self.block.heard
            && sequence == self.block.sequence + 1
            && sequence < self.block.size
            && let Transfer::Down(download) = &mut self.transfer
            && append(download, buffer, segment).is_some()
        {
            (self.block.sequence, self.request) = (sequence, segment);
            return true;
        }
        false
    }

    pub(super) fn take_block_segment<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        segment: u64,
    ) -> Result<(), AbortCode> {
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let (block, sequence, last) =
            (&mut self.block, segment as u8 & !LAST_SEGMENT, segment as u8 & LAST_SEGMENT != 0);
        let previous = core::mem::replace(&mut self.request, segment);
        if self.pending {
            return Err(AbortCode::PENDING);
        } else if sequence.wrapping_sub(1) >= block.size {
            return Err(AbortCode::SEQUENCE_NUMBER);
        } else if sequence == block.sequence + 1 {
            append(download, buffer, segment).ok_or(AbortCode::TOO_LONG)?;
            (block.sequence, block.complete) = (sequence, last);
        } else if segment == previous {
            // CAN itself can deliver a frame twice.
            return Ok(());
        }
        block.heard = true;
        if last || sequence == block.size { self.end_sub_block(od, buffer) } else { Ok(()) }
    }

    /// Acknowledges the segments that came in order.
    #[inline(never)]
    pub(super) fn end_sub_block<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let block = &mut self.block;
        if !block.complete && download.received() > download.limit {
            return Err(AbortCode::TOO_LONG);
        } else if !block.complete && download.entry().is_streamed() {
            if core::mem::replace(&mut self.phase, Phase::BlockDownloadFlush)
                != Phase::BlockDownloadFlush
            {
                block.crc.update(buffer.get(..download.filled).unwrap_or_default());
            }
            download.make_room(od, buffer, usize::MAX)?;
        }
        let response = 0xA2 | u64::from(block.sequence) << 8 | u64::from(block.size) << 16;
        self.phase =
            if block.complete { Phase::BlockDownloadEnd } else { Phase::BlockDownloadSegments };
        (block.sequence, block.heard) = (0, false);
        self.set_response(response);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn block_upload<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        let [flags, acknowledged, next_size, _, size, switch_threshold, ..] =
            self.request.to_le_bytes();
        match (self.phase, flags & 3, &self.transfer) {
            (Phase::Initiating, ..) => {
                self.block = Block {
                    size: check_block_size(size)?,
                    checks_crc: flags & CRC_SUPPORTED != 0,
                    ..Block::NEW
                };
                match self.begin_upload(od, buffer)? {
                    len if switch_threshold > 0 && len <= switch_threshold.into() => {
                        self.confirm_upload::<D>(len, buffer)
                    }
                    // Some clients check a CRC that is offered, even if they did not ask for it.
                    len => self.respond(
                        0xC0 | flags & CRC_SUPPORTED | SIZE_GIVEN,
                        len,
                        Phase::BlockUploadStart,
                    ),
                }
            }
            (Phase::BlockUploadStart, 3, _) => self.phase = Phase::BlockUploadSegments,
            (Phase::BlockUploadSegments, ..) if self.pending => {
                return self.next_block_segment(od, buffer);
            }
            (
                Phase::BlockUploadSegments | Phase::BlockUploadAcknowledge,
                2,
                Transfer::Up(upload),
            ) => {
                let block = &mut self.block;
                if acknowledged > block.sequence {
                    return Err(AbortCode::SEQUENCE_NUMBER);
                }
                (block.size, block.sequence) = (check_block_size(next_size)?, 0);
                self.offset = self.offset.saturating_add(u32::from(acknowledged) * SEGMENT);
                self.phase = Phase::BlockUploadSegments;
                if acknowledged > 0 && self.offset >= upload.size() {
                    let padding = u64::from((self.offset - upload.size()).min(SEGMENT));
                    let crc = if block.checks_crc { block.crc.get() } else { 0 };
                    self.set_response(0xC1 | padding << 2 | u64::from(crc) << 8);
                    self.phase = Phase::BlockUploadEnd;
                }
            }
            (Phase::BlockUploadEnd, 1, _) => {
                (self.phase, self.transfer) = (Phase::Idle, Transfer::None)
            }
            _ => return Err(AbortCode::INVALID_COMMAND),
        }
        Ok(())
    }

    /// Makes the next segment of an upload the response.
    pub(super) fn next_block_segment<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        let Transfer::Up(upload) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let block = &mut self.block;
        let offset = self.offset.saturating_add(u32::from(block.sequence) * SEGMENT);
        let (data, len) = Self::fetch_segment(upload, od, buffer, offset)?;
        if offset == block.summed {
            block.crc.update(data.to_le_bytes().get(1..=len as usize).unwrap_or_default());
            block.summed += len;
        }
        block.sequence += 1;
        let last = offset + len >= upload.size();
        if last || block.sequence == block.size {
            self.phase = Phase::BlockUploadAcknowledge;
        }
        let first_byte = block.sequence | if last { LAST_SEGMENT } else { 0 };
        self.set_response(data | u64::from(first_byte));
        Ok(())
    }
}
