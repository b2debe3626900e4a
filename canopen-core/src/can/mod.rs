//! CANopen on classic CAN.

mod bit_rate;
pub mod client;
mod frame;
pub mod lss;
mod nmt;
mod node_id;
mod notation;
mod sdo;
pub mod slcan;

pub use bit_rate::{BitRate, ParseBitRateError};
pub use frame::{CanId, Frame};
pub use nmt::{NmtCommand, NmtState};
pub use node_id::{InvalidNodeId, NodeId};
pub use notation::ParseFrameError;
