//! One SDO server: expedited and segmented transfers.
//!
//! A request is first [accepted](Server::accept), and then [run](Server::run). Running may end in
//! [`AbortCode::PENDING`], and every step is written so that running it again carries on from there.

use super::block::Block;
use crate::{
    AbortCode, ObjectDictionary, bytes,
    can::{parts::has, services::storage::receipt},
    od::{Download, Entry, Fieldbus, Table, Upload, plumbing::flag},
    sdo::{Address, Message, Request, Response, SEGMENT_LEN, Segment, Size},
    storage::Receipt,
    trace,
};

pub(super) const SEGMENT: u32 = SEGMENT_LEN as u32;

/// What the server waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Idle,
    /// The dictionary, to answer the first request.
    Initiating,
    DownloadSegment,
    /// The dictionary, to take a value that has arrived whole.
    Committing,
    /// The storage, to keep a value that was written.
    Storing,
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
    /// A read that has not touched the buffer.
    Reading(Entry),
    /// A write that has not touched the buffer.
    Writing(Entry),
    Down(Download),
    Up(Upload),
    Stored(Receipt),
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Server {
    pub(super) phase: Phase,
    /// The last step has to be run again.
    pub(super) pending: bool,
    toggle: bool,
    /// The last step wrote the entry at `address`.
    pub(super) written: bool,
    /// The last request took the transfer no further, so the time-out runs on.
    pub(super) stalled: bool,
    /// `response` waits to be sent.
    pub(super) responds: bool,
    /// The last request that was no block segment, decoded.
    pub(super) command: Request,
    pub(super) address: Address,
    /// Bytes of an upload that the client has confirmed.
    pub(super) offset: u32,
    pub(super) request: Message,
    response: Message,
    pub(super) transfer: Transfer,
    pub(super) block: Block,
}

impl Server {
    pub(super) const fn new() -> Self {
        Self {
            phase: Phase::Idle,
            pending: false,
            toggle: false,
            written: false,
            stalled: false,
            responds: false,
            address: Address::NONE,
            offset: 0,
            command: Request::Unknown,
            request: Message(0),
            response: Message(0),
            transfer: Transfer::None,
            block: Block::NEW,
        }
    }

    pub(super) fn has_frames<D: ObjectDictionary>(&self) -> bool {
        self.responds || self.owes_block_segment::<D>()
    }

    /// Whether the next frame is one that [`next_block_segment`](Self::next_block_segment) makes.
    pub(super) fn owes_block_segment<D: ObjectDictionary>(&self) -> bool {
        has!(D, BlockTransfer)
            && self.phase == Phase::BlockUploadSegments
            && !self.pending
            && !self.responds
    }

    pub(super) fn set_response(&mut self, response: Message) {
        self.response = response;
        self.responds = true;
    }

    pub(super) fn take_response(&mut self) -> Option<Message> {
        core::mem::take(&mut self.responds).then_some(self.response)
    }

    /// The entry of the transfer, and whether it is being written.
    pub(super) fn access(&self) -> Option<(Entry, bool)> {
        match &self.transfer {
            Transfer::Reading(entry) => Some((*entry, false)),
            Transfer::Writing(entry) => Some((*entry, true)),
            Transfer::Up(upload) => Some((upload.entry(), false)),
            Transfer::Down(download) => Some((download.entry(), true)),
            Transfer::None | Transfer::Stored(_) => None,
        }
    }

    /// Takes a request that is no [block segment](Self::expects_block_segment), and returns whether
    /// there is a step to run. One that initiates replaces the transfer, and finds its entry.
    pub(super) fn accept<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        request: Message,
    ) -> Result<bool, AbortCode> {
        if has!(D, BlockTransfer) && self.repeats_last_segment(request) {
            self.stalled = true;
            return Ok(false);
        }
        self.request = request;
        self.command = Request::decode(request.command());
        let writes = match self.command {
            Request::Upload => Some(false),
            Request::Download(_) => Some(true),
            Request::BlockUpload { .. } => has!(D, BlockTransfer).then_some(false),
            Request::BlockDownload { .. } => has!(D, BlockTransfer).then_some(true),
            Request::Abort => {
                self.close(od);
                return Ok(false);
            }
            Request::Unknown if self.phase == Phase::Idle => None,
            _ if self.phase == Phase::Idle => {
                self.address = Address::NONE;
                return Err(AbortCode::INVALID_COMMAND);
            }
            _ if const { D::TABLE.can_wait() } && self.pending => {
                return Err(AbortCode::INVALID_COMMAND);
            }
            _ => return Ok(true),
        };
        if self.phase != Phase::Idle {
            self.drop_transfer(od);
        }
        self.phase = Phase::Initiating;
        self.responds = false;
        self.address = request.address();
        let writes = writes.ok_or(AbortCode::INVALID_COMMAND)?;
        let Address { index, sub_index } = self.address;
        od.guard_sdo(index, writes)?;
        let entry = if const { D::TABLE.any(flag::NOT_ON_CAN) } {
            D::TABLE.entry_on(Fieldbus::Can, index, sub_index)?
        } else {
            D::TABLE.find(index, sub_index)?
        };
        self.transfer = if writes { Transfer::Writing(entry) } else { Transfer::Reading(entry) };
        Ok(true)
    }

    /// Runs the step that the phase and the last request call for.
    pub(super) fn run<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        match (self.phase, self.command) {
            (Phase::Initiating, Request::Upload) => self.initiate_upload(od, buffer),
            (Phase::Initiating, Request::Download(size)) => {
                self.initiate_download(od, buffer, size)
            }
            (Phase::UploadSegment, Request::UploadSegment { toggle }) => {
                self.upload_segment(od, buffer, toggle)
            }
            (Phase::DownloadSegment, Request::DownloadSegment(segment)) => {
                self.download_segment(od, buffer, segment)
            }
            (Phase::Committing, _) if const { D::TABLE.can_wait() } => self.commit(od, buffer),
            (Phase::Storing, _) if has!(D, Storage) => self.confirm_write(od),
            _ if has!(D, BlockTransfer) => self.run_block_step(od, buffer),
            _ => Err(AbortCode::INVALID_COMMAND),
        }
    }

    /// Answers with the transfer's index and sub-index.
    pub(super) fn respond(&mut self, command: u8, argument: u32, next: Phase) {
        self.set_response(Message::new(command, self.address, argument));
        self.phase = next;
        if next == Phase::Idle {
            self.transfer = Transfer::None;
        }
    }

    /// Answers with a value of 1 to 4 bytes.
    fn respond_with_value(&mut self, value: u32, size: u8) {
        self.respond(Response::Upload(Size::Expedited(size)).encode(), value, Phase::Idle);
    }

    fn initiate_upload<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<(), AbortCode> {
        if let Transfer::Reading(entry) = &self.transfer
            && let size @ 1..=4 = entry.data_type().width()
        {
            entry.check_readable()?;
            let value = entry.read_raw(od)?;
            self.respond_with_value(value as u32, size as u8);
            return Ok(());
        }
        self.begin_upload(od, buffer).map(|size| self.confirm_upload::<D>(size, buffer))
    }

    /// Returns the size.
    pub(super) fn begin_upload<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
    ) -> Result<u32, AbortCode> {
        if let Transfer::Reading(entry) = self.transfer {
            self.transfer = Transfer::Up(Upload::unread(entry)?);
        }
        self.offset = 0;
        self.toggle = false;
        let Transfer::Up(upload) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        upload.begin(od, buffer).map(|()| upload.size())
    }

    pub(super) fn confirm_upload<D: ObjectDictionary>(&mut self, size: u32, buffer: &[u8]) {
        let is_streamed =
            matches!(&self.transfer, Transfer::Up(upload) if upload.entry().is_stream_of::<D>());
        match (size, buffer.first_chunk()) {
            (1..=4, Some(&bytes)) if !is_streamed => {
                let value = u32::from_le_bytes(bytes) & u32::MAX >> (32 - 8 * size);
                self.respond_with_value(value, size as u8);
            }
            _ => self.respond(Response::Upload(Size::Given).encode(), size, Phase::UploadSegment),
        }
    }

    /// Up to seven bytes from `offset` on, for [`Message::with_data`], and how many they are.
    pub(super) fn fetch_segment<D: ObjectDictionary>(
        upload: &mut Upload,
        od: &mut D,
        buffer: &mut [u8],
        offset: u32,
    ) -> Result<(u64, u32), AbortCode> {
        let place = upload.fetch(od, buffer, offset, SEGMENT)?;
        let len = place.end.wrapping_sub(place.start) as u32;
        // A whole word is quicker to take, and the byte too many falls out of the message.
        let end =
            if len == SEGMENT && place.end < buffer.len() { place.end + 1 } else { place.end };
        Ok((bytes::to_word(buffer.get(place.start..end).unwrap_or_default()), len))
    }

    fn check_toggle(&self, toggle: bool) -> Result<(), AbortCode> {
        if toggle == self.toggle { Ok(()) } else { Err(AbortCode::TOGGLE) }
    }

    fn upload_segment<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        toggle: bool,
    ) -> Result<(), AbortCode> {
        self.check_toggle(toggle)?;
        let Transfer::Up(upload) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        let (data, len) = Self::fetch_segment(upload, od, buffer, self.offset)?;
        self.offset += len;
        let is_last = self.offset == upload.size();
        if is_last {
            self.phase = Phase::Idle;
            self.transfer = Transfer::None;
        }
        let segment = Segment { toggle, unused: SEGMENT.wrapping_sub(len) as u8, is_last };
        self.set_response(Message::with_data(Response::UploadSegment(segment).encode(), data));
        self.toggle = !toggle;
        Ok(())
    }

    fn initiate_download<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        size: Size,
    ) -> Result<(), AbortCode> {
        let argument = self.request.argument();
        let entry = match &self.transfer {
            Transfer::Writing(entry) => entry,
            Transfer::Down(download) if const { D::TABLE.can_wait() } => &download.entry(),
            _ => return Err(AbortCode::GENERAL),
        };
        let Some(len) = expedited_len(size, entry) else {
            self.begin_download(od, buffer, (size == Size::Given).then_some(argument))?;
            self.respond(Response::Download.encode(), 0, Phase::DownloadSegment);
            return Ok(());
        };
        let bytes = argument.to_le_bytes();
        let data = bytes.get(..len).unwrap_or_default();
        if entry.is_stream_of::<D>() {
            self.begin_download(od, buffer, Some(len as u32))?.push(buffer, data)?;
            return self.commit(od, buffer);
        }
        if len == entry.data_type().width() {
            entry.write_raw(od, (argument & u32::MAX >> (32 - 8 * len)).into())?;
        } else {
            entry.write(od, data)?;
        }
        self.conclude_write(od)
    }

    pub(super) fn begin_download<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &[u8],
        size: Option<u32>,
    ) -> Result<&mut Download, AbortCode> {
        if let Transfer::Writing(entry) = self.transfer {
            self.transfer = Transfer::Down(Download::new(entry, size)?);
        }
        self.toggle = false;
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        download.make_room(od, buffer, 0)?;
        Ok(download)
    }

    fn download_segment<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &mut [u8],
        segment: Segment,
    ) -> Result<(), AbortCode> {
        self.check_toggle(segment.toggle)?;
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        download.make_room(od, buffer, SEGMENT_LEN)?;
        download.push(buffer, self.request.data().get(..segment.data_len()).unwrap_or_default())?;
        if segment.is_last {
            return self.commit(od, buffer);
        }
        self.confirm_segment();
        Ok(())
    }

    fn confirm_segment(&mut self) {
        let command = Response::DownloadSegment { toggle: self.toggle }.encode();
        self.set_response(Message::with_data(command, 0));
        self.toggle = !self.toggle;
    }

    /// Writes what has arrived.
    pub(super) fn commit<D: ObjectDictionary>(
        &mut self,
        od: &mut D,
        buffer: &[u8],
    ) -> Result<(), AbortCode> {
        self.phase = Phase::Committing;
        let Transfer::Down(download) = &mut self.transfer else { return Err(AbortCode::GENERAL) };
        download.finish(od, buffer)?;
        self.conclude_write(od)
    }

    /// The write has taken effect. If it is stored by itself, its answer waits for that.
    fn conclude_write<D: ObjectDictionary>(&mut self, od: &mut D) -> Result<(), AbortCode> {
        self.written = true;
        if has!(D, Storage)
            && let Some((entry, _)) = self.access()
            && let Some(receipt) = receipt(od, &entry)
        {
            self.phase = Phase::Storing;
            self.transfer = Transfer::Stored(receipt);
        }
        self.confirm_write(od)
    }

    /// Confirms the request that ended a write.
    fn confirm_write<D: ObjectDictionary>(&mut self, od: &mut D) -> Result<(), AbortCode> {
        if has!(D, Storage)
            && let Transfer::Stored(receipt) = self.transfer
        {
            receipt.check(od)?;
        }
        self.respond(Response::Download.encode(), 0, Phase::Idle);
        match self.command {
            Request::DownloadSegment(_) => self.confirm_segment(),
            Request::BlockDownloadEnd { .. } if has!(D, BlockTransfer) => {
                self.set_response(Message::with_data(Response::BlockDownloadEnd.encode(), 0));
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn drop_transfer<D: ObjectDictionary>(&mut self, od: &mut D) {
        if const { D::TABLE.can_wait() } {
            match &self.transfer {
                // A stream has not begun, and may be in use by another channel.
                Transfer::Writing(entry) if !entry.is_streamed() => entry.cancel(od),
                Transfer::Down(download) => download.entry().cancel(od),
                Transfer::Up(upload) if upload.entry().is_streamed() => upload.entry().cancel(od),
                _ => {}
            }
        }
        self.transfer = Transfer::None;
        self.phase = Phase::Idle;
        self.pending = false;
    }

    /// Ends the transfer without a word.
    pub(super) fn close<D: ObjectDictionary>(&mut self, od: &mut D) {
        self.drop_transfer(od);
        self.responds = false;
    }

    pub(super) fn abort<D: ObjectDictionary>(&mut self, od: &mut D, code: AbortCode) {
        trace!(
            "SDO for {:#x}:{} aborted: {:#x}",
            self.address.index,
            self.address.sub_index,
            code.get()
        );
        self.drop_transfer(od);
        self.respond(Response::Abort.encode(), D::abort_code(code).get(), Phase::Idle);
    }

    /// How many bytes of a request carry meaning.
    pub(super) fn bytes_needed(table: &'static Table, phase: Phase, request: Message) -> usize {
        match Request::decode(request.command()) {
            _ if phase == Phase::BlockDownloadSegments => 8,
            Request::Download(Size::Given) | Request::Unknown => 8,
            Request::BlockDownload { is_sized: true, .. } => 8,
            Request::Download(size) => {
                let Address { index, sub_index } = request.address();
                let entry = table.entry(index, sub_index).ok();
                4 + entry.and_then(|entry| expedited_len(size, &entry)).unwrap_or(0)
            }
            Request::DownloadSegment(segment) => 1 + segment.data_len(),
            Request::BlockUpload { .. } => 6,
            Request::Upload | Request::Abort | Request::BlockDownload { .. } => 4,
            Request::BlockUploadAcknowledge | Request::BlockDownloadEnd { .. } => 3,
            Request::UploadSegment { .. } | Request::BlockUploadStart | Request::BlockUploadEnd => {
                1
            }
        }
    }
}

/// The bytes in an expedited download. Without a size they are as many as the entry takes.
fn expedited_len(size: Size, entry: &Entry) -> Option<usize> {
    match size {
        Size::Expedited(len) => Some(len.into()),
        Size::ExpeditedUnknown => Some(entry.capacity().min(4) as usize),
        Size::Given | Size::Unknown => None,
    }
}
