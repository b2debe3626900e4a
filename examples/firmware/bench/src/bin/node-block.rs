//! `node` with block transfer.

#![no_std]
#![no_main]

use bench::values::BlockDevice;
use canopen_core::can::Node;

#[cortex_m_rt::entry]
fn main() -> ! {
    bench::node::run(bench::place!(Node<BlockDevice>), |device| &mut device.node.values)
}
