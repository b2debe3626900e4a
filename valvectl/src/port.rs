//! The bus as the commands use it: it keeps a valve's watch on us fed, and mends short answers.

use std::{
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use canopen_core::can::{BitRate, Frame};
use canopen_host::bus::{Bus, BusError, BusEvent};

/// The time between two signs of life.
const PERIOD: Duration = Duration::from_millis(100);

/// It is global, like the interrupt flag, because the client owns the bus and cannot lend it.
static SIGN_OF_LIFE: Mutex<Option<Frame>> = Mutex::new(None);

/// Has `frame` sent again and again, for as long as the command itself keeps using the bus. No
/// thread does it, so a command that hangs falls silent like one that was killed.
pub(crate) fn repeat(frame: Option<Frame>) {
    *SIGN_OF_LIFE.lock().unwrap_or_else(PoisonError::into_inner) = frame;
}

pub(crate) struct Port {
    bus: Box<dyn Bus>,
    due: Instant,
}

impl Port {
    pub(crate) fn new(bus: Box<dyn Bus>) -> Self {
        Self { bus, due: Instant::now() }
    }

    /// Returns how long it may be until the next call.
    fn keep_alive(&mut self) -> Result<Duration, BusError> {
        let Some(frame) = *SIGN_OF_LIFE.lock().unwrap_or_else(PoisonError::into_inner) else {
            return Ok(Duration::MAX);
        };
        if Instant::now() >= self.due {
            self.bus.send(&frame)?;
            self.due = Instant::now() + PERIOD;
        }
        Ok(self.due.saturating_duration_since(Instant::now()))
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
        let started = Instant::now();
        loop {
            let left = timeout.saturating_sub(started.elapsed());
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
