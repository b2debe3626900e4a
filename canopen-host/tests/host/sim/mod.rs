//! The simulated network, and nodes on it.

mod network;

use canopen_core::Duration;
use canopen_core::can::Frame;

fn frame(text: &str) -> Frame {
    text.parse().unwrap()
}

fn millis(millis: u32) -> Duration {
    Duration::from_millis(millis)
}
