//! CANopen on classic CAN: the [`Node`], and the blocks that switch its services on.
//!
//! A node runs a service if its dictionary mounts the service's block. The code of the others does
//! not reach the image.
//!
//! | Block | Service |
//! |---|---|
//! | none | NMT slave; expedited and segmented SDO server |
//! | [`Communication`] | Heartbeat producer, EMCY producer, SYNC consumer, PDOs |
//! | [`BlockTransfer`], [`SdoChannels`] | SDO block transfer; further SDO channels |
//! | [`HeartbeatConsumer`], [`Guarding`], [`EmcyConsumer`] | Watching other nodes |
//! | [`SyncProducer`], [`TimeStamp`], [`Mpdo`] | SYNC producer; TIME; multiplexed PDOs |
//! | [`ErrorBehaviour`], [`SelfStart`] | 0x1029; 0x1F80 |
//! | [`Lss`] | LSS slave |
//! | [`FurtherServices`] | All of the above but `Communication` |
//! | [`NodeSettings`], [`PowerOnDelay`], [`RpdoCounters`] | At an index of the maker's: node-ID and bit rate by SDO; booting late; counting RPDOs |
//! | [`LocalBusObjects`] | A second bus with PDOs and an SDO gateway, run by a [`LocalBus`] |
//!
//! The master's side is in [`client`] and [`manager`].

mod adapter;
mod bit_rate;
pub mod client;
mod cob_id;
mod communication;
mod event;
mod frame;
mod local;
pub mod lss;
pub mod manager;
mod nmt;
mod node;
mod node_id;
mod notation;
pub(crate) mod parts;
pub(crate) mod pdo;
pub(crate) mod sdo;
mod send_error;
pub(crate) mod services;
pub mod slcan;
mod timer;

pub use adapter::Adapter;
pub use bit_rate::{BitRate, ParseBitRateError};
pub use communication::{Communication, FurtherServices};
pub use event::Event;
pub use frame::{CanId, Frame};
pub use local::{LocalBus, LocalBusObjects};
pub use nmt::{NmtCommand, NmtState};
pub use node::Node;
pub use node_id::{InvalidNodeIdError, NodeId};
pub use notation::ParseFrameError;
pub use pdo::{Mpdo, Pdos, RpdoCounters, RpdoHealth, TpdoTrigger};
pub use sdo::{BlockTransfer, SdoChannels, SdoServer};
pub use send_error::SendError;
pub use services::{
    bus_errors::{ControllerState, ErrorBehaviour},
    emcy_consumer::EmcyConsumer,
    guarding::Guarding,
    heartbeat_consumer::HeartbeatConsumer,
    leds::{LedPattern, Leds},
    lss::Lss,
    nmt::SelfStart,
    node_settings::NodeSettings,
    power_on::PowerOnDelay,
    sync::SyncProducer,
    time::TimeStamp,
};
