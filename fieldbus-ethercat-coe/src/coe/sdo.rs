//! The SDO server: expedited, normal and segmented transfers.

use canopen_core::{
    __trace as trace, AbortCode, ObjectDictionary,
    od::{Buffer, Download, Entry, ObjectCode, Upload, WriteMode},
    sdo::{Address, COMPLETE_ACCESS, Message, Request, Response, SEGMENT_LEN, Segment, Size},
    storage::Receipt,
};

use super::{SDO_REQUEST, SDO_RESPONSE, complete};
use crate::{
    mailbox::Refusal,
    objects::Objects,
    sync::Micros,
    wire::{self, Writer},
};

/// The CoE header and the command, which come before a segment's data.
const SEGMENT_HEADER: usize = 3;
/// Those and the index, sub-index and size, which come before the first data.
const HEADER: usize = SEGMENT_HEADER + SEGMENT_LEN;
/// How long a transfer waits for its next segment. It may be holding a stream open.
const TIMEOUT: Micros = 5_000_000;

enum Transfer {
    None,
    /// The value gathers in the buffer.
    Download(Entry),
    CompleteDownload(complete::Download),
    StreamDownload(Download),
    /// The value has taken effect, and the answer waits until it is stored.
    Storing(Receipt),
    Upload(Upload),
    /// The whole value is in the buffer.
    BufferedUpload,
}

#[repr(C)]
pub(super) struct Sdo<D: ObjectDictionary> {
    address: Address,
    toggle: bool,
    served_at: Micros,
    size: u32,
    /// The bytes moved by earlier messages.
    offset: u32,
    /// While a request is pending: how much of its data has been taken.
    taken: Option<usize>,
    transfer: Transfer,
    buffer: D::ObjectBuffer,
}

impl<D: ObjectDictionary> Sdo<D> {
    const HAS_STREAMS: bool = D::TABLE.has_streams();

    // Inlined, the fields are written straight into the SubDevice's place.
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            address: Address::NONE,
            toggle: false,
            served_at: 0,
            size: 0,
            offset: 0,
            taken: None,
            transfer: Transfer::None,
            buffer: Buffer::zeroed(),
        }
    }

    pub(super) fn cancel(&mut self, objects: &mut Objects<D>) {
        match &self.transfer {
            Transfer::Download(entry) => objects.cancel(*entry),
            Transfer::CompleteDownload(download) => download.undo(objects, self.buffer.as_ref()),
            Transfer::StreamDownload(download) if Self::HAS_STREAMS => {
                objects.cancel(download.entry())
            }
            Transfer::Upload(upload) if Self::HAS_STREAMS => objects.cancel(upload.entry()),
            _ => {}
        }
        self.transfer = Transfer::None;
        self.taken = None;
    }

    pub(super) fn expire(&mut self, now: Micros, objects: &mut Objects<D>) {
        // While a request is pending, it is the master that waits.
        if !matches!(self.transfer, Transfer::None)
            && self.taken.is_none()
            && now.wrapping_sub(self.served_at) >= TIMEOUT
        {
            trace!("CoE transfer of {:#x} timed out", self.address.index);
            self.cancel(objects);
        }
    }

    // Apart from its caller it reaches its fields with short instructions, which saves flash.
    #[inline(never)]
    pub(super) fn serve(
        &mut self,
        now: Micros,
        objects: &mut Objects<D>,
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), Refusal> {
        let (&message, data) = request.split_first_chunk().ok_or(Refusal::TooShort)?;
        let message = Message::from_bytes(message);
        self.served_at = now;
        let result = match Request::decode(message.command()) {
            Request::DownloadSegment(segment) => {
                self.download_segment(objects, segment, request.get(1..).unwrap_or_default(), reply)
            }
            Request::UploadSegment { toggle } => self.upload_segment(objects, toggle, reply),
            Request::Abort => {
                self.cancel(objects);
                return Ok(());
            }
            request => self.initiate(objects, request, message, data, reply),
        };
        match result {
            Ok(()) => self.taken = None,
            Err(AbortCode::PENDING) => {
                self.taken.get_or_insert(0);
                return Err(Refusal::Pending);
            }
            Err(code) => {
                let Address { index, sub_index } = self.address;
                trace!("CoE SDO {:#x}:{} refused: {:#x}", index, sub_index, code.get());
                self.cancel(objects);
                // In CoE an abort is a request, whoever sends it.
                reply.u16(SDO_REQUEST);
                self.put(reply, Response::Abort.encode(), D::abort_code(code).get());
            }
        }
        Ok(())
    }

    fn put(&self, reply: &mut Writer, command: u8, argument: u32) {
        reply.bytes(&Message::new(command, self.address, argument).to_bytes());
    }

    /// Begins a transfer, unless it has begun and is pending, and moves the first data.
    fn initiate(
        &mut self,
        objects: &mut Objects<D>,
        request: Request,
        message: Message,
        data: &[u8],
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        if self.taken.is_none() {
            self.cancel(objects);
            self.address = message.address();
            self.offset = 0;
            self.toggle = false;
        }
        let download = match request {
            Request::Download(size) => Some(size),
            Request::Upload => None,
            _ => return Err(AbortCode::INVALID_COMMAND),
        };
        if matches!(self.transfer, Transfer::None) {
            self.transfer = self.begin(objects, message, download)?;
        }
        let complete = message.command() & COMPLETE_ACCESS;
        if let Some(size) = download {
            let word = message.argument().to_le_bytes();
            let data = if matches!(size, Size::Given | Size::Unknown) { data } else { &word };
            let data = data.get(..self.size as usize).unwrap_or(data);
            self.take(objects, data, data.len() as u32 == self.size)?;
            reply.u16(SDO_RESPONSE);
            self.put(reply, Response::Download.encode() | complete, 0);
            return Ok(());
        }
        let room = reply.rest().get_mut(HEADER..).unwrap_or_default();
        let length = self.give(objects, room)?;
        let (size, argument, length) = match self.size {
            size @ 1..=4 => {
                (Size::Expedited(size as u8), u32::from_le_bytes(wire::array(room, 0)), 0)
            }
            size => (Size::Given, size, length),
        };
        reply.u16(SDO_RESPONSE);
        self.put(reply, Response::Upload(size).encode() | complete, argument);
        reply.advance(length);
        Ok(())
    }

    /// `download` is `None` for an upload.
    fn begin(
        &mut self,
        objects: &mut Objects<D>,
        message: Message,
        download: Option<Size>,
    ) -> Result<Transfer, AbortCode> {
        let Address { index, sub_index } = self.address;
        let is_upload = download.is_none();
        objects.device.guard_sdo(index, !is_upload)?;
        let object = objects.view().object(index)?;
        let buffer = self.buffer.as_mut();
        self.size = match download {
            Some(Size::Expedited(length)) => length.into(),
            Some(Size::ExpeditedUnknown) => 4,
            _ => message.argument(),
        };
        if message.command() & COMPLETE_ACCESS != 0 && object.code() != ObjectCode::Var {
            if sub_index > 1 {
                return Err(AbortCode::UNSUPPORTED_ACCESS);
            } else if !is_upload {
                return complete::Download::new(object, sub_index, self.size)
                    .map(Transfer::CompleteDownload);
            }
            self.size = complete::upload(objects, object, sub_index, buffer)?;
            return Ok(Transfer::BufferedUpload);
        }
        let entry = crate::objects::entry(object, sub_index)?;
        if !is_upload {
            if download == Some(Size::ExpeditedUnknown) {
                self.size = entry.capacity().min(4);
            }
            if Self::HAS_STREAMS && entry.is_streamed() {
                return Download::new(entry, Some(self.size)).map(Transfer::StreamDownload);
            }
            entry.check_writable(Some(self.size)).map(|()| Transfer::Download(entry))
        } else if let Some(size) = entry.data_type().size() {
            entry.check_readable()?;
            wire::copy(buffer, &objects.read(entry)?.to_le_bytes());
            self.size = size as u32;
            Ok(Transfer::BufferedUpload)
        } else {
            let upload = Upload::new(entry, &mut objects.device, buffer)?;
            self.size = upload.size();
            Ok(Transfer::Upload(upload))
        }
    }

    fn download_segment(
        &mut self,
        objects: &mut Objects<D>,
        segment: Segment,
        data: &[u8],
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        if matches!(self.transfer, Transfer::None | Transfer::Upload(_) | Transfer::BufferedUpload)
        {
            return Err(AbortCode::INVALID_COMMAND);
        } else if segment.toggle != self.toggle {
            return Err(AbortCode::TOGGLE);
        }
        // A segment that is longer than on CAN has no padding.
        let length = if data.len() == SEGMENT_LEN { segment.data_len() } else { data.len() };
        self.take(objects, data.get(..length).unwrap_or(data), segment.is_last)?;
        let command = Response::DownloadSegment { toggle: self.toggle }.encode();
        reply.u16(SDO_RESPONSE);
        reply.bytes(&Message::with_data(command, 0).to_bytes());
        self.toggle = !self.toggle;
        Ok(())
    }

    /// Adds a message's data to the download, and makes it take effect after the last.
    fn take(
        &mut self,
        objects: &mut Objects<D>,
        data: &[u8],
        is_last: bool,
    ) -> Result<(), AbortCode> {
        let missing = self.size - self.offset;
        if data.len() as u32 > missing {
            return Err(AbortCode::TOO_LONG);
        } else if is_last && (data.len() as u32) < missing {
            return Err(AbortCode::TOO_SHORT);
        }
        let buffer = self.buffer.as_mut();
        let taken = self.taken.get_or_insert(0);
        if let (Transfer::StreamDownload(download), true) = (&mut self.transfer, Self::HAS_STREAMS)
        {
            loop {
                let rest = data.get(*taken..).unwrap_or_default();
                let piece = rest.get(..buffer.len()).unwrap_or(rest);
                download.make_room(&mut objects.device, buffer, piece.len())?;
                if piece.is_empty() {
                    break;
                }
                download.push(buffer, piece)?;
                *taken += piece.len();
            }
            if is_last {
                download.finish(&mut objects.device, buffer)?;
            }
        } else {
            let value = buffer.get_mut(..self.size as usize).ok_or(AbortCode::OUT_OF_MEMORY)?;
            // Not again on a repeat: by then the buffer holds the old values, to undo with.
            if *taken == 0 {
                *taken =
                    wire::copy(value.get_mut(self.offset as usize..).unwrap_or_default(), data);
            }
            let written = match &mut self.transfer {
                Transfer::Download(entry) if is_last => {
                    objects.write(*entry, value, WriteMode::Bus)?;
                    Some(*entry)
                }
                Transfer::CompleteDownload(download) if is_last => {
                    Some(download.commit(objects, value)?)
                }
                _ => None,
            };
            if let Some(receipt) =
                written.and_then(|entry| Receipt::for_write(&mut objects.device, &entry))
            {
                self.transfer = Transfer::Storing(receipt);
            }
            if let Transfer::Storing(receipt) = self.transfer {
                receipt.check(&mut objects.device)?;
            }
        }
        if is_last {
            self.transfer = Transfer::None;
        }
        self.offset += data.len() as u32;
        Ok(())
    }

    fn upload_segment(
        &mut self,
        objects: &mut Objects<D>,
        toggle: bool,
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        if !matches!(self.transfer, Transfer::Upload(_) | Transfer::BufferedUpload) {
            return Err(AbortCode::INVALID_COMMAND);
        } else if toggle != self.toggle {
            return Err(AbortCode::TOGGLE);
        }
        let room = reply.rest().get_mut(SEGMENT_HEADER..).unwrap_or_default();
        let length = self.give(objects, room)?;
        let unused = SEGMENT_LEN.saturating_sub(length);
        let segment = Segment { toggle, unused: unused as u8, is_last: self.offset == self.size };
        reply.u16(SDO_RESPONSE);
        reply.bytes(&[Response::UploadSegment(segment).encode()]);
        reply.advance(length + unused);
        self.toggle = !toggle;
        Ok(())
    }

    /// Puts the upload's next bytes into `room`, padded to a short segment, and says how many.
    fn give(&mut self, objects: &mut Objects<D>, room: &mut [u8]) -> Result<usize, AbortCode> {
        let buffer = self.buffer.as_mut();
        let mut length = 0;
        wire::copy(room, &[0; SEGMENT_LEN]);
        while let Some(rest @ [_, ..]) = room.get_mut(length..)
            && self.offset < self.size
        {
            let range = match &mut self.transfer {
                // A stream may be pending, so it is asked only once for each message.
                Transfer::Upload(upload)
                    if Self::HAS_STREAMS && upload.entry().is_streamed() && length > 0 =>
                {
                    break;
                }
                Transfer::Upload(upload) => {
                    upload.fetch(&mut objects.device, buffer, self.offset, rest.len() as u32)?
                }
                _ => self.offset as usize..self.size as usize,
            };
            let moved = wire::copy(rest, buffer.get(range).ok_or(AbortCode::OUT_OF_MEMORY)?);
            length += moved;
            self.offset += moved as u32;
        }
        if self.offset == self.size {
            self.transfer = Transfer::None;
        }
        Ok(length)
    }
}
