//! The SDO channels of a node: which frames reach which server, and when it gives up.

use super::{
    parameters::DEFAULT_TIMEOUT_MICROS,
    server::{Phase, Server},
};
use crate::{
    AbortCode, ObjectDictionary,
    can::{
        CanId, Frame, Node, cob_id,
        node::due,
        parts::{self, has},
        timer::Timer,
    },
    od::plumbing::Zeroed,
    sdo::Message,
};

/// How often a pending access is repeated even though the application has not touched the dictionary.
const RETRY_MICROS: u32 = 1000;
/// How many of those it may take: a minute.
const MOST_RETRIES: u16 = 60_000;

#[derive(Clone, Copy)]
#[repr(C)]
pub(in crate::can) struct Channel {
    /// None while the channel is closed.
    request_id: u32,
    response_id: CanId,
    timer: Timer,
    retries: u16,
    pub(super) server: Server,
}

impl Zeroed for Channel {
    const ZERO: Self = Self {
        request_id: 0,
        response_id: CanId::standard(0),
        timer: Timer::OFF,
        retries: 0,
        server: Server::new(),
    };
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
                    channel.request_id = request.cob_id();
                    channel.response_id = response;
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

    pub(in crate::can) fn handle_sdo(&mut self, frame: &Frame) -> bool {
        for number in 0..Self::CHANNELS {
            let channel = self.channels.as_ref().get(number);
            if channel.is_some_and(|channel| channel.request_id == frame.key()) {
                if frame.dlc() == 8 || self.is_long_enough(number, frame) {
                    self.take_request(number, Message(frame.word()));
                }
                return true;
            }
        }
        false
    }

    /// Whether short requests are accepted, and this one holds all that its command needs.
    fn is_long_enough(&mut self, number: usize, frame: &Frame) -> bool {
        let settings = parts::sdo_server(&mut self.dictionary, 0);
        let bytes_needed = settings.and_then(|settings| settings.bytes_needed);
        bytes_needed.zip(self.channels.as_ref().get(number)).is_some_and(|(needed, channel)| {
            frame.dlc() >= needed(D::TABLE, channel.server.phase, Message(frame.word()))
        })
    }

    /// A channel's server, with all that it works on.
    // Inlined, these are three constant offsets.
    #[inline(always)]
    fn server(&mut self, number: usize) -> Result<(&mut Server, &mut D, &mut [u8]), AbortCode> {
        let channel = self.channels.as_mut().get_mut(number).ok_or(AbortCode::GENERAL)?;
        let buffer = self.buffers.of(number, self.long_buffer_borrower);
        Ok((&mut channel.server, &mut self.dictionary, buffer))
    }

    fn take_request(&mut self, number: usize, request: Message) {
        let Ok((server, od, buffer)) = self.server(number) else { return };
        if has!(D, BlockTransfer) && server.take_middle_segment(buffer, request) {
            let patience = self.sdo_timeout() / 2;
            if let Some(channel) = self.channels.as_mut().get_mut(number) {
                channel.timer.prolong(&self.clock, patience);
            }
            return;
        }
        let result = if server.expects_block_segment::<D>(request) {
            server.take_block_segment(od, buffer, request)
        } else {
            self.serve_request(number, request)
        };
        self.conclude_sdo(number, result);
    }

    fn serve_request(&mut self, number: usize, request: Message) -> Result<(), AbortCode> {
        let (server, od, _) = self.server(number)?;
        if !server.accept(od, request)? {
            return Ok(());
        } else if Self::CHANNELS > 1 && server.phase == Phase::Initiating {
            self.admit_transfer(number)?;
        }
        let (server, od, buffer) = self.server(number)?;
        server.run(od, buffer)
    }

    fn sdo_timeout(&mut self) -> u32 {
        parts::sdo_server(&mut self.dictionary, 0)
            .map_or(DEFAULT_TIMEOUT_MICROS, |sdo| sdo.timeout_micros)
    }

    /// Acts on the outcome of one step of a server.
    fn conclude_sdo(&mut self, number: usize, result: Result<(), AbortCode>) {
        let timeout = self.sdo_timeout();
        let Some(Channel { server, timer, retries, .. }) = self.channels.as_mut().get_mut(number)
        else {
            return;
        };
        let was_pending = Self::CAN_WAIT && server.pending;
        server.pending = Self::CAN_WAIT && result == Err(AbortCode::PENDING);
        self.has_pending_sdo |= server.pending;
        let is_stalled = has!(D, BlockTransfer) && core::mem::take(&mut server.stalled);
        match result {
            Err(code) if !server.pending => server.abort(&mut self.dictionary, code),
            _ if is_stalled || server.phase == Phase::Idle => {}
            Err(_) => {
                *retries = if was_pending { *retries } else { 0 };
                timer.start(&mut self.clock, RETRY_MICROS);
            }
            // Half the time is left for the client to answer the acknowledgement of a broken sub-block.
            Ok(()) if has!(D, BlockTransfer) && server.is_in_sub_block() => {
                timer.start(&mut self.clock, timeout / 2)
            }
            Ok(()) => timer.start(&mut self.clock, timeout),
        }
        if server.has_frames::<D>() {
            self.due |= due::SDO;
        }
        if core::mem::take(&mut server.written) {
            // The next frame must already meet new communication parameters.
            if server.address.index < 0x2000 {
                self.take_up_changes();
            }
            self.values_written();
        }
    }

    pub(in crate::can) fn next_sdo(&mut self) -> Option<Frame> {
        for number in 0..Self::CHANNELS {
            let (server, od, buffer) = self.server(number).ok()?;
            if server.owes_block_segment::<D>() {
                let result = server.next_block_segment(od, buffer);
                self.conclude_sdo(number, result);
            }
            let channel = self.channels.as_mut().get_mut(number)?;
            if let Some(response) = channel.server.take_response() {
                let frame = Frame::from_word(channel.response_id, response.0, 8);
                let owes_more = channel.server.owes_block_segment::<D>();
                let mut later = self.channels.as_ref().iter().skip(number + 1);
                if owes_more || later.any(|channel| channel.server.has_frames::<D>()) {
                    self.due |= due::SDO;
                }
                return Some(frame);
            }
        }
        None
    }

    /// Repeats the accesses that are pending.
    pub(in crate::can) fn retry_sdo(&mut self) {
        if Self::CAN_WAIT && self.has_pending_sdo {
            self.retry_pending_channels();
        }
    }

    #[cold]
    fn retry_pending_channels(&mut self) {
        self.has_pending_sdo = false;
        for number in 0..Self::CHANNELS {
            if self.channels.as_ref().get(number).is_some_and(|channel| channel.server.pending) {
                self.has_pending_sdo = true;
                self.retry_access(number);
            }
        }
    }

    fn retry_access(&mut self, number: usize) {
        let result = self.server(number).and_then(|(server, od, buffer)| server.run(od, buffer));
        // While it only goes on waiting, the timer counts the milliseconds of that.
        let is_waiting = self.channels.as_ref().get(number).is_some_and(|channel| {
            result == Err(AbortCode::PENDING)
                && channel.timer.is_running()
                && !channel.server.written
        });
        if !is_waiting {
            self.conclude_sdo(number, result);
        }
    }

    pub(in crate::can) fn time_sdo(&mut self) {
        for number in 0..Self::CHANNELS {
            let Some(channel) = self.channels.as_mut().get_mut(number) else { break };
            if !channel.timer.expired(&mut self.clock) || channel.server.phase == Phase::Idle {
                continue;
            }
            if Self::CAN_WAIT && channel.server.pending && channel.retries < MOST_RETRIES {
                channel.retries += 1;
                self.retry_access(number);
            } else if has!(D, BlockTransfer) && channel.server.is_in_sub_block() {
                self.rescue_sub_block(number);
            } else {
                self.conclude_sdo(number, Err(AbortCode::TIMEOUT));
            }
        }
    }

    fn rescue_sub_block(&mut self, number: usize) {
        let result = self
            .server(number)
            .and_then(|(server, od, buffer)| server.cut_sub_block_short(od, buffer));
        self.conclude_sdo(number, result);
        // The client has been silent for the first half of the time-out already.
        let rest = self.sdo_timeout().div_ceil(2);
        if let (Ok(()), Some(channel)) = (result, self.channels.as_mut().get_mut(number)) {
            channel.timer.start(&mut self.clock, rest);
        }
    }
}
