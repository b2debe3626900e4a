//! One SDO server: block transfers.

use super::{
    crc::Crc,
    server::{Phase, SEGMENT, Server, Transfer},
};
use crate::{
    AbortCode, ObjectDictionary,
    can::parts::has,
    od::{Download, build::BUFFER_SLACK},
    sdo::{BlockSegment, MAX_BLOCK_SIZE, Message, Request, Response, SEGMENT_LEN},
};

#[derive(Clone, Copy)]
pub(super) struct Block {
    /// Segments in a sub-block.
    size: u8,
    /// The last segment that was sent, or that came in order.
    sequence: u8,
    /// 0 until a segment of this sub-block has come; then the first, or the highest out of order.
    highest: u8,
    /// The last sub-block brought nothing or was cut short, and no segment has come in order since.
    /// What comes out of order may then be the requests of another client, which look like
    /// segments, and must not keep the transfer alive.
    in_doubt: bool,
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
        highest: 0,
        in_doubt: false,
        complete: false,
        checks_crc: false,
        crc: Crc::new(),
        summed: 0,
    };
}

fn check_block_size(size: u8) -> Result<u8, AbortCode> {
    if (1..=MAX_BLOCK_SIZE).contains(&size) { Ok(size) } else { Err(AbortCode::BLOCK_SIZE) }
}

/// The padding of the last segment is taken off when its length is known.
#[inline(always)]
fn append(download: &mut Download, buffer: &mut [u8], segment: Message) -> Option<()> {
    *buffer.get_mut(download.filled..)?.first_chunk_mut()? = segment.data();
    download.filled += SEGMENT_LEN;
    Some(())
}

impl Server {
    /// Whether segments have come that an acknowledgement could still rescue.
    pub(super) fn is_in_sub_block(&self) -> bool {
        self.phase == Phase::BlockDownloadSegments && self.block.highest > 0 && !self.block.in_doubt
    }

    /// Whether the request is for [`take_block_segment`](Self::take_block_segment).
    pub(super) fn expects_block_segment<D: ObjectDictionary>(&self, request: Message) -> bool {
        has!(D, BlockTransfer)
            && matches!(self.phase, Phase::BlockDownloadSegments | Phase::BlockDownloadFlush)
            && !request.is_abort()
    }

    /// CAN itself can deliver the last segment twice, and it would read as some command.
    pub(super) fn repeats_last_segment(&self, request: Message) -> bool {
        self.phase == Phase::BlockDownloadEnd
            && request == self.request
            && !matches!(Request::decode(request.command()), Request::BlockDownloadEnd { .. })
    }

    pub(super) fn run_block_step<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        match (self.phase, self.command) {
            (Phase::Initiating, Request::BlockDownload { crc, is_sized }) => {
                self.initiate_block_download(od, buffer, crc, is_sized)
            }
            (Phase::BlockDownloadFlush, _) => self.end_sub_block(od, buffer),
            (Phase::BlockDownloadEnd, Request::BlockDownloadEnd { unused }) => {
                self.end_block_download(od, buffer, unused)
            }
            (Phase::Initiating, Request::BlockUpload { crc }) => {
                self.initiate_block_upload(od, buffer, crc)
            }
            (Phase::BlockUploadStart, Request::BlockUploadStart) => {
                self.phase = Phase::BlockUploadSegments;
                Ok(())
            }
            (Phase::BlockUploadSegments, _) if self.pending => self.next_block_segment(od, buffer),
            (
                Phase::BlockUploadSegments | Phase::BlockUploadAcknowledge,
                Request::BlockUploadAcknowledge,
            ) => self.take_acknowledgement(),
            (Phase::BlockUploadEnd, Request::BlockUploadEnd) => {
                self.phase = Phase::Idle;
                self.transfer = Transfer::None;
                Ok(())
            }
            _ => Err(AbortCode::INVALID_COMMAND),
        }
    }

    fn initiate_block_download<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        checks_crc: bool,
        is_sized: bool,
    ) -> Result<(), AbortCode> {
        let download =
            self.begin_download(od, buffer, is_sized.then_some(self.request.argument()))?;
        let mut size = MAX_BLOCK_SIZE;
        if download.entry().is_stream_of::<D>() {
            // A sub-block cannot be held up, so one for a stream must fit the buffer.
            size = (buffer.len().saturating_sub(BUFFER_SLACK) / SEGMENT_LEN).min(size.into()) as u8;
        }
        self.block = Block { size, checks_crc, ..Block::NEW };
        let command = Response::BlockDownload { crc: true }.encode();
        self.respond(command, size.into(), Phase::BlockDownloadSegments);
        Ok(())
    }

    /// Takes the segment if it comes in order and neither begins nor ends a sub-block. There is
    /// then nothing to answer, and the timer need only be prolonged.
    pub(super) fn take_middle_segment(&mut self, buffer: &mut [u8], segment: Message) -> bool {
        let next = BlockSegment { number: self.block.sequence + 1, is_last: false };
        if self.phase == Phase::BlockDownloadSegments
            && segment.command() == next.encode()
            && (2..self.block.size).contains(&next.number)
            && let Transfer::Down(download) = &mut self.transfer
            && append(download, buffer, segment).is_some()
        {
            self.block.sequence = next.number;
            self.request = segment;
            return true;
        }
        false
    }

    pub(super) fn take_block_segment<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        segment: Message,
    ) -> Result<(), AbortCode> {
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let BlockSegment { number, is_last } = BlockSegment::decode(segment.command());
        let block = &mut self.block;
        let previous = core::mem::replace(&mut self.request, segment);
        if const { D::TABLE.can_wait() } && self.pending {
            self.stalled = true;
            return Err(AbortCode::PENDING);
        } else if number.wrapping_sub(1) >= block.size {
            return Err(AbortCode::SEQUENCE_NUMBER);
        } else if number == block.sequence + 1 {
            append(download, buffer, segment).ok_or(AbortCode::TOO_LONG)?;
            block.sequence = number;
            block.complete = is_last;
            block.in_doubt = false;
        } else {
            self.stalled = block.in_doubt || number <= block.highest.max(block.sequence);
            if segment == previous {
                // CAN itself can deliver a frame twice.
                self.stalled = true;
                return Ok(());
            }
        }
        block.highest = block.highest.max(number);
        if is_last || number == block.size { self.end_sub_block(od, buffer) } else { Ok(()) }
    }

    /// Acknowledges a sub-block whose end has stayed out.
    pub(super) fn cut_sub_block_short<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        self.block.in_doubt = true;
        self.end_sub_block(od, buffer)
    }

    /// Acknowledges the segments that came in order.
    fn end_sub_block<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let block = &mut self.block;
        if !block.complete && download.received() > download.limit {
            return Err(AbortCode::TOO_LONG);
        } else if !block.complete && download.entry().is_stream_of::<D>() {
            if self.phase != Phase::BlockDownloadFlush {
                self.phase = Phase::BlockDownloadFlush;
                block.crc.update(buffer.get(..download.filled).unwrap_or_default());
            }
            download.make_room(od, buffer, usize::MAX)?;
        }
        let command = Response::BlockDownloadAcknowledge.encode();
        let response = Message::acknowledging(command, block.sequence, block.size);
        self.phase =
            if block.complete { Phase::BlockDownloadEnd } else { Phase::BlockDownloadSegments };
        block.in_doubt |= block.sequence == 0;
        block.sequence = 0;
        block.highest = 0;
        self.set_response(response);
        Ok(())
    }

    fn end_block_download<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        unused: u8,
    ) -> Result<(), AbortCode> {
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        download.filled = download.filled.saturating_sub(unused.into());
        if self.block.checks_crc {
            self.block.crc.update(buffer.get(..download.filled).unwrap_or_default());
            if self.block.crc.get() != self.request.crc() {
                return Err(AbortCode::CRC);
            }
        }
        self.commit(od, buffer)
    }

    fn initiate_block_upload<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        checks_crc: bool,
    ) -> Result<(), AbortCode> {
        let [size, switch_threshold, ..] = self.request.argument().to_le_bytes();
        self.block = Block { size: check_block_size(size)?, checks_crc, ..Block::NEW };
        let len = self.begin_upload(od, buffer)?;
        if switch_threshold > 0 && len <= switch_threshold.into() {
            self.confirm_upload::<D>(len, buffer);
        } else {
            // Some clients check a CRC that is offered, even if they did not ask for it.
            let command = Response::BlockUpload { crc: checks_crc, is_sized: true }.encode();
            self.respond(command, len, Phase::BlockUploadStart);
        }
        Ok(())
    }

    fn take_acknowledgement(&mut self) -> Result<(), AbortCode> {
        let Transfer::Up(upload) = &self.transfer else { return Err(AbortCode::GENERAL) };
        let (received, next_size) = self.request.acknowledgement();
        let block = &mut self.block;
        if received > block.sequence {
            return Err(AbortCode::SEQUENCE_NUMBER);
        }
        block.size = check_block_size(next_size)?;
        block.sequence = 0;
        self.offset = self.offset.saturating_add(u32::from(received) * SEGMENT);
        self.phase = Phase::BlockUploadSegments;
        if received > 0 && self.offset >= upload.size() {
            let unused = (self.offset - upload.size()).min(SEGMENT) as u8;
            let crc = if block.checks_crc { block.crc.get() } else { 0 };
            let command = Response::BlockUploadEnd { unused }.encode();
            self.set_response(Message::with_data(command, crc.into()));
            self.phase = Phase::BlockUploadEnd;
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
            block.crc.update(data.to_le_bytes().get(..len as usize).unwrap_or_default());
            block.summed += len;
        }
        block.sequence += 1;
        let segment =
            BlockSegment { number: block.sequence, is_last: offset + len >= upload.size() };
        if segment.is_last || segment.number == block.size {
            self.phase = Phase::BlockUploadAcknowledge;
        }
        self.set_response(Message::with_data(segment.encode(), data));
        Ok(())
    }
}
