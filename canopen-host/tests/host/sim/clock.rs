//! Long runs on a 32-bit microsecond timer.

use canopen_core::can::{BitRate, Frame, Node};
use canopen_core::{Duration, Instant, ObjectDictionary, WrappingClock};
use canopen_host::sim::{Network, Probe, Station};

use super::{Device, frame, millis, node};

/// Firmware that reads a wrapping counter, and looks at its deadlines only on a tick.
struct Board {
    node: Node<Device>,
    clock: WrappingClock,
    counter_at_start: u32,
    tick_micros: u64,
    /// The last reading, in the network's time and in the node's.
    last: (Instant, Instant),
}

impl Board {
    fn new(node: Node<Device>, first_wrap: Duration, tick_micros: u64) -> Self {
        let counter_at_start = (first_wrap.as_micros() as u32).wrapping_neg();
        let last = (Instant::ZERO, Instant::ZERO);
        Self { node, clock: WrappingClock::new(), counter_at_start, tick_micros, last }
    }

    fn read(&mut self, now: Instant) -> Instant {
        let counter = self.counter_at_start.wrapping_add(now.as_micros() as u32);
        self.last = (now, self.clock.now(counter));
        self.last.1
    }
}

impl Station for Board {
    fn handle_frame(&mut self, now: Instant, frame: &Frame) {
        let now = self.read(now);
        self.node.handle_frame(now, frame);
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        let now = self.read(now);
        self.node.poll_transmit(now)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        let due = self.last.0 + (self.node.poll_timeout()? - self.last.1);
        Some(Instant::from_micros(due.as_micros().next_multiple_of(self.tick_micros)))
    }

    fn handle_timeout(&mut self, now: Instant) {
        let now = self.read(now);
        self.node.handle_timeout(now);
    }
}

/// When the frames that start with this text ended, in microseconds.
fn times(probe: &Probe, text: &str) -> Vec<u64> {
    let wanted = frame(text);
    let is_wanted =
        |frame: &Frame| frame.id() == wanted.id() && frame.data().starts_with(wanted.data());
    probe
        .received()
        .iter()
        .filter(|(_, frame)| is_wanted(frame))
        .map(|(at, _)| at.as_micros())
        .collect()
}

#[test]
fn the_heartbeat_does_not_drift_in_24_hours_of_late_ticks() {
    const TICK: u64 = 7001;
    let mut network = Network::new(BitRate::Kbit1000, 0);
    network.add(Board::new(node(1), millis(500), TICK));
    let probe = network.add(Probe::default());
    network.run_for(millis(24 * 3600 * 1000 + 500));
    let beats = times(&network[probe], "701#7F");
    let beats = &beats[beats.partition_point(|&at| at < 500_000)..];
    assert_eq!(beats.len(), 24 * 3600);
    for (second, at) in (1..).zip(beats) {
        assert!(
            (second * 1_000_000..second * 1_000_000 + TICK + 100).contains(at),
            "{second}: {at}"
        );
    }
}

#[test]
fn time_outs_that_span_a_wrap_are_neither_early_nor_late() {
    let mut network = Network::new(BitRate::Kbit1000, 0);
    let board = network.add(Board::new(node(1), millis(2100), 1));
    let probe = network.add(Probe::default());
    network[board].node.dictionary_mut().write(0x1016, 1, 0x0002_012C_u32).unwrap();
    for _ in 0..8 {
        network.run_for(millis(250));
        network[probe].send(frame("702#05"));
    }
    network[probe].send(frame("601#2101200064000000"));
    network.run_for(millis(2000));

    let within_a_millisecond =
        |text| times(&network[probe], text).iter().map(|at| at / 1000).collect::<Vec<_>>();
    // The last heartbeat and the request came at 2000 ms, with 300 ms and 1 s to go.
    assert_eq!(within_a_millisecond("081#3081"), [2300]);
    assert_eq!(within_a_millisecond("581#8001200000000405"), [3000]);
}
