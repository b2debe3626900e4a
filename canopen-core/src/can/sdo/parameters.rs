//! The blocks that set up SDO servers.

use super::server::{Phase, Server};
use crate::{
    AbortCode, Duration, ObjectDictionary,
    can::{Node, cob_id, parts},
    od::{ObjectBlock, ObjectRecord, Table},
    sdo::Message,
};

pub(super) const DEFAULT_TIMEOUT_MICROS: u32 = 1_000_000;

/// The default SDO channel (0x1200), and the settings of all channels.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = SdoServer(self))]
pub struct SdoServer {
    #[od(index = 0x1200, ro, name = "SDO server parameter")]
    parameters: DefaultChannel,
    #[od(skip, default = DEFAULT_TIMEOUT_MICROS)]
    pub(super) timeout_micros: u32,
    #[od(skip)]
    pub(super) bytes_needed: Option<fn(&'static Table, Phase, Message) -> usize>,
}

#[derive(Clone, Debug, ObjectRecord)]
struct DefaultChannel {
    #[od(sub = 1, name = "COB-ID client to server", default = NODE_ID + 0x600)]
    request: u32,
    #[od(sub = 2, name = "COB-ID server to client", default = NODE_ID + 0x580)]
    response: u32,
}

impl SdoServer {
    /// Sets how long a client may pause in a transfer, from 1 ms to a minute. The default is 1 s.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout_micros = timeout.as_micros().clamp(1_000, 60_000_000) as u32;
    }

    /// Accepts a request of fewer than 8 bytes if it holds all that its command needs, as some PLCs
    /// send them. By default it is ignored.
    pub fn set_accept_short_requests(&mut self, accept: bool) {
        // As a pointer, the code is in the image only if this method is.
        self.bytes_needed = accept.then_some(Server::bytes_needed);
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// The settings of the SDO server, wherever the dictionary has mounted them.
    pub fn sdo_server_mut(&mut self) -> Option<&mut SdoServer> {
        parts::sdo_server(&mut self.dictionary, 0)
    }
}

/// Adds block upload and download, with CRC, to the SDO server.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = BlockTransfer(self))]
#[non_exhaustive]
pub struct BlockTransfer {}

/// `N` further SDO channels from 0x1201 on, off until a master gives them COB-IDs.
///
/// All channels share one buffer for values of more than 256 bytes, so while one of them transfers
/// such a value, another's write of one is aborted with 0x05040005. A stream, a pending command and
/// a long value that is being written serve one channel at a time; another gets 0x060A0023.
#[derive(Clone, Debug, ObjectBlock)]
pub struct SdoChannels<const N: usize = 1> {
    #[od(flatten, stride = 1, can_only, name = "Further SDO server")]
    channels: [ChannelObject; N],
}

#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = SdoChannel(&mut self.parameters))]
struct ChannelObject {
    #[od(index = 0x1201, rw, persist, name = "parameter")]
    parameters: ChannelParameters,
}

/// The identifiers of one further channel.
#[derive(Clone, Debug, ObjectRecord)]
pub struct ChannelParameters {
    #[od(sub = 1, name = "COB-ID client to server", default = cob_id::INVALID)]
    #[od(validate = cob_id::validate, guard = Self::check_request_change, on_write = Self::note_change)]
    pub(super) request: u32,
    #[od(sub = 2, name = "COB-ID server to client", default = cob_id::INVALID)]
    #[od(validate = cob_id::validate, guard = Self::check_response_change, on_write = Self::note_change)]
    pub(super) response: u32,
    #[od(sub = 3, name = "Node-ID of the SDO client", range = 0..=127)]
    client: u8,
    #[od(skip)]
    pub(super) changed: bool,
}

impl ChannelParameters {
    fn check_request_change(&self, new: u32) -> Result<(), AbortCode> {
        cob_id::guard(self.request, new)
    }

    fn check_response_change(&self, new: u32) -> Result<(), AbortCode> {
        cob_id::guard(self.response, new)
    }

    fn note_change(&mut self) {
        self.changed = true;
    }
}
