//! The node that is compared with CANopenNode.

#![no_std]
#![no_main]

use bench::values::CanDevice;
use canopen_core::can::Node;

#[cortex_m_rt::entry]
fn main() -> ! {
    bench::node::run(bench::place!(Node<CanDevice>), |device| &mut device.values)
}
