//! The SDO server: expedited, normal and segmented transfers.

use canopen_core::{
    __private::Array,
    AbortCode, ObjectDictionary,
    od::{Download, ObjectCode, Upload, WriteMode},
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
    Download(Download),
    CompleteDownload(complete::Download),
    Upload(Upload),
    /// The whole value is in the buffer.
    BufferedUpload,
}

pub(super) struct Sdo<D: ObjectDictionary> {
    transfer: Transfer,
    /// The index and sub-index as they are on the wire.
    address: [u8; 3],
    size: u32,
    /// The bytes moved by earlier messages.
    offset: u32,
    toggle: u8,
    /// While a request is pending: how much of its data has been taken.
    taken: Option<usize>,
    buffer: D::CoeBuffer,
}

impl<D: ObjectDictionary> Sdo<D> {
    pub(super) fn new() -> Self {
        Self {
            transfer: Transfer::None,
            address: [0; 3],
            size: 0,
            offset: 0,
            toggle: 0,
            taken: None,
            buffer: Array::filled_with(|_| 0),
        }
    }

    pub(super) fn cancel(&mut self, objects: &mut Objects<D>) {
        match &self.transfer {
            Transfer::Download(download) => objects.cancel(download.entry()),
            Transfer::Upload(upload) => objects.cancel(upload.entry()),
            Transfer::CompleteDownload(download) => download.undo(objects, self.buffer.as_ref()),
            Transfer::None | Transfer::BufferedUpload => {}
        }
        (self.transfer, self.taken) = (Transfer::None, None);
    }

    pub(super) fn serve(
        &mut self,
        objects: &mut Objects<D>,
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), Refusal> {
        let (&header, data) = request.split_first_chunk::<8>().ok_or(Refusal::TooShort)?;
        let [command, index_low, index_high, sub_index, ..] = header;
        let kind = command & 0xE0;
        if self.taken.is_none() && !matches!(kind, DOWNLOAD_SEGMENT | UPLOAD_SEGMENT) {
            self.cancel(objects);
            (self.address, self.offset, self.toggle) = ([index_low, index_high, sub_index], 0, 0);
        }
        let result = match kind {
            ABORT => return Ok(()),
            DOWNLOAD => self.download(objects, &header, data, reply),
            UPLOAD => self.upload(objects, command & COMPLETE_ACCESS, reply),
            DOWNLOAD_SEGMENT => self.download_segment(objects, request, reply),
            UPLOAD_SEGMENT => self.upload_segment(objects, command, reply),
            _ => Err(AbortCode::INVALID_COMMAND),
        };
        match result {
            Ok(()) => self.taken = None,
            Err(AbortCode::PENDING) => {
                self.taken.get_or_insert(0);
                return Err(Refusal::Pending);
            }
            Err(code) => {
                self.cancel(objects);
                reply.clear();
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

    fn index_and_sub_index(&self) -> (u16, u8) {
        let [index @ .., sub_index] = self.address;
        (u16::from_le_bytes(index), sub_index)
    }

    fn flip_toggle(&self, command: u8) -> Result<u8, AbortCode> {
        if command & TOGGLE == self.toggle {
            Ok(self.toggle ^ TOGGLE)
        } else {
            Err(AbortCode::TOGGLE)
        }
    }

    fn download(
        &mut self,
        objects: &mut Objects<D>,
        &[command, _, _, _, word @ ..]: &[u8; 8],
        data: &[u8],
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        let is_expedited = command & EXPEDITED != 0;
        if self.taken.is_none() {
            let (index, sub_index) = self.index_and_sub_index();
            let object = objects.view().object(index)?;
            self.size = if is_expedited {
                4 - u32::from(command >> 2 & 3)
            } else {
                u32::from_le_bytes(word)
            };
            self.transfer = if command & COMPLETE_ACCESS != 0 && object.code() != ObjectCode::Var {
                Transfer::CompleteDownload(complete::Download::new(object, sub_index, self.size)?)
            } else {
                let entry = crate::objects::entry(object, sub_index)?;
                if is_expedited && command & SIZE_GIVEN == 0 {
                    self.size = entry.capacity().min(4);
                }
                Transfer::Download(Download::new(entry, Some(self.size))?)
            };
        }
        let data = if is_expedited { &word[..] } else { data };
        let data = data.get(..self.size as usize).unwrap_or(data);
        self.take(objects, data, data.len() as u32 == self.size)?;
        self.reply(reply, SDO_RESPONSE, DOWNLOADED | command & COMPLETE_ACCESS, 0);
        Ok(())
    }

    fn download_segment(
        &mut self,
        objects: &mut Objects<D>,
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        let ([command, data @ ..], Transfer::Download(_) | Transfer::CompleteDownload(_)) =
            (request, &self.transfer)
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
        match &mut self.transfer {
            Transfer::Download(download) if download.entry().is_streamed() => loop {
                let rest = data.get(*taken..).unwrap_or_default();
                let piece = rest.get(..buffer.len()).unwrap_or(rest);
                download.make_room(&mut objects.device, buffer, piece.len())?;
                if piece.is_empty() {
                    break;
                }
                download.push(buffer, piece)?;
                *taken += piece.len();
            },
            // Not again on a repeat: by then the buffer holds the old values, to undo with.
            _ if *taken == 0 => {
                *taken =
                    wire::copy(buffer.get_mut(self.offset as usize..).unwrap_or_default(), data);
            }
            _ => {}
        }
        if is_last {
            match &mut self.transfer {
                Transfer::Download(download) if download.entry().is_streamed() => {
                    download.finish(&mut objects.device, buffer)?;
                }
                transfer => {
                    let value =
                        buffer.get_mut(..self.size as usize).ok_or(AbortCode::OUT_OF_MEMORY)?;
                    match transfer {
                        Transfer::Download(download) => {
                            objects.write(download.entry(), value, WriteMode::Bus)?
                        }
                        Transfer::CompleteDownload(download) => download.commit(objects, value)?,
                        _ => {}
                    }
                }
            }
            self.transfer = Transfer::None;
        }
        self.offset += data.len() as u32;
        Ok(())
    }

    fn upload(
        &mut self,
        objects: &mut Objects<D>,
        complete: u8,
        reply: &mut Writer,
    ) -> Result<(), AbortCode> {
        if matches!(self.transfer, Transfer::None) {
            self.begin_upload(objects, complete != 0)?;
        }
        let room = reply.rest().get_mut(HEADER..).unwrap_or_default();
        let length = self.give(objects, room)?;
        let command = UPLOAD | SIZE_GIVEN | complete;
        if let size @ 1..=4 = self.size {
            let value = u32::from_le_bytes(wire::array(room.get(..length).unwrap_or_default(), 0));
            self.reply(reply, SDO_RESPONSE, command | EXPEDITED | (4 - size as u8) << 2, value);
        } else {
            self.reply(reply, SDO_RESPONSE, command, self.size);
            reply.advance(length);
        }
        Ok(())
    }

    fn begin_upload(
        &mut self,
        objects: &mut Objects<D>,
        is_complete: bool,
    ) -> Result<(), AbortCode> {
        let (index, sub_index) = self.index_and_sub_index();
        let (object, buffer) = (objects.view().object(index)?, self.buffer.as_mut());
        if is_complete && object.code() != ObjectCode::Var {
            self.size = complete::upload(objects, object, sub_index, buffer)?;
            self.transfer = Transfer::BufferedUpload;
            return Ok(());
        }
        let entry = crate::objects::entry(object, sub_index)?;
        if let Some(size) = entry.data_type().size() {
            entry.check_readable()?;
            wire::copy(buffer, &objects.read(entry)?.to_le_bytes());
            (self.size, self.transfer) = (size as u32, Transfer::BufferedUpload);
        } else {
            let upload = Upload::new(entry, &mut objects.device, buffer)?;
            (self.size, self.transfer) = (upload.size(), Transfer::Upload(upload));
        }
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
        room.fill(0);
        let length = self.give(objects, room)?;
        let unused = SHORT_SEGMENT.saturating_sub(length);
        reply.u16(SDO_RESPONSE);
        reply.bytes(&[self.toggle | (unused as u8) << 1 | u8::from(self.offset == self.size)]);
        reply.advance(length + unused);
        self.toggle = toggle;
        Ok(())
    }

    /// Puts the upload's next bytes into `room`, and says how many.
    fn give(&mut self, objects: &mut Objects<D>, room: &mut [u8]) -> Result<usize, AbortCode> {
        let (buffer, mut length) = (self.buffer.as_mut(), 0);
        while let Some(rest @ [_, ..]) = room.get_mut(length..)
            && self.offset < self.size
        {
            let range = match &mut self.transfer {
                // A stream may be pending, so it is asked only once for each message.
                Transfer::Upload(upload) if upload.entry().is_streamed() && length > 0 => break,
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
