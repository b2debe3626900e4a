//! One SDO server: expedited and segmented transfers.
//!
//! Requests and responses are the eight bytes of a frame as one little-endian word. Every step may
//! end in [`AbortCode::PENDING`], and is written so that running it again carries on from there.

use super::block::Block;
use crate::{
    AbortCode, ObjectDictionary, bytes,
    can::parts::has,
    od::{Download, Entry, Fieldbus, Table, Upload, plumbing::flag},
};

/// The client's command specifiers, in the top three bits of the first byte.
mod command {
    pub(super) const DOWNLOAD_SEGMENT: u8 = 0;
    pub(super) const DOWNLOAD: u8 = 1;
    pub(super) const UPLOAD: u8 = 2;
    pub(super) const UPLOAD_SEGMENT: u8 = 3;
    pub(super) const ABORT: u8 = 4;
    pub(super) const BLOCK_UPLOAD: u8 = 5;
    pub(super) const BLOCK_DOWNLOAD: u8 = 6;
}

pub(super) const ABORT: u8 = 0x80;
pub(super) const DOWNLOAD: u8 = command::DOWNLOAD << 5;
pub(super) const UPLOAD: u8 = command::UPLOAD << 5;
const TOGGLE: u8 = 0x10;
pub(super) const EXPEDITED: u8 = 0x02;
pub(super) const SIZE_GIVEN: u8 = 0x01;
const LAST_SEGMENT: u8 = 0x01;
/// Index and sub-index, in their place.
pub(super) const MULTIPLEXER: u64 = 0xFFFF_FF00;
pub(super) const SEGMENT: u32 = 7;

/// The first byte of an answer that holds a value of 1 to 4 bytes.
#[inline]
pub(super) const fn expedited_answer(size: u8) -> u8 {
    0x40 | (4 - size) << 2 | EXPEDITED | SIZE_GIVEN
}

/// What the server waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Idle,
    /// The dictionary, to answer the first request.
    Initiating,
    DownloadSegment,
    /// The dictionary, to take a value that has arrived whole.
    Committing,
    UploadSegment,
    BlockDownloadSegments,
    /// The dictionary, to make room for the next sub-block.
    BlockDownloadFlush,
    BlockDownloadEnd,
    BlockUploadStart,
    /// The bus, to take the next segment.
    BlockUploadSegments,
    BlockUploadAcknowledge,
    BlockUploadEnd,
}

/// With this layout the entry lies in one place for all.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Transfer {
    None,
    /// An access that is pending before any transfer has begun.
    Waiting(Entry),
    Down(Download),
    Up(Upload),
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Server {
    pub(super) phase: Phase,
    /// The last step has to be run again.
    pub(super) pending: bool,
    toggle: u8,
    /// The last step wrote the entry that `transfer` still names.
    pub(super) written: bool,
    /// `response` waits to be sent.
    pub(super) responds: bool,
    multiplexer: u32,
    /// Bytes of an upload that the client has confirmed.
    pub(super) offset: u32,
    pub(super) request: u64,
    response: u64,
    pub(super) transfer: Transfer,
    pub(super) block: Block,
}

impl Server {
    pub(super) const fn new() -> Self {
        Self {
            phase: Phase::Idle,
            pending: false,
            toggle: 0,
            written: false,
            multiplexer: 0,
            offset: 0,
            request: 0,
            responds: false,
            response: 0,
            block: Block::NEW,
            transfer: Transfer::None,
        }
    }

    #[inline]
    pub(super) fn has_frames<D: ObjectDictionary>(&self) -> bool {
        self.responds || self.owes_block_segment::<D>()
    }

    /// Whether the next frame is one that [`next_block_segment`](Self::next_block_segment) makes.
    #[inline]
    pub(super) fn owes_block_segment<D: ObjectDictionary>(&self) -> bool {
        has!(D, BlockTransfer)
            && self.phase == Phase::BlockUploadSegments
            && !self.pending
            && !self.responds
    }

    #[inline(always)]
    pub(super) fn set_response(&mut self, response: u64) {
        (self.response, self.responds) = (response, true);
    }

    #[inline(always)]
    pub(super) fn take_response(&mut self) -> Option<u64> {
        core::mem::take(&mut self.responds).then_some(self.response)
    }

    #[inline]
    pub(super) fn handle<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        request: u64,
    ) -> Result<(), AbortCode> {
        let in_block =
            matches!(self.phase, Phase::BlockDownloadSegments | Phase::BlockDownloadFlush);
        if has!(D, BlockTransfer) && in_block && request as u8 != ABORT {
            return self.take_block_segment(od, buffer, request);
        }
        let (command, flags) = (request as u8 >> 5, request as u8);
        // CAN itself can deliver the last segment twice, and it would read as some command.
        if has!(D, BlockTransfer)
            && self.phase == Phase::BlockDownloadEnd
            && request == self.request
            && flags & 0xE3 != 0xC1
        {
            return Ok(());
        }
        let initiates = match command {
            command::DOWNLOAD | command::UPLOAD => true,
            command::BLOCK_DOWNLOAD => flags & 1 == 0,
            command::BLOCK_UPLOAD => flags & 3 == 0,
            command::ABORT => {
                self.drop_transfer(od);
                self.responds = false;
                return Ok(());
            }
            command::DOWNLOAD_SEGMENT | command::UPLOAD_SEGMENT => false,
            _ => self.phase == Phase::Idle,
        };
        if initiates {
            if self.phase != Phase::Idle {
                self.drop_transfer(od);
            }
            self.initiate(request);
        } else if self.phase == Phase::Idle {
            self.multiplexer = 0;
        } else if const { D::TABLE.can_wait() } && self.pending {
            return Err(AbortCode::INVALID_COMMAND);
        }
        self.request = request;
        self.resume(od, buffer)
    }

    pub(super) fn initiate(&mut self, request: u64) {
        (self.phase, self.responds, self.request) = (Phase::Initiating, false, request);
        self.multiplexer = (request & MULTIPLEXER) as u32;
    }

    /// Runs the step that the phase and the last request call for.
    #[cfg_attr(not(smallest), inline(never))]
    pub(super) fn resume<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        match (self.phase, self.request as u8 >> 5) {
            (Phase::Initiating, command::UPLOAD) => {
                self.begin_upload(od, buffer).map(|size| self.confirm_upload::<D>(size, buffer))
            }
            (Phase::Initiating, command::DOWNLOAD) => self.initiate_download(od, buffer),
            (Phase::UploadSegment, command::UPLOAD_SEGMENT) => self.upload_segment(od, buffer),
            (Phase::DownloadSegment, command::DOWNLOAD_SEGMENT) => {
                self.download_segment(od, buffer)
            }
            (Phase::Committing, _) if const { D::TABLE.can_wait() } => self.commit(od, buffer),
            (Phase::BlockDownloadFlush, _) if has!(D, BlockTransfer) => {
                self.end_sub_block(od, buffer)
            }
            (_, command::BLOCK_DOWNLOAD) if has!(D, BlockTransfer) => {
                self.block_download(od, buffer)
            }
            (_, command::BLOCK_UPLOAD) if has!(D, BlockTransfer) => self.block_upload(od, buffer),
            _ => Err(AbortCode::INVALID_COMMAND),
        }
    }

    #[cfg_attr(smallest, inline(always))]
    pub(super) fn entry<D: ObjectDictionary>(
        &self,
        od: &D,
        writes: bool,
    ) -> Result<Entry, AbortCode> {
        let (index, sub_index) = ((self.multiplexer >> 8) as u16, (self.multiplexer >> 24) as u8);
        od.guard_sdo(index, writes)?;
        if const { D::TABLE.count(flag::NOT_ON_CAN) == 0 } {
            D::TABLE.entry(index, sub_index)
        } else {
            D::TABLE.entry_on(Fieldbus::Can, index, sub_index)
        }
    }

    /// Answers with the transfer's index and sub-index.
    #[cfg_attr(smallest, inline(never))]
    #[cfg_attr(not(smallest), inline)]
    pub(super) fn respond(&mut self, first_byte: u8, data: u32, next: Phase) {
        self.set_response(
            u64::from(first_byte) | u64::from(self.multiplexer) | u64::from(data) << 32,
        );
        self.phase = next;
    }

    /// Returns the size.
    pub(super) fn begin_upload<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<u32, AbortCode> {
        let entry = self.entry(od, false)?;
        (self.transfer, self.offset, self.toggle) = (Transfer::Up(Upload::unread(entry)?), 0, 0);
        let Transfer::Up(upload) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        upload.begin(od, buffer).map(|()| upload.size())
    }

    pub(super) fn confirm_upload<D: ObjectDictionary>(&mut self, size: u32, buffer: &[u8]) {
        let is_streamed =
            matches!(&self.transfer, Transfer::Up(upload) if upload.entry().is_stream_of::<D>());
        match (size, buffer.first_chunk()) {
            (1..=4, Some(&bytes)) if !is_streamed => {
                let value = u32::from_le_bytes(bytes) & u32::MAX >> (32 - 8 * size);
                self.respond(expedited_answer(size as u8), value, Phase::Idle);
                self.transfer = Transfer::None;
            }
            _ => self.respond(0x40 | SIZE_GIVEN, size, Phase::UploadSegment),
        }
    }

    /// Answers a request for a segment that lies in the buffer and is not the last, if it is one.
    #[inline(always)]
    pub(super) fn upload_middle_segment(&mut self, buffer: &[u8], request: u64) -> bool {
        if self.phase == Phase::UploadSegment
            && request as u8 == command::UPLOAD_SEGMENT << 5 | self.toggle
            && let Transfer::Up(upload) = &self.transfer
            && let Some(word) = upload.buffered_word(buffer, self.offset)
        {
            self.set_response(word << 8 | u64::from(self.toggle));
            self.offset += SEGMENT;
            self.toggle ^= TOGGLE;
            return true;
        }
        false
    }

    /// Up to seven bytes from `offset` on, in their place in a segment, and how many they are.
    #[inline]
    pub(super) fn fetch_segment<D: ObjectDictionary>(
        upload: &mut Upload,
        od: &mut D,
        buffer: &mut [u8],
        offset: u32,
    ) -> Result<(u64, u32), AbortCode> {
        let place = upload.fetch(od, buffer, offset, SEGMENT)?;
        let segment = buffer.get(place).unwrap_or_default();
        Ok((bytes::to_word(segment) << 8, segment.len() as u32))
    }

    #[inline]
    fn check_toggle(&self) -> Result<(), AbortCode> {
        if self.request as u8 & TOGGLE == self.toggle { Ok(()) } else { Err(AbortCode::TOGGLE) }
    }

    #[inline]
    fn upload_segment<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        self.check_toggle()?;
        let Transfer::Up(upload) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let (data, len) = Self::fetch_segment(upload, od, buffer, self.offset)?;
        self.offset += len;
        let mut first_byte = self.toggle;
        if self.offset == upload.size() {
            first_byte |= (SEGMENT.wrapping_sub(len) as u8) << 1 | LAST_SEGMENT;
            (self.phase, self.transfer) = (Phase::Idle, Transfer::None);
        }
        self.set_response(data | u64::from(first_byte));
        self.toggle ^= TOGGLE;
        Ok(())
    }

    /// The bytes in an expedited download. Without a size they are as many as the entry takes.
    #[inline]
    fn expedited_size(request: u64, entry: Entry) -> u32 {
        if request as u8 & SIZE_GIVEN != 0 {
            4 - (request as u32 >> 2 & 3)
        } else {
            entry.capacity().min(4)
        }
    }

    fn initiate_download<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        let (entry, flags, data) =
            (self.entry(od, true)?, self.request as u8, (self.request >> 32) as u32);
        let expedited = (flags & EXPEDITED != 0).then(|| Self::expedited_size(self.request, entry));
        let size = expedited.or((flags & SIZE_GIVEN != 0).then_some(data));
        let download = self.begin_download(entry, size, od, buffer)?;
        let Some(size) = expedited else {
            self.respond(0x60, 0, Phase::DownloadSegment);
            return Ok(());
        };
        download.push(buffer, data.to_le_bytes().get(..size as usize).unwrap_or_default())?;
        self.commit(od, buffer)
    }

    pub(super) fn begin_download<D: ObjectDictionary>(
        &mut self,
        entry: Entry,
        size: Option<u32>,
        od: &mut D,
        buffer: &[u8],
    ) -> Result<&mut Download, AbortCode> {
        (self.transfer, self.toggle) = (Transfer::Down(Download::new(entry, size)?), 0);
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        download.make_room(od, buffer, 0)?;
        Ok(download)
    }

    fn download_segment<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        self.check_toggle()?;
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let [flags, data @ ..] = self.request.to_le_bytes();
        download.make_room(od, buffer, data.len())?;
        download.push(
            buffer,
            data.get(..data.len() - usize::from(flags >> 1 & 7)).unwrap_or_default(),
        )?;
        if flags & LAST_SEGMENT != 0 {
            return self.commit(od, buffer);
        }
        self.confirm_segment();
        Ok(())
    }

    fn confirm_segment(&mut self) {
        self.set_response((0x20 | self.toggle).into());
        self.toggle ^= TOGGLE;
    }

    /// Writes what has arrived, and confirms the request that ended it.
    #[inline(never)]
    pub(super) fn commit<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &[u8],
    ) -> Result<(), AbortCode> {
        self.phase = Phase::Committing;
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        download.finish(od, buffer)?;
        self.written = true;
        self.respond(0x60, 0, Phase::Idle);
        match self.request as u8 >> 5 {
            command::DOWNLOAD_SEGMENT => self.confirm_segment(),
            command::BLOCK_DOWNLOAD if has!(D, BlockTransfer) => self.set_response(0xA1),
            _ => {}
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn drop_transfer<D: ObjectDictionary>(&mut self, od: &mut D) {
        match core::mem::replace(&mut self.transfer, Transfer::None) {
            Transfer::None => {}
            Transfer::Waiting(entry) => entry.cancel(od),
            Transfer::Down(download) => download.entry().cancel(od),
            Transfer::Up(upload) if upload.entry().is_streamed() => upload.entry().cancel(od),
            Transfer::Up(_) => {}
        }
        (self.phase, self.pending) = (Phase::Idle, false);
    }

    #[cold]
    pub(super) fn abort<D: ObjectDictionary>(&mut self, od: &mut D, code: AbortCode) {
        self.drop_transfer(od);
        self.respond(ABORT, D::abort_code(code).get(), Phase::Idle);
    }

    /// How many bytes of a request carry meaning.
    #[cold]
    pub(super) fn bytes_needed(table: &'static Table, phase: Phase, request: u64) -> usize {
        let flags = request as u8;
        match flags >> 5 {
            _ if phase == Phase::BlockDownloadSegments => 8,
            command::DOWNLOAD if flags & EXPEDITED != 0 => {
                let entry = table.entry((request >> 8) as u16, (request >> 24) as u8);
                4 + entry.map_or(0, |entry| Self::expedited_size(request, entry) as usize)
            }
            command::DOWNLOAD if flags & SIZE_GIVEN == 0 => 4,
            command::DOWNLOAD_SEGMENT => 8 - usize::from(flags >> 1 & 7),
            command::UPLOAD | command::ABORT => 4,
            command::UPLOAD_SEGMENT => 1,
            command::BLOCK_UPLOAD => [6, 1, 3, 1].get(usize::from(flags & 3)).copied().unwrap_or(8),
            command::BLOCK_DOWNLOAD => {
                [4, 3, 8, 3].get(usize::from(flags & 3)).copied().unwrap_or(8)
            }
            _ => 8,
        }
    }
}
