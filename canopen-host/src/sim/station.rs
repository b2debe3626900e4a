//! What can be connected to a simulated network.

use std::any::Any;
use std::collections::VecDeque;

use canopen_core::Instant;
use canopen_core::can::Frame;

use crate::bus::BusCondition;

/// A participant that does no I/O: it is handed frames and the time, and asked what to send.
///
/// A CANopen node is one as it is. To run your application with it, put both in a struct and
/// forward these calls.
pub trait Station: Any {
    /// Takes a frame that another station has sent.
    fn handle_frame(&mut self, now: Instant, frame: &Frame);

    /// The next frame to send. It is only asked for when the transmit queue has room.
    fn poll_transmit(&mut self, now: Instant) -> Option<Frame>;

    /// When [`handle_timeout`](Self::handle_timeout) is to be called.
    fn poll_timeout(&self) -> Option<Instant> {
        None
    }

    /// Does what has become due.
    fn handle_timeout(&mut self, _now: Instant) {}

    /// Learns that its controller has gone bus-off, or is back.
    fn handle_condition(&mut self, _now: Instant, _condition: BusCondition) {}
}

/// A station that sends the frames it is given and records those it receives.
#[derive(Clone, Debug, Default)]
pub struct Probe {
    to_send: VecDeque<Frame>,
    received: Vec<(Instant, Frame)>,
}

impl Probe {
    /// Queues a frame.
    pub fn send(&mut self, frame: Frame) {
        self.to_send.push_back(frame);
    }

    /// The frames received so far, each with the time at which it ended.
    pub fn received(&self) -> &[(Instant, Frame)] {
        &self.received
    }

    /// Removes and returns the frames received so far.
    pub fn take(&mut self) -> Vec<(Instant, Frame)> {
        std::mem::take(&mut self.received)
    }
}

impl Station for Probe {
    fn handle_frame(&mut self, now: Instant, frame: &Frame) {
        self.received.push((now, *frame));
    }

    fn poll_transmit(&mut self, _now: Instant) -> Option<Frame> {
        self.to_send.pop_front()
    }
}
