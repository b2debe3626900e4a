//! An example valve and its hydraulics on a CAN bus of 500 kbit/s, with a fake clock.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard},
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use canopen_core::can::{Frame, NodeId};
use canopen_host::bus::{Bus, BusError, BusEvent};
use canopen_stand::Plc;
use hydraulics::Rig;
use valves::{Simulated, Simulation};

use crate::{
    clock,
    device::Device,
    job::{Job, Observer},
};

pub(super) const STEP: Duration = Duration::from_micros(100);
const FRAME: Duration = Duration::from_micros(230);

/// Any product, so that the tests are compiled once.
pub(super) trait Valve: Send {
    fn step(&mut self);
    fn deliver(&mut self, frame: &Frame);
    fn sent(&mut self) -> Vec<Frame>;
    fn rig(&mut self) -> &mut Rig;
    fn set(&mut self, index: u16, sub: u8, value: f64);
    fn upload(&mut self, index: u16, sub: u8) -> Vec<u8>;
    fn save(&mut self);
}

impl<P: Simulated> Valve for Plc<Simulation<P>>
where
    Self: Send,
{
    fn step(&mut self) {
        self.steps(1);
    }

    fn deliver(&mut self, frame: &Frame) {
        let now = self.now();
        self.node.handle_frame(now, frame);
        self.pass();
    }

    fn sent(&mut self) -> Vec<Frame> {
        let mut frames = Vec::new();
        while let Some(first) = self.received().first() {
            frames.extend(self.take(first.id().raw() as u16));
        }
        frames
    }

    fn rig(&mut self) -> &mut Rig {
        P::hydraulics(&mut self.simulation.bench)
    }

    fn set(&mut self, index: u16, sub: u8, value: f64) {
        Plc::set(self, index, sub, value);
    }

    fn upload(&mut self, index: u16, sub: u8) -> Vec<u8> {
        Plc::upload(self, index, sub).unwrap()
    }

    fn save(&mut self) {
        Plc::save(self);
    }
}

pub(super) fn switch_on<P: Simulated + 'static>() -> Box<dyn Valve>
where
    Plc<Simulation<P>>: Valve,
{
    Box::new(Plc::new(Simulation::<P>::new(7)))
}

/// Runs before each step.
type Mishap = Box<dyn FnMut(&mut World) + Send>;

pub(super) struct World {
    pub(super) valve: Box<dyn Valve>,
    pub(super) now: Duration,
    pub(super) mishap: Option<Mishap>,
    pub(super) is_cut: bool,
    pub(super) is_cancelled: bool,
    pub(super) warnings: Vec<String>,
    /// The activity that the tuner reported last.
    pub(super) activity: &'static str,
    started: Instant,
    stepped: Duration,
    /// Frames on their way, with the time at which each arrives.
    to_valve: VecDeque<(Duration, Frame)>,
    to_master: VecDeque<(Duration, Frame)>,
    bus_free: Duration,
    awaits_nobody: bool,
}

impl World {
    fn arrival(&mut self) -> Duration {
        self.bus_free = self.bus_free.max(self.now) + FRAME;
        self.bus_free
    }

    /// Goes on to the next thing that happens, but not beyond `end`.
    fn advance(&mut self, end: Duration) {
        let arrivals = self.to_valve.front().into_iter().chain(self.to_master.front());
        let next = arrivals.map(|it| it.0).fold(end.min(self.stepped + STEP), Duration::min);
        self.now = self.now.max(next);
        if self.now >= self.stepped + STEP {
            self.stepped += STEP;
            if let Some(mut mishap) = self.mishap.take() {
                mishap(self);
                self.mishap = Some(mishap);
            }
            self.valve.step();
        }
        let now = self.now;
        if let Some((_, frame)) = self.to_valve.pop_front_if(|it| it.0 <= now) {
            self.valve.deliver(&frame);
        }
        for frame in self.valve.sent() {
            let arrival = self.arrival();
            self.to_master.extend((!self.is_cut).then_some((arrival, frame)));
        }
        clock::SIMULATED.set(Some(self.started + self.now));
    }
}

#[derive(Clone)]
pub(super) struct Shared(Arc<Mutex<World>>);

impl Shared {
    pub(super) fn new(mut valve: Box<dyn Valve>) -> Self {
        valve.sent();
        let started = Instant::now();
        clock::SIMULATED.set(Some(started));
        Self(Arc::new(Mutex::new(World {
            valve,
            now: Duration::ZERO,
            mishap: None,
            is_cut: false,
            is_cancelled: false,
            warnings: Vec::new(),
            activity: "",
            started,
            stepped: Duration::ZERO,
            to_valve: VecDeque::new(),
            to_master: VecDeque::new(),
            bus_free: Duration::ZERO,
            awaits_nobody: false,
        })))
    }

    pub(super) fn world(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap()
    }

    pub(super) fn device(&self) -> Device {
        let job = Job::new(Arc::new(self.clone()));
        let mut device = Device::on_can(Box::new(self.clone()), NodeId::new(1).unwrap(), job);
        // The client's time-outs are real, and the computer may be busy.
        device.set_timeout(Duration::from_secs(3));
        device
    }
}

impl Bus for Shared {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        let mut world = self.world();
        if world.is_cut {
            return Err(BusError::new("the adapter is gone", "plug it in"));
        }
        world.awaits_nobody = (0x602..0x680).contains(&frame.id().cob_id());
        let arrival = world.arrival();
        world.to_valve.push_back((arrival, *frame));
        Ok(true)
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        let mut world = self.world();
        // Only real time ends that wait, and a run must not depend on how fast that passes.
        if world.awaits_nobody {
            thread::sleep(timeout);
            return Ok(None);
        }
        let end = world.now + timeout.max(Duration::from_micros(1));
        loop {
            let now = world.now;
            if let Some((_, frame)) = world.to_master.pop_front_if(|it| it.0 <= now) {
                return Ok(Some(BusEvent::Frame(frame)));
            } else if now >= end {
                return Ok(None);
            }
            world.advance(end);
        }
    }
}

impl Observer for Shared {
    fn is_cancelled(&self) -> bool {
        self.world().is_cancelled
    }

    fn warn(&self, message: &str) {
        self.world().warnings.push(message.into());
    }

    fn confirm(&self, _: &str) -> Result<()> {
        Ok(())
    }

    fn progress(&self, activity: &'static str, _: usize, total: usize) {
        if total == 0 {
            self.world().activity = activity;
        }
    }
}
