//! Short cuts for the requests that make up nearly all SDO traffic on the default channel: numbers
//! of up to four bytes, and segments in the middle of a transfer. All else takes the full server.

use super::channels::buffer;
use super::server::{
    DOWNLOAD, EXPEDITED, MULTIPLEXER, Phase, SIZE_GIVEN, Transfer, UPLOAD, expedited_answer,
};
use crate::{
    AbortCode, ObjectDictionary,
    can::{Frame, Node, node::due, parts::has},
    od::{Entry, Fieldbus},
};

impl<D: ObjectDictionary> Node<D> {
    #[inline(always)]
    pub(in crate::can) fn handle_default_sdo(&mut self, frame: &Frame) {
        let Some(channel) = self.channels.as_mut().first_mut() else { return };
        let (server, request) = (&mut channel.server, frame.word());
        if frame.dlc() == 8 {
            if server.phase == Phase::Idle {
                return self.access_number(frame);
            }
            channel.heard_at = self.clock.now.as_micros() as u32;
            if has!(D, BlockTransfer)
                && server.take_middle_segment(buffer(&mut self.buffers, 0), request)
            {
                return;
            } else if server.upload_middle_segment(buffer(&mut self.buffers, 0), request) {
                self.due |= due::QUICK_SDO;
                return;
            }
        }
        self.handle_sdo(0, frame);
    }

    #[inline(never)]
    fn access_number(&mut self, frame: &Frame) {
        let (request, flags) = (frame.word(), frame.word() as u8);
        let entry = D::TABLE
            .object((request >> 8) as u16)
            .and_then(|object| object.entry((request >> 24) as u8));
        let entry = entry.ok().filter(|entry| {
            entry.is_on(Fieldbus::Can)
                && self.dictionary.guard_sdo(entry.index(), flags != UPLOAD).is_ok()
        });
        let Some((entry, size @ 1..=4)) =
            entry.map(|entry| (entry, entry.data_type().width() as u8))
        else {
            return self.handle_sdo(0, frame);
        };
        let answer = if flags == UPLOAD && entry.is_readable() {
            match entry.read_raw(&mut self.dictionary) {
                Ok(value) => u64::from(expedited_answer(size)) | value << 32,
                Err(code) => return self.refuse(request, entry, code),
            }
        } else if flags == DOWNLOAD | (4 - size) << 2 | EXPEDITED | SIZE_GIVEN {
            let value = (request >> 32) as u32 & u32::MAX >> (32 - 8 * size);
            if let Err(code) = entry.write_raw(&mut self.dictionary, value.into()) {
                return self.refuse(request, entry, code);
            }
            self.entry_written(&entry);
            0x60
        } else {
            return self.handle_sdo(0, frame);
        };
        if let Some(channel) = self.channels.as_mut().first_mut() {
            channel.server.set_response(answer | request & MULTIPLEXER);
            self.due |= due::QUICK_SDO;
        }
    }

    /// Leaves the full server as if it had met this error itself.
    #[cold]
    fn refuse(&mut self, request: u64, entry: Entry, code: AbortCode) {
        if let Some(channel) = self.channels.as_mut().first_mut() {
            channel.server.initiate(request);
            (channel.server.transfer, channel.retries) = (Transfer::Waiting(entry), 0);
            self.conclude_sdo(0, Err(code));
        }
    }

    /// The answer of a short cut, when nothing else is due.
    #[inline(always)]
    pub(in crate::can) fn take_quick_sdo(&mut self) -> Option<Frame> {
        let channel = self.channels.as_mut().first_mut()?;
        self.due = 0;
        Some(Frame::from_word(channel.response_id, channel.server.take_response()?, 8))
    }
}
