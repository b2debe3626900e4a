//! The master's side of CANopen, without I/O.
//!
//! [`SdoClient`] and [`LssMaster`] start an [`Exchange`] for each request. [`NmtMaster`] commands
//! nodes, and watches them by heartbeat or guarding for as long as it lives.
//!
//! ```
//! use canopen_core::Instant;
//! use canopen_core::can::NodeId;
//! use canopen_core::can::client::{Exchange, SdoClient, SdoMode};
//!
//! let client = SdoClient::new(NodeId::new(1).unwrap());
//! let mut upload = client.upload(0x1000, 0, heapless::Vec::<u8, 4>::new(), SdoMode::Normal);
//!
//! let now = Instant::ZERO;
//! assert_eq!(upload.poll_transmit(now), "601#4000100000000000".parse().ok());
//! upload.handle_frame(now, &"581#4300100098010000".parse().unwrap());
//! assert_eq!(upload.outcome(), Some(Ok(())));
//! assert_eq!(upload.into_sink(), 408u32.to_le_bytes());
//! ```

mod download;
mod fastscan;
mod lss;
mod nmt;
mod sdo;
pub(super) mod typed;
mod upload;

pub use download::SdoDownload;
pub use fastscan::Fastscan;
pub use lss::{LssError, LssMaster, LssRequest};
pub use nmt::{MasterFullError, NmtEvent, NmtMaster, Watch};
pub use sdo::{SdoClient, SdoError, SdoMode};
pub use typed::{SdoReply, SdoTransfer};
pub use upload::{SdoSink, SdoUpload};

use super::Frame;
use crate::Instant;

/// One request and its answers. Feed it frames and time, and send what it gives, until it has an
/// outcome. It is sealed.
pub trait Exchange: sealed::Sealed {
    /// What it ends with.
    type Outcome;

    /// Takes a frame from the bus. Returns `false` if the frame is for someone else.
    fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool;

    /// Acts on a deadline that has passed. Calling it early does nothing.
    fn handle_timeout(&mut self, now: Instant);

    /// The next frame to send. Call it when the driver has room: the wait for an answer starts here.
    fn poll_transmit(&mut self, now: Instant) -> Option<Frame>;

    /// When [`handle_timeout`](Self::handle_timeout) is due.
    fn poll_timeout(&self) -> Option<Instant>;

    /// The result, once it has ended and its last frame has been taken.
    fn outcome(&self) -> Option<Self::Outcome>;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::Fastscan {}
    impl<T> Sealed for super::LssRequest<T> {}
    impl<D> Sealed for super::SdoDownload<D> {}
    impl<S> Sealed for super::SdoUpload<S> {}
}
