//! CANopen on classic CAN.

mod frame;
mod node_id;
mod notation;

pub use frame::{CanId, Frame};
pub use node_id::{InvalidNodeId, NodeId};
pub use notation::ParseFrameError;
