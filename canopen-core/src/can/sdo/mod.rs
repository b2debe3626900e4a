//! Service data objects: the server.

mod block;
mod channels;
pub(crate) mod crc;
mod parameters;
mod responder;
mod server;
mod sharing;

pub(super) use channels::Channel;
pub(crate) use parameters::ChannelParameters;
pub use parameters::{BlockTransfer, SdoChannels, SdoServer};
pub(super) use responder::Responder;
pub(super) use sharing::Buffers;
