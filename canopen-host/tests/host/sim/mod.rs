//! The simulated network, and nodes on it.

mod clock;
mod load;
mod manager;
mod master;
mod network;
mod transfers;

use canopen_core::can::{BlockTransfer, Communication, Frame, HeartbeatConsumer, Node, NodeId};
use canopen_core::{Duration, ObjectDictionary, od::Domain};

#[derive(ObjectDictionary)]
struct Device {
    #[od(flatten, with(0x1017, default = 1000), with(0x1A00, default = [0x2000_0020]))]
    #[od(with(0x1800:2, default = 1))]
    communication: Communication<0, 1>,
    #[od(flatten)]
    block_transfer: BlockTransfer,
    #[od(flatten)]
    heartbeat_consumer: HeartbeatConsumer<1>,
    #[od(index = 0x2000, rw, tpdo, on_write = Self::note)]
    register: u32,
    #[od(index = 0x2001, rw)]
    data: Domain<1200>,
    /// Every value that the register has had.
    #[od(skip)]
    journal: Vec<u32>,
}

impl Device {
    fn note(&mut self) {
        self.journal.push(self.register);
    }
}

fn node_id(number: u8) -> NodeId {
    NodeId::new(number).unwrap()
}

fn node(number: u8) -> Node<Device> {
    Node::new(Device::new(), Some(node_id(number)))
}

fn frame(text: &str) -> Frame {
    text.parse().unwrap()
}

fn millis(millis: u32) -> Duration {
    Duration::from_millis(millis)
}
