//! The SDO channels of a node: which frames reach which server, and when it gives up.

use super::{
    parameters::DEFAULT_TIMEOUT_MICROS,
    server::{Phase, Server, Transfer},
};
use crate::{
    AbortCode, ObjectDictionary,
    can::{
        CanId, Frame, Node, cob_id,
        node::due,
        parts::{self, has},
        timer::Timer,
    },
    od::{
        Buffer, Entry,
        plumbing::{Array, Zeroed},
    },
};

/// How often a pending access is repeated even though the application has not touched the dictionary.
const RETRY_MICROS: u32 = 1000;
/// How many of those it may take: a minute.
const MOST_RETRIES: u16 = 60_000;

#[derive(Clone, Copy)]
#[repr(C)]
pub(in crate::can) struct Channel {
    /// None while the channel is closed.
    pub(in crate::can) request_id: u32,
    pub(super) response_id: CanId,
    /// It may run out early: noting `heard_at` is cheaper than starting it for every segment.
    timer: Timer,
    /// The low bits of the time of the client's last frame.
    pub(super) heard_at: u32,
    pub(super) retries: u16,
    pub(super) server: Server,
}

impl Zeroed for Channel {
    const ZERO: Self = Self {
        request_id: 0,
        response_id: CanId::standard(0),
        timer: Timer::OFF,
        heard_at: 0,
        retries: 0,
        server: Server::new(),
    };
}

#[inline(always)]
pub(super) fn buffer<'a, B: Buffer + 'a>(
    buffers: &'a mut impl Array<B>,
    number: usize,
) -> &'a mut [u8] {
    buffers.as_mut().get_mut(number).map_or(&mut [], B::as_mut)
}

impl<D: ObjectDictionary> Node<D> {
    const CHANNELS: usize = D::DECL.sdo_channels();
    const CAN_WAIT: bool = D::TABLE.can_wait();

    /// The identifiers of requests and responses.
    fn channel_ids(&mut self, number: usize) -> Option<(CanId, CanId)> {
        let Some(further) = number.checked_sub(1) else {
            let node_id = u16::from(self.raw_node_id());
            return Some((CanId::standard(0x600 + node_id), CanId::standard(0x580 + node_id)));
        };
        let parameters = parts::sdo_channel(&mut self.dictionary, further)?;
        cob_id::valid_id(parameters.request).zip(cob_id::valid_id(parameters.response))
    }

    /// Opens and closes channels as the state and their parameters say.
    pub(in crate::can) fn open_sdo_channels(&mut self) {
        let talking = self.is_talking();
        for number in 0..Self::CHANNELS {
            let ids = self.channel_ids(number).filter(|_| talking);
            let Some(channel) = self.channels.as_mut().get_mut(number) else { break };
            match ids {
                Some((request, response)) => {
                    (channel.request_id, channel.response_id) = (request.cob_id(), response)
                }
                None => {
                    channel.request_id = cob_id::NONE;
                    channel.server.drop_transfer(&mut self.dictionary);
                    // A client that closes its own channel still gets the confirmation.
                    if !talking {
                        channel.server.responds = false;
                    }
                }
            }
        }
    }

    pub(in crate::can) fn configure_sdo(&mut self) -> bool {
        let mut changed = false;
        for further in 0..Self::CHANNELS - 1 {
            changed |= parts::sdo_channel(&mut self.dictionary, further)
                .is_some_and(|channel| core::mem::take(&mut channel.changed));
        }
        if changed {
            self.open_sdo_channels();
        }
        changed
    }

    pub(in crate::can) fn list_sdo_ids(&mut self, visit: &mut dyn FnMut(CanId)) {
        (0..Self::CHANNELS)
            .filter_map(|number| self.channel_ids(number))
            .for_each(|(request, _)| visit(request));
    }

    pub(in crate::can) fn handle_any_sdo(&mut self, frame: &Frame) -> bool {
        for number in 0..Self::CHANNELS {
            if self
                .channels
                .as_ref()
                .get(number)
                .is_some_and(|channel| channel.request_id == frame.key())
            {
                self.handle_sdo(number, frame);
                return true;
            }
        }
        false
    }

    #[cfg_attr(not(smallest), inline(never))]
    pub(super) fn handle_sdo(&mut self, number: usize, frame: &Frame) {
        let Some(channel) = self.channels.as_mut().get_mut(number) else { return };
        if frame.dlc() < 8 {
            let settings = parts::sdo_server(&mut self.dictionary, 0);
            let bytes_needed = settings.and_then(|settings| settings.bytes_needed);
            if bytes_needed.is_none_or(|needed| {
                frame.dlc() < needed(D::TABLE, channel.server.phase, frame.word())
            }) {
                return;
            }
        }
        let result = channel.server.handle(
            &mut self.dictionary,
            buffer(&mut self.buffers, number),
            frame.word(),
        );
        if Self::CAN_WAIT {
            channel.retries = 0;
        }
        self.conclude_sdo(number, result);
    }

    #[inline]
    fn sdo_timeout(&mut self) -> u32 {
        parts::sdo_server(&mut self.dictionary, 0)
            .map_or(DEFAULT_TIMEOUT_MICROS, |sdo| sdo.timeout_micros)
    }

    /// Acts on the outcome of one step of a server.
    #[inline(never)]
    pub(super) fn conclude_sdo(&mut self, number: usize, result: Result<(), AbortCode>) {
        let timeout = self.sdo_timeout();
        let Some(Channel { server, timer, heard_at, .. }) = self.channels.as_mut().get_mut(number)
        else {
            return;
        };
        if crate::SHORT_CUTS {
            *heard_at = self.clock.now.as_micros() as u32;
        }
        server.pending = Self::CAN_WAIT && result == Err(AbortCode::PENDING);
        match result {
            Ok(()) if server.phase == Phase::Idle => {}
            // Half the time is left for the client to answer the acknowledgement of a broken sub-block.
            Ok(()) if has!(D, BlockTransfer) && server.is_in_sub_block() => {
                timer.start(&mut self.clock, timeout / 2)
            }
            Ok(()) => timer.start(&mut self.clock, timeout),
            Err(_) if server.pending => timer.start(&mut self.clock, RETRY_MICROS),
            Err(code) => server.abort(&mut self.dictionary, code),
        }
        if server.has_frames::<D>() {
            self.due |= due::SDO;
        }
        if core::mem::take(&mut server.written) {
            match core::mem::replace(&mut server.transfer, Transfer::None) {
                Transfer::Down(download) if crate::SHORT_CUTS => {
                    self.entry_written(&download.entry())
                }
                _ => {
                    self.configure();
                    self.values_written();
                }
            }
        }
    }

    #[inline]
    pub(super) fn entry_written(&mut self, entry: &Entry) {
        if entry.index() < 0x2000 {
            self.configure();
        }
        self.values_written();
    }

    pub(in crate::can) fn next_sdo(&mut self) -> Option<Frame> {
        self.due &= !due::SDO;
        for number in 0..Self::CHANNELS {
            let channel = self.channels.as_mut().get_mut(number)?;
            if channel.server.owes_block_segment::<D>() {
                self.send_block_segment(number);
            }
            let channel = self.channels.as_mut().get_mut(number)?;
            if let Some(response) = channel.server.take_response() {
                let frame = Frame::from_word(channel.response_id, response, 8);
                self.due &= !due::SDO;
                if (Self::CHANNELS > 1 || has!(D, BlockTransfer))
                    && self.channels.as_ref().iter().any(|channel| channel.server.has_frames::<D>())
                {
                    self.due |= due::SDO;
                }
                return Some(frame);
            }
        }
        None
    }

    #[inline(never)]
    fn send_block_segment(&mut self, number: usize) {
        if let Some(channel) = self.channels.as_mut().get_mut(number) {
            let result = channel
                .server
                .next_block_segment(&mut self.dictionary, buffer(&mut self.buffers, number));
            self.conclude_sdo(number, result);
        }
    }

    /// Repeats the accesses that are pending.
    pub(in crate::can) fn retry_sdo(&mut self) {
        for number in 0..Self::CHANNELS {
            if let Some(channel) = self
                .channels
                .as_mut()
                .get_mut(number)
                .filter(|channel| Self::CAN_WAIT && channel.server.pending)
            {
                let result =
                    channel.server.resume(&mut self.dictionary, buffer(&mut self.buffers, number));
                if result != Err(AbortCode::PENDING) || !channel.timer.is_running() {
                    channel.retries = if result.is_ok() { 0 } else { channel.retries };
                    self.conclude_sdo(number, result);
                }
            }
        }
    }

    pub(in crate::can) fn time_sdo(&mut self) {
        let timeout = self.sdo_timeout();
        for number in 0..Self::CHANNELS {
            let Some(channel) = self.channels.as_mut().get_mut(number) else { break };
            let server = &mut channel.server;
            if !channel.timer.expired(&mut self.clock) || server.phase == Phase::Idle {
                continue;
            }
            let in_sub_block = has!(D, BlockTransfer) && server.is_in_sub_block();
            let patience = if in_sub_block { timeout / 2 } else { timeout };
            let silence = (self.clock.now.as_micros() as u32).wrapping_sub(channel.heard_at);
            if Self::CAN_WAIT && server.pending && channel.retries < MOST_RETRIES {
                channel.retries += 1;
                self.retry_sdo();
            } else if crate::SHORT_CUTS && !server.pending && silence < patience {
                channel.timer.start(&mut self.clock, patience - silence);
            } else if in_sub_block {
                let result =
                    server.end_sub_block(&mut self.dictionary, buffer(&mut self.buffers, number));
                self.conclude_sdo(number, result);
                // The client has been silent for the first half of the time-out already.
                if let (Ok(()), Some(channel)) = (result, self.channels.as_mut().get_mut(number)) {
                    channel.heard_at = channel.heard_at.wrapping_sub(patience);
                    channel.timer.start(&mut self.clock, timeout - patience);
                }
            } else {
                self.conclude_sdo(number, Err(AbortCode::TIMEOUT));
            }
        }
    }
}
