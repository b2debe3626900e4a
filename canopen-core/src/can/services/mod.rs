//! One module for each of the smaller services: its block of objects, and its part of the node.

pub(crate) mod bus_errors;
pub(crate) mod emcy;
pub(crate) mod emcy_consumer;
pub(crate) mod guarding;
pub(crate) mod heartbeat;
pub(crate) mod heartbeat_consumer;
pub(crate) mod leds;
pub(crate) mod lss;
pub(crate) mod nmt;
pub(crate) mod node_settings;
pub(crate) mod power_on;
pub(super) mod storage;
pub(super) mod supervision;
pub(crate) mod sync;
pub(crate) mod time;
