//! The network manager of a machine controller, after CiA 302, without I/O.
//!
//! For each node in its list, a [`Manager`] checks the identity, writes a [`Configuration`], reads
//! what the PDOs carry, starts the node and watches it. It does all that again whenever the node
//! reboots or was lost. The application reads and writes entries through each [`RemoteNode`], and
//! needs no dictionary and no COB-ID.
//!
//! ```
//! use canopen_core::can::manager::{Configuration, Manager, NodePlan, Setting};
//! use canopen_core::can::{Communication, Node, NodeId};
//! use canopen_core::{Duration, Instant, ObjectDictionary};
//!
//! #[derive(ObjectDictionary)]
//! struct Sensor {
//!     #[od(flatten, with(0x1000, default = 406), with(0x1A00, default = [0x2000_00_10]))]
//!     communication: Communication<0, 1>,
//!     #[od(index = 0x2000, ro, tpdo)]
//!     angle: i16,
//! }
//!
//! const SENSOR: NodeId = NodeId::new(5).unwrap();
//! const AT_EACH_SYNC: Configuration = Configuration::from_settings(&[Setting::u8(0x1800, 2, 1)]);
//!
//! let mut manager: Manager = Manager::new(NodeId::new(127).unwrap()).with_sync();
//! manager.add(NodePlan::mandatory(SENSOR).with_device_type(406).with_configuration(AT_EACH_SYNC))?;
//!
//! // In firmware, this loop is `adapter.poll_manager(&mut manager, now)`.
//! let mut sensor = Node::new(Sensor::new(), Some(SENSOR));
//! sensor.dictionary_mut().angle = -90;
//! for now in (0..=500).map(Instant::from_millis) {
//!     manager.handle_timeout(now);
//!     sensor.handle_timeout(now);
//!     while let Some(frame) = manager.poll_transmit(now) {
//!         sensor.handle_frame(now, &frame);
//!     }
//!     while let Some(frame) = sensor.poll_transmit(now) {
//!         manager.handle_frame(now, &frame);
//!     }
//! }
//!
//! assert_eq!(manager.poll_event().unwrap().to_string(), "node 5: running");
//! let angle = manager.node(SENSOR).unwrap().input::<i16>(Instant::from_millis(503), 0x2000, 0)?;
//! assert_eq!((angle.value, angle.age), (-90, Duration::from_millis(3)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod access;
mod adapter;
mod boot;
mod channel;
mod configuration;
mod directions;
mod event;
mod node;
mod plan;
mod process_data;
mod producer;

use core::fmt;

use heapless::Vec;

pub use access::AccessError;
pub use configuration::{ConciseDcfError, Configuration, Setting};
pub use event::{Cause, Failure, ManagerEvent, Step};
pub use node::RemoteNode;
pub use plan::NodePlan;
pub use process_data::Sample;
use producer::Producer;

use super::{CanId, Frame, NodeId};
use crate::{Duration, Instant};

/// Boots and supervises up to `NODES` nodes, each on its own so that none waits for another.
///
/// Of each node it uses the first `PDOS` valid PDOs in each direction that have at most eight
/// entries. `'a` is the lifetime of the configurations. The [module](self) has an example.
#[derive(Clone, Debug)]
pub struct Manager<'a, const NODES: usize = 8, const PDOS: usize = 4> {
    nodes: Vec<RemoteNode<'a, PDOS>, NODES>,
    producer: Producer,
    sdo_timeout: Duration,
    sdo_gap: Duration,
    /// The end of the gap after the last SDO frame.
    sdo_resumes: Option<Instant>,
    /// Where the search for a frame begins, so that on a full bus all nodes have their turn.
    next_for_pdo: usize,
    next_for_sdo: usize,
}

impl<'a, const NODES: usize, const PDOS: usize> Manager<'a, NODES, PDOS> {
    /// A manager without nodes, which sends its heartbeat as the node `id`.
    pub const fn new(id: NodeId) -> Self {
        Self {
            nodes: Vec::new(),
            producer: Producer::new(id),
            sdo_timeout: Duration::from_millis(500),
            sdo_gap: Duration::from_millis(2),
            sdo_resumes: None,
            next_for_pdo: 0,
            next_for_sdo: 0,
        }
    }

    /// How often it sends the nodes' RPDOs, and SYNC if that is on. The default is 10 ms, and
    /// less than 0.1 ms counts as 0.1 ms.
    #[must_use]
    pub fn with_cycle(mut self, period: Duration) -> Self {
        self.producer.set_cycle(period);
        self
    }

    /// Begins each cycle with a SYNC message, on the identifier 0x080.
    #[must_use]
    pub fn with_sync(self) -> Self {
        self.with_sync_counter(0)
    }

    /// The same with a counter from 1 to `overflow`, for nodes whose 0x1019 has that value. Below
    /// 2 there is no counter.
    #[must_use]
    pub fn with_sync_counter(mut self, overflow: u8) -> Self {
        self.producer.set_sync(overflow);
        self
    }

    /// The period of its own heartbeat. The default is 100 ms, and 0 is none.
    #[must_use]
    pub fn with_heartbeat(mut self, period: Duration) -> Self {
        self.producer.set_heartbeat(period);
        self
    }

    /// How long it waits for an SDO answer. The default is 500 ms. A command to
    /// store or restore parameters gets at least 5 s.
    #[must_use]
    pub fn with_sdo_timeout(mut self, timeout: Duration) -> Self {
        self.sdo_timeout = timeout;
        self.nodes.iter_mut().for_each(|node| node.channel.timeout = timeout);
        self
    }

    /// The least time between two of its SDO frames. Heartbeats lose arbitration to those, so
    /// booting nodes must not fill the bus. The default of 2 ms takes half of 250 kbit/s.
    #[must_use]
    pub fn with_sdo_gap(mut self, gap: Duration) -> Self {
        self.sdo_gap = gap;
        self
    }

    /// Lists a node, and begins to boot it.
    pub fn add(&mut self, plan: NodePlan<'a>) -> Result<(), AddError> {
        if plan.id == self.producer.id || self.node(plan.id).is_some() {
            return Err(AddError::Taken(plan.id));
        }
        self.nodes.push(RemoteNode::new(plan, self.sdo_timeout)).map_err(|_| AddError::Full)
    }

    /// The nodes, in the order in which they were added.
    pub fn nodes(&self) -> impl Iterator<Item = &RemoteNode<'a, PDOS>> + Clone {
        self.nodes.iter()
    }

    /// The node with this ID, if it is listed.
    pub fn node(&self, id: NodeId) -> Option<&RemoteNode<'a, PDOS>> {
        self.nodes.iter().find(|node| node.id() == id)
    }

    /// The same, to set its outputs and to use its SDO channel.
    pub fn node_mut(&mut self, id: NodeId) -> Option<&mut RemoteNode<'a, PDOS>> {
        self.nodes.iter_mut().find(|node| node.id() == id)
    }

    /// Since when all mandatory nodes have been running without a break, if they are. Only then
    /// should a machine move.
    pub fn ready_since(&self) -> Option<Instant> {
        let mut mandatory = self.nodes.iter().filter(|node| node.is_mandatory());
        mandatory.try_fold(Instant::ZERO, |since, node| Some(since.max(node.running_since()?)))
    }

    /// Takes a frame from the bus. Returns `false` if it has no use for it.
    pub fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        self.nodes.iter_mut().any(|node| node.handle_frame(now, frame))
    }

    /// Acts on deadlines that have passed. Calling it early does nothing.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.sdo_resumes.take_if(|resumes| now >= *resumes);
        let cycle_begins = self.producer.handle_timeout(now);
        for node in &mut self.nodes {
            node.handle_timeout(now);
            if cycle_begins {
                node.process_data.begin_cycle();
            }
        }
    }

    /// The next frame to send. Call it while the driver has room; what is not taken waits.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        let frame = self.producer.poll_transmit().or_else(|| {
            in_turn(&mut self.nodes, &mut self.next_for_pdo, |node| node.poll_transmit(now))
        });
        if frame.is_some() || self.sdo_resumes.is_some_and(|resumes| now < resumes) {
            return frame;
        }
        let frame = in_turn(&mut self.nodes, &mut self.next_for_sdo, |node| node.poll_sdo(now))?;
        self.sdo_resumes = Some(now + self.sdo_gap);
        Some(frame)
    }

    /// When [`handle_timeout`](Self::handle_timeout) and [`poll_transmit`](Self::poll_transmit)
    /// are due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let own = earlier(Some(self.producer.poll_timeout()), self.sdo_resumes);
        self.nodes.iter().map(RemoteNode::poll_timeout).fold(own, earlier)
    }

    /// The next event. Of a node's failures that wait together, it gives the first.
    pub fn poll_event(&mut self) -> Option<ManagerEvent> {
        self.nodes.iter_mut().find_map(RemoteNode::poll_event)
    }
}

/// Why a [`Manager`] does not take a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum AddError {
    /// It has `NODES` nodes already.
    Full,
    /// The manager or another node has this node-ID.
    Taken(NodeId),
}

impl fmt::Display for AddError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Full => f.write_str("the manager has no room for another node"),
            Self::Taken(id) => write!(f, "the manager or another node has the node-ID {id}"),
        }
    }
}

impl core::error::Error for AddError {}

/// Asks the nodes from `next` on, and moves `next` past the one that has a frame.
fn in_turn<N>(
    nodes: &mut [N],
    next: &mut usize,
    mut poll: impl FnMut(&mut N) -> Option<Frame>,
) -> Option<Frame> {
    (*next..nodes.len()).chain(0..*next).find_map(|place| {
        let frame = poll(nodes.get_mut(place)?)?;
        *next = place + 1;
        Some(frame)
    })
}

fn earlier(first: Option<Instant>, second: Option<Instant>) -> Option<Instant> {
    match (first, second) {
        (Some(first), Some(second)) => Some(first.min(second)),
        _ => first.or(second),
    }
}

fn error_control_id(node: NodeId) -> CanId {
    CanId::standard(0x700 + u16::from(node.get()))
}
