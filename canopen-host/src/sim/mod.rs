//! A simulated CAN network, to test devices with a fake clock and repeatable faults.
//!
//! ```
//! use canopen_core::can::client::{SdoClient, SdoMode};
//! use canopen_core::can::{BitRate, Communication, Node, NodeId};
//! use canopen_core::{Duration, ObjectDictionary};
//! use canopen_host::sim::{Network, Probe};
//!
//! #[derive(ObjectDictionary)]
//! struct Amplifier {
//!     #[od(flatten, with(0x1017, default = 100))]
//!     communication: Communication,
//!     #[od(index = 0x2000, rw)]
//!     gain: u16,
//! }
//!
//! let node_id = NodeId::new(5).unwrap();
//! let mut network = Network::new(BitRate::Kbit500, 1);
//! let amplifier = network.add(Node::new(Amplifier::new(), Some(node_id)));
//! let master = network.add(Probe::default());
//!
//! // The amplifier misses half of all frames, so the master may have to try again.
//! network.set_loss(amplifier, 0.5);
//! let write = || SdoClient::new(node_id).download(0x2000, 0, 300u16.to_le_bytes(), SdoMode::Normal);
//! while network.exchange(master, &mut write()).is_err() {}
//! assert_eq!(network[amplifier].dictionary().gain, 300);
//!
//! // Back from bus-off, it says so in an emergency.
//! network.bus_off(amplifier, Duration::from_millis(50));
//! network.run_for(Duration::from_millis(60_000));
//! let is_report = |frame: &str| frame.starts_with("085#4081");
//! assert!(network[master].received().iter().any(|(_, frame)| is_report(&frame.to_string())));
//! ```
//!
//! Frames take their exact number of bits, and the lowest identifier wins arbitration. Stations
//! compute in no time. Error counters and missing acknowledgements are not modelled: a station
//! goes bus-off only through [`Network::bus_off`].

mod member;
mod station;
mod wire;

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use canopen_core::can::{BitRate, ControllerState, Frame};
use canopen_core::{Duration, Instant};

use member::{Member, NEVER};
pub use station::{Probe, Station};
pub use wire::frame_bits;
use wire::{ERROR_FRAME_BITS, INTERMISSION_BITS};

/// Nanoseconds, since a bit at 800 kbit/s is no whole microsecond.
type Nanos = u64;

fn nanos(micros: u64) -> Nanos {
    micros.saturating_mul(1000)
}

fn instant(nanos: Nanos) -> Instant {
    Instant::from_micros(nanos / 1000)
}

/// Names a station of the [`Network`] that gave it out: `network[id]` is the station.
pub struct StationId<S>(usize, PhantomData<fn() -> S>);

impl<S> Clone for StationId<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for StationId<S> {}

impl<S> PartialEq for StationId<S> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<S> Eq for StationId<S> {}

impl<S> fmt::Debug for StationId<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StationId({})", self.0)
    }
}

/// What has happened on a [`Network`] so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Frames that were completed, duplicates included.
    pub frames: u64,
    /// Bit times for which the bus was taken.
    pub bits: u64,
    /// Times that a station missed a frame through [`Network::set_loss`].
    pub lost: u64,
    /// Frames that were received and then sent again.
    pub duplicated: u64,
    /// Frames that an error frame destroyed.
    pub corrupted: u64,
    /// Times that two stations started different frames with one identifier. That is a fault of
    /// the configuration. Here the station that was added first wins.
    pub collisions: u64,
}

/// The frame that is on the bus.
struct Transmission {
    /// Nobody receives one that is destroyed.
    frame: Option<Frame>,
    sender: usize,
    /// Whether the sender will take it as sent.
    succeeds: bool,
    start: Nanos,
    end: Nanos,
}

/// A CAN bus, its stations and a clock. The same seed and calls give the same run.
pub struct Network {
    members: Vec<Member>,
    random: fastrand::Rng,
    bit_time: Nanos,
    now: Nanos,
    transmission: Option<Transmission>,
    idle_from: Nanos,
    duplication: f64,
    corruption: f64,
    statistics: Statistics,
}

impl Network {
    /// An empty network without faults, at [`Instant::ZERO`].
    ///
    /// # Panics
    ///
    /// If `bit_rate` stands for automatic detection.
    pub fn new(bit_rate: BitRate, seed: u64) -> Self {
        let rate = bit_rate.bits_per_second().expect("a network needs a fixed bit rate");
        Self {
            members: Vec::new(),
            random: fastrand::Rng::with_seed(seed),
            bit_time: 1_000_000_000 / u64::from(rate),
            now: 0,
            transmission: None,
            idle_from: 0,
            duplication: 0.0,
            corruption: 0.0,
            statistics: Statistics::default(),
        }
    }

    /// Connects a station, through a transmit queue of three frames that are sent in order.
    pub fn add<S: Station>(&mut self, station: S) -> StationId<S> {
        self.members.push(Member::new(Box::new(station), self.now));
        StationId(self.members.len() - 1, PhantomData)
    }

    /// The simulated time.
    pub fn now(&self) -> Instant {
        instant(self.now)
    }

    /// What has happened so far.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Lets time pass.
    pub fn run_for(&mut self, span: Duration) {
        self.run_until(span, |_| false);
    }

    /// Lets time pass until `condition` holds, but at most for `limit`. Returns whether it holds.
    pub fn run_until(&mut self, limit: Duration, mut condition: impl FnMut(&Self) -> bool) -> bool {
        let end = self.after(limit);
        loop {
            let next = self.settle();
            if condition(self) {
                return true;
            }
            self.now = next.min(end);
            if next > end {
                return condition(self);
            }
        }
    }

    /// Makes a station miss each frame with this probability, as when its receiver overruns.
    pub fn set_loss<S>(&mut self, id: StationId<S>, probability: f64) {
        self.members[id.0].loss = probability;
    }

    /// Makes each frame arrive again with this probability, as when its last bit is disturbed.
    pub fn set_duplication(&mut self, probability: f64) {
        self.duplication = probability;
    }

    /// Destroys each frame with this probability. An error frame follows, and the sender repeats it.
    pub fn set_corruption(&mut self, probability: f64) {
        self.corruption = probability;
    }

    /// Sets how many frames a station's transmit queue holds.
    pub fn set_queue_capacity<S>(&mut self, id: StationId<S>, frames: usize) {
        self.members[id.0].queue_capacity = frames;
        self.members[id.0].due = self.now;
    }

    /// Keeps a station from starting frames for a while, so that its transmit queue fills up.
    pub fn stall<S>(&mut self, id: StationId<S>, span: Duration) {
        self.members[id.0].stalled_until = Some(self.after(span));
        self.members[id.0].due = self.now;
    }

    /// Takes a station off the bus for a while. It loses the frames in its transmit queue.
    pub fn bus_off<S>(&mut self, id: StationId<S>, span: Duration) {
        let (now, until) = (self.now(), self.after(span));
        let member = self.disconnect(id.0);
        if member.bus_off_until.replace(until).is_none() {
            member.station.handle_controller_state(now, ControllerState::BusOff);
        }
    }

    /// Cycles a station's power: `station` takes its place, with an empty transmit queue. Returns
    /// the old one.
    pub fn reset<S: Station>(&mut self, id: StationId<S>, station: S) -> S {
        let member = self.disconnect(id.0);
        (member.stalled_until, member.bus_off_until) = (None, None);
        std::mem::replace(&mut self[id], station)
    }

    fn disconnect(&mut self, at: usize) -> &mut Member {
        if let Some(transmission) = self.transmission.as_mut().filter(|sent| sent.sender == at) {
            (transmission.frame, transmission.succeeds) = (None, false);
        }
        let member = &mut self.members[at];
        member.queue.clear();
        (member.joined, member.due) = (self.now, self.now);
        member
    }

    fn after(&self, span: Duration) -> Nanos {
        self.now.saturating_add(nanos(span.as_micros())).min(NEVER / 2)
    }

    /// Does all that happens at this instant, and returns when the next thing does.
    fn settle(&mut self) -> Nanos {
        let now = self.now;
        if let Some(transmission) = self.transmission.take_if(|sent| sent.end <= now) {
            self.finish(&transmission);
        }
        let mut next = NEVER;
        for member in &mut self.members {
            if member.due <= now {
                member.wake(now);
            }
            next = next.min(member.due);
        }
        if self.idle_from <= now {
            self.arbitrate();
        }
        match &self.transmission {
            Some(transmission) => next.min(transmission.end),
            None if self.idle_from > now => next.min(self.idle_from),
            None => next,
        }
    }

    fn arbitrate(&mut self) {
        let rank = |frame: &Frame| (frame.id().arbitration_rank(), frame.is_remote());
        let offers =
            || self.members.iter().enumerate().filter_map(|(at, m)| Some((at, m.offer()?)));
        let Some((sender, &frame)) = offers().min_by_key(|(_, frame)| rank(frame)) else { return };
        let collides = offers().any(|(_, other)| rank(other) == rank(&frame) && *other != frame);

        let whole = frame_bits(&frame) - INTERMISSION_BITS;
        let is_corrupted = self.random.f64() < self.corruption;
        let is_duplicated = !is_corrupted && self.random.f64() < self.duplication;
        let succeeds = !is_corrupted && !is_duplicated;
        let sent = if is_corrupted { self.random.u32(1..whole) } else { whole };
        let taken = sent + if succeeds { 0 } else { ERROR_FRAME_BITS } + INTERMISSION_BITS;

        self.statistics.bits += u64::from(taken);
        self.statistics.collisions += u64::from(collides);
        self.statistics.corrupted += u64::from(is_corrupted);
        self.statistics.duplicated += u64::from(is_duplicated);
        self.idle_from = self.now + u64::from(taken) * self.bit_time;
        self.transmission = Some(Transmission {
            frame: (!is_corrupted).then_some(frame),
            sender,
            succeeds,
            start: self.now,
            end: self.now + u64::from(sent) * self.bit_time,
        });
    }

    fn finish(&mut self, transmission: &Transmission) {
        let Some(frame) = &transmission.frame else { return };
        self.statistics.frames += 1;
        for (at, member) in self.members.iter_mut().enumerate() {
            if at == transmission.sender {
                if transmission.succeeds {
                    member.queue.pop_front();
                }
            } else if member.bus_off_until.is_some() || member.joined > transmission.start {
                continue;
            } else if member.loss > 0.0 && self.random.f64() < member.loss {
                self.statistics.lost += 1;
                continue;
            } else {
                member.station.handle_frame(instant(self.now), frame);
            }
            member.due = self.now;
        }
    }
}

const FOREIGN_ID: &str = "the StationId is from another network";

impl<S: Station> Index<StationId<S>> for Network {
    type Output = S;

    fn index(&self, id: StationId<S>) -> &S {
        (&*self.members[id.0].station as &dyn Any).downcast_ref().expect(FOREIGN_ID)
    }
}

impl<S: Station> IndexMut<StationId<S>> for Network {
    fn index_mut(&mut self, id: StationId<S>) -> &mut S {
        let member = &mut self.members[id.0];
        // The caller may give it something to send.
        member.due = self.now;
        (&mut *member.station as &mut dyn Any).downcast_mut().expect(FOREIGN_ID)
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Network"))
            .field("now", &self.now())
            .field("stations", &self.members.len())
            .field("statistics", &self.statistics)
            .finish_non_exhaustive()
    }
}
