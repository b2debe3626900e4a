//! The SDO server: expedited, normal and segmented transfers.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::Buffer,
    od::{Download, Entry, ObjectCode, Upload, WriteMode},
};

use super::{SDO_REQUEST, SDO_RESPONSE, complete};
use crate::{
    mailbox::Refusal,
    objects::Objects,
    wire::{self, Writer},
};

// The upper three bits of a command.
const DOWNLOAD_SEGMENT: u8 = 0x00;
const DOWNLOAD: u8 = 0x20;
const UPLOAD: u8 = 0x40;
const UPLOAD_SEGMENT: u8 = 0x60;
const ABORT: u8 = 0x80;
const DOWNLOADED: u8 = 0x60;
const SEGMENT_DOWNLOADED: u8 = 0x20;

const SIZE_GIVEN: u8 = 0x01;
const EXPEDITED: u8 = 0x02;
const COMPLETE_ACCESS: u8 = 0x10;
const LAST: u8 = 0x01;
const TOGGLE: u8 = 0x10;

/// The CoE header and the command, which come before a segment's data.
const SEGMENT_HEADER: usize = 3;
/// The least data that a segment has room for.
const SHORT_SEGMENT: usize = 7;
/// Those and the index, sub-index and size, which come before the first data.
const HEADER: usize = SEGMENT_HEADER + SHORT_SEGMENT;

enum Transfer {
    None,
    /// The value gathers in the buffer.
    Download(Entry),
    CompleteDownload(complete::Download),
    StreamDownload(Download),
    Upload(Upload),
    /// The whole value is in the buffer.
    BufferedUpload,
}

#[repr(C)]
pub(super) struct Sdo<D: ObjectDictionary> {
    /// The index and sub-index as they are on the wire.
    address: [u8; 3],
    toggle: u8,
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

    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            address: [0; 3],
            toggle: 0,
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
        (self.transfer, self.taken) = (Transfer::None, None);
    }

    #[inline(never)]
    pub(super) fn serve(
        &mut self,
        objects: &mut Objects<D>,
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), Refusal> {
        let (&header, data) = request.split_first_chunk::<8>().ok_or(Refusal::TooShort)?;
        let [command, index_low, index_high, sub_index, ..] = header;
        let kind = command & 0xE0;
        let result = match kind {
            DOWNLOAD_SEGMENT => self.download_segment(objects, request, reply),
            UPLOAD_SEGMENT => self.upload_segment(objects, command, reply),
            _ => {
                if self.taken.is_none() {
                    self.cancel(objects);
                    (self.address, self.offset, self.toggle) =
                        ([index_low, index_high, sub_index], 0, 0);
                }
                if kind == ABORT {
                    return Ok(());
                }
                self.initiate(objects, &header, data, reply)
            }
        };
        match result {
            Ok(()) => self.taken = None,
            Err(AbortCode::PENDING) => {
                self.taken.get_or_insert(0);
                return Err(Refusal::Pending);
            }
            Err(code) => {
                self.cancel(objects);
                self.reply(reply, SDO_REQUEST, ABORT, code.get());
            }
        }
        Ok(())
    }

    fn reply(&self, reply: &mut Writer, service: u16, command: u8, word: u32) {
        let [index_low, index_high, sub_index] = self.address;
        reply.u16(service);
        reply.bytes(&[command, index_low, index_high, sub_index]);
        reply.u32(word);
    }

    fn flip_toggle(&self, command: u8) -> Result<u8, AbortCode> {
        if command & TOGGLE == self.toggle {
            Ok(self.toggle ^ TOGGLE)
        } else {
            Err(AbortCode::TOGGLE)
        }
    }

    /// Begins a transfer, unless it has begun and is pending, and moves the first data.
    fn initiate(
        &mut self,
        objects: &mut Objects<D>,
        header: &[u8; 8],
        data: &[u8],
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        if matches!(self.transfer, Transfer::None) {
            self.transfer = self.begin(objects, header)?;
        }
        let [command, _, _, _, word @ ..] = header;
        let complete = command & COMPLETE_ACCESS;
        if command & UPLOAD == 0 {
            let data = if command & EXPEDITED != 0 { word } else { data };
            let data = data.get(..self.size as usize).unwrap_or(data);
            self.take(objects, data, data.len() as u32 == self.size)?;
            self.reply(reply, SDO_RESPONSE, DOWNLOADED | complete, 0);
            return Ok(());
        }
        let room = reply.rest().get_mut(HEADER..).unwrap_or_default();
        let length = self.give(objects, room)?;
        let command = UPLOAD | SIZE_GIVEN | complete;
        if let size @ 1..=4 = self.size {
            let value = u32::from_le_bytes(wire::array(room, 0));
            self.reply(reply, SDO_RESPONSE, command | EXPEDITED | (4 - size as u8) << 2, value);
        } else {
            self.reply(reply, SDO_RESPONSE, command, self.size);
            reply.advance(length);
        }
        Ok(())
    }

    fn begin(&mut self, objects: &mut Objects<D>, header: &[u8; 8]) -> Result<Transfer, AbortCode> {
        let &[command, index_low, index_high, sub_index, word @ ..] = header;
        let is_upload = match command & 0xE0 {
            UPLOAD => true,
            DOWNLOAD => false,
            _ => return Err(AbortCode::INVALID_COMMAND),
        };
        let object = objects.view().object(u16::from_le_bytes([index_low, index_high]))?;
        let buffer = self.buffer.as_mut();
        self.size = match command & EXPEDITED {
            0 => u32::from_le_bytes(word),
            _ => 4 - u32::from(command >> 2 & 3),
        };
        if command & COMPLETE_ACCESS != 0 && object.code() != ObjectCode::Var {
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
            if command & (EXPEDITED | SIZE_GIVEN) == EXPEDITED {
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
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        let (
            [command, data @ ..],
            Transfer::Download(_) | Transfer::CompleteDownload(_) | Transfer::StreamDownload(_),
        ) = (request, &self.transfer)
        else {
            return Err(AbortCode::INVALID_COMMAND);
        };
        let toggle = self.flip_toggle(*command)?;
        let unused = if data.len() == SHORT_SEGMENT { usize::from(command >> 1 & 7) } else { 0 };
        self.take(objects, data.get(..data.len() - unused).unwrap_or(data), command & LAST != 0)?;
        reply.u16(SDO_RESPONSE);
        reply.u32((SEGMENT_DOWNLOADED | self.toggle).into());
        reply.u32(0);
        self.toggle = toggle;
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
            match &mut self.transfer {
                Transfer::Download(entry) if is_last => {
                    objects.write(*entry, value, WriteMode::Bus)?
                }
                Transfer::CompleteDownload(download) if is_last => {
                    download.commit(objects, value)?
                }
                _ => {}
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
        command: u8,
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        if !matches!(self.transfer, Transfer::Upload(_) | Transfer::BufferedUpload) {
            return Err(AbortCode::INVALID_COMMAND);
        }
        let toggle = self.flip_toggle(command)?;
        let room = reply.rest().get_mut(SEGMENT_HEADER..).unwrap_or_default();
        let length = self.give(objects, room)?;
        let unused = SHORT_SEGMENT.saturating_sub(length);
        reply.u16(SDO_RESPONSE);
        reply.bytes(&[self.toggle | (unused as u8) << 1 | u8::from(self.offset == self.size)]);
        reply.advance(length + unused);
        self.toggle = toggle;
        Ok(())
    }

    /// Puts the upload's next bytes into `room`, padded to a short segment, and says how many.
    fn give(&mut self, objects: &mut Objects<D>, room: &mut [u8]) -> Result<usize, AbortCode> {
        let (buffer, mut length) = (self.buffer.as_mut(), 0);
        wire::copy(room, &[0; SHORT_SEGMENT]);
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
            (length, self.offset) = (length + moved, self.offset + moved as u32);
        }
        if self.offset == self.size {
            self.transfer = Transfer::None;
        }
        Ok(length)
    }
}
