//! The bus as the commands use it: it keeps a valve's watch on us fed, and mends short answers.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use canopen_core::can::{BitRate, Frame, NodeId};
use canopen_host::bus::{Bus, BusError, BusEvent};

use crate::clock;

/// The time between two signs of life.
const PERIOD: Duration = Duration::from_millis(100);

/// The frame that each node waits for. It is shared because the client owns the bus and cannot
/// lend it.
#[derive(Clone, Default)]
pub(super) struct SignsOfLife(Arc<Mutex<Vec<(NodeId, Frame)>>>);

impl SignsOfLife {
    fn lock(&self) -> MutexGuard<'_, Vec<(NodeId, Frame)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn of(&self, node: NodeId) -> Option<Frame> {
        self.lock().iter().find(|sign| sign.0 == node).map(|sign| sign.1)
    }

    pub(super) fn set(&self, node: NodeId, frame: Option<Frame>) {
        let mut signs = self.lock();
        signs.retain(|sign| sign.0 != node);
        signs.extend(frame.map(|frame| (node, frame)));
    }
}

pub(super) struct Port {
    bus: Box<dyn Bus>,
    signs: SignsOfLife,
    due: Instant,
}

impl Port {
    pub(super) fn new(bus: Box<dyn Bus>, signs: SignsOfLife) -> Self {
        Self { bus, signs, due: clock::now() }
    }

    /// Returns how long it may be until the next call.
    fn keep_alive(&mut self) -> Result<Duration, BusError> {
        let signs = self.signs.lock();
        if signs.is_empty() {
            return Ok(Duration::MAX);
        }
        if clock::now() >= self.due {
            signs.iter().try_for_each(|(_, frame)| self.bus.send(frame))?;
            self.due = clock::now() + PERIOD;
        }
        Ok(self.due.saturating_duration_since(clock::now()))
    }
}

impl Bus for Port {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        self.bus.try_send(frame)
    }

    fn send(&mut self, frame: &Frame) -> Result<(), BusError> {
        self.bus.send(frame)
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        let started = clock::now();
        loop {
            let left = timeout.saturating_sub(clock::since(started));
            let slice = left.min(self.keep_alive()?);
            match self.bus.receive(slice)? {
                Some(BusEvent::Frame(frame)) => {
                    return Ok(Some(BusEvent::Frame(padded(&frame).unwrap_or(frame))));
                }
                None if slice < left => {}
                other => return Ok(other),
            }
        }
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), BusError> {
        self.bus.set_bit_rate(rate)
    }
}

/// An SDO answer with the 8 bytes of CiA 301, if it lacks only bytes that mean nothing.
fn padded(frame: &Frame) -> Option<Frame> {
    let data = frame.data();
    let needed = match *data.first()? {
        // A write is confirmed.
        0x60 => 4,
        // A value, with the number of unused bytes.
        first @ (0x47 | 0x4B | 0x4F) => 8 - usize::from(first >> 2 & 3),
        _ => return None,
    };
    let mut whole = [0; 8];
    whole[..data.len()].copy_from_slice(data);
    let is_answer = (0x581..=0x5FF).contains(&frame.id().cob_id());
    Frame::new(frame.id(), &whole).filter(|_| is_answer && data.len() >= needed)
}
