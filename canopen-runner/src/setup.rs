//! How a device is to be served, on any bus.

use std::path::PathBuf;

use canopen_core::can::{BitRate, NodeId};
use canopen_host::bus::BusSpec;

use crate::{device::Labels, log::Log, plant::Plant};

#[derive(Debug)]
pub(crate) struct Setup {
    pub(crate) labels: Labels,
    /// The bus, as the user will find it.
    pub(crate) bus: String,
    pub(crate) local_bus: Option<BusSpec>,
    /// `None` to wait for LSS.
    pub(crate) node_id: Option<NodeId>,
    pub(crate) bit_rate: Option<BitRate>,
    pub(crate) store: Option<PathBuf>,
    pub(crate) plant: Plant,
    pub(crate) accept_short_sdo: bool,
    pub(crate) log: Log,
}

impl Setup {
    /// No options, and no output.
    pub(crate) fn quiet(labels: Labels, node_id: NodeId) -> Self {
        Self {
            labels,
            bus: String::new(),
            local_bus: None,
            node_id: Some(node_id),
            bit_rate: None,
            store: None,
            plant: Plant::default(),
            accept_short_sdo: false,
            log: Log::silent(),
        }
    }
}
