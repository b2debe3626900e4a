//! What can be connected to a simulated network.

use std::any::Any;
use std::collections::VecDeque;

use canopen_core::can::client::Exchange;
use canopen_core::can::manager::Manager;
use canopen_core::can::{ControllerState, Frame, Node};
use canopen_core::{Duration, Instant, ObjectDictionary};

use super::{Network, StationId};

/// A participant that does no I/O: it is handed frames and the time, and asked what to send.
///
/// A CANopen node or manager is one as it is. To run your application with it, put both in a struct and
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
    fn handle_controller_state(&mut self, _now: Instant, _state: ControllerState) {}
}

impl<D: ObjectDictionary + 'static> Station for Node<D> {
    fn handle_frame(&mut self, now: Instant, frame: &Frame) {
        Node::handle_frame(self, now, frame);
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        Node::poll_transmit(self, now)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        Node::poll_timeout(self)
    }

    fn handle_timeout(&mut self, now: Instant) {
        Node::handle_timeout(self, now);
    }

    fn handle_controller_state(&mut self, now: Instant, state: ControllerState) {
        Node::handle_controller_state(self, now, state);
    }
}

impl<const NODES: usize, const PDOS: usize> Station for Manager<'static, NODES, PDOS> {
    fn handle_frame(&mut self, now: Instant, frame: &Frame) {
        Manager::handle_frame(self, now, frame);
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        Manager::poll_transmit(self, now)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        Manager::poll_timeout(self)
    }

    fn handle_timeout(&mut self, now: Instant) {
        Manager::handle_timeout(self, now);
    }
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
    pub fn take_received(&mut self) -> Vec<(Instant, Frame)> {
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

impl Network {
    /// Runs an SDO transfer or LSS request from `probe` to its end. The probe keeps the frames
    /// that were not for the exchange.
    pub fn exchange<E: Exchange>(
        &mut self,
        probe: StationId<Probe>,
        exchange: &mut E,
    ) -> E::Outcome {
        loop {
            let (now, station) = (self.now(), &mut self[probe]);
            exchange.handle_timeout(now);
            if station.to_send.is_empty() {
                station.to_send.extend(exchange.poll_transmit(now));
            }
            if let Some(outcome) = exchange.outcome() {
                return outcome;
            }
            let (seen, waiting) = (station.received.len(), station.to_send.len());
            let limit = exchange.poll_timeout().map_or(Duration::from_millis(1), |due| due - now);
            self.run_until(limit, |network| {
                network[probe].received.len() > seen || network[probe].to_send.len() < waiting
            });
            let received = &mut self[probe].received;
            let arrived = received.split_off(seen).into_iter();
            received.extend(arrived.filter(|(at, frame)| !exchange.handle_frame(*at, frame)));
        }
    }
}
