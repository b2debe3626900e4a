//! Valves and controllers as stations of the simulated network.

use canopen_core::can::manager::Manager;
use canopen_core::can::{Frame, Node, NodeId};
use canopen_core::{Duration, Instant};
use canopen_host::sim::Station;
use cia408::remote::RemoteValve;
use valves::{Simulated, Simulation};

pub fn id(number: u8) -> NodeId {
    NodeId::new(number).unwrap()
}

pub fn millis(millis: u32) -> Duration {
    Duration::from_millis(millis)
}

/// What a station does besides serving the bus.
pub trait Application: 'static {
    type Engine: Station;

    fn engine(&mut self) -> &mut Self::Engine;
    fn deadline(&self) -> Option<Instant>;
    fn tick(&mut self, now: Instant);
}

/// An application whose main loop comes round periodically.
pub struct Looping<A> {
    pub application: A,
    period: Duration,
    next: Instant,
}

impl<A> Looping<A> {
    pub fn new(application: A, period: Duration) -> Self {
        Self { application, period, next: Instant::ZERO }
    }
}

impl<A: Application> Station for Looping<A> {
    fn handle_frame(&mut self, now: Instant, frame: &Frame) {
        self.application.engine().handle_frame(now, frame);
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        self.application.engine().poll_transmit(now)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        Some(self.application.deadline().map_or(self.next, |deadline| deadline.min(self.next)))
    }

    fn handle_timeout(&mut self, now: Instant) {
        if now >= self.next {
            self.next = now + self.period;
            self.application.tick(now);
        }
        self.application.engine().handle_timeout(now);
    }
}

/// A valve on its hydraulics.
pub struct Valve<P: Simulated> {
    pub node: Node<P>,
    pub simulation: Simulation<P>,
    steps_per_tick: u32,
}

impl<P: Simulated + 'static> Valve<P> {
    /// One whose control step keeps up with the clock.
    pub fn station(number: u8) -> Looping<Self> {
        Self::stepping(number, millis(1), 10)
    }

    /// One that makes only `steps` steps in each `period`, which is enough for its state machine.
    pub fn stepping(number: u8, period: Duration, steps: u32) -> Looping<Self> {
        let node = Node::new(P::new(), Some(id(number)));
        Looping::new(Self { node, simulation: Simulation::new(1), steps_per_tick: steps }, period)
    }
}

impl<P: Simulated + 'static> Application for Valve<P> {
    type Engine = Node<P>;

    fn engine(&mut self) -> &mut Node<P> {
        &mut self.node
    }

    fn deadline(&self) -> Option<Instant> {
        self.node.poll_timeout()
    }

    fn tick(&mut self, _now: Instant) {
        self.simulation.exchange(self.node.dictionary_mut());
        (0..self.steps_per_tick).for_each(|_| self.simulation.step());
        self.simulation.exchange(self.node.dictionary_mut());
    }
}

pub struct Machine {
    pub manager: Manager<'static, 126>,
    pub valves: Vec<RemoteValve>,
}

impl Application for Machine {
    type Engine = Manager<'static, 126>;

    fn engine(&mut self) -> &mut Self::Engine {
        &mut self.manager
    }

    fn deadline(&self) -> Option<Instant> {
        self.manager.poll_timeout()
    }

    fn tick(&mut self, now: Instant) {
        self.valves.iter_mut().for_each(|valve| valve.poll(&mut self.manager, now));
    }
}
