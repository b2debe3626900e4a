//! A node's SDO channel, which the boot uses first and the application afterwards.

use super::{Setting, directions::STORE};
use crate::{
    Duration, Instant,
    can::{
        Frame, NodeId,
        client::{Exchange, SdoClient, SdoError, SdoReply, SdoTransfer},
    },
};

const RESTORE: u16 = 0x1011;
/// The least time that a node gets to erase and write its flash.
const FLASH_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Request<'a> {
    Read(u16, u8),
    Write(Setting<'a>),
}

impl Request<'_> {
    pub(super) fn entry(&self) -> (u16, u8) {
        match *self {
            Self::Read(index, sub_index) => (index, sub_index),
            Self::Write(setting) => (setting.index(), setting.sub_index()),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Channel<'a> {
    node: NodeId,
    pub(super) timeout: Duration,
    transfer: Option<SdoTransfer<'a>>,
}

impl<'a> Channel<'a> {
    pub(super) const fn new(node: NodeId, timeout: Duration) -> Self {
        Self { node, timeout, transfer: None }
    }

    pub(super) fn begin(&mut self, request: Request<'a>) {
        let (index, sub_index) = request.entry();
        let client = SdoClient::new(self.node).with_timeout(match index {
            STORE | RESTORE => self.timeout.max(FLASH_TIMEOUT),
            _ => self.timeout,
        });
        self.transfer = Some(match request {
            Request::Read(..) => client.read(index, sub_index),
            Request::Write(setting) => client.write_payload(index, sub_index, setting.payload()),
        });
    }

    /// Drops the transfer without a word to the node.
    pub(super) fn cancel(&mut self) {
        self.transfer = None;
    }

    pub(super) fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        self.transfer.as_mut().is_some_and(|transfer| transfer.handle_frame(now, frame))
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if let Some(transfer) = &mut self.transfer {
            transfer.handle_timeout(now);
        }
    }

    pub(super) fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        self.transfer.as_mut()?.poll_transmit(now)
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        self.transfer.as_ref()?.poll_timeout()
    }

    /// The outcome of the transfer, once, which frees the channel.
    pub(super) fn take_outcome(&mut self) -> Option<Result<SdoReply, SdoError>> {
        let outcome = self.transfer.as_ref()?.outcome()?;
        self.transfer = None;
        Some(outcome)
    }
}
