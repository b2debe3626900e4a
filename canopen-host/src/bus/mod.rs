//! CAN buses behind one small interface.
//!
//! [`BusSpec`] opens a bus that a user has named; [`MemoryBus`] joins threads of one process.

mod condition;
mod error;
mod inbox;
mod listen;
mod memory;
mod slcan;
#[cfg(target_os = "linux")]
mod socketcan;
mod spec;

use std::{
    net::SocketAddr,
    thread,
    time::{Duration, Instant},
};

use canopen_core::can::{BitRate, Frame};

#[cfg(target_os = "linux")]
pub use self::socketcan::SocketCanBus;
pub use self::{
    condition::BusCondition, error::BusError, listen::ListenBus, memory::MemoryBus,
    slcan::SlcanBus, spec::BusSpec,
};

/// How long a bus may take no frame before sending fails.
const SEND_TIMEOUT: Duration = Duration::from_secs(2);

/// What a bus delivers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BusEvent {
    /// A frame from another member of the bus.
    Frame(Frame),
    /// A report on the health of the bus.
    Condition(BusCondition),
}

/// One member's connection to a CAN bus. A member does not receive its own frames.
pub trait Bus: Send {
    /// Queues a frame for sending. Returns `false`, and does not take it, if the queue is full.
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError>;

    /// The next event, or `None` if there is none within `timeout`, which may be zero.
    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError>;

    /// Queues a frame for sending, and waits up to two seconds for room in the queue.
    fn send(&mut self, frame: &Frame) -> Result<(), BusError> {
        let started = Instant::now();
        while !self.try_send(frame)? {
            if started.elapsed() > SEND_TIMEOUT {
                return Err(BusError::new(
                    "the bus takes no frames",
                    "check that another node is powered, and the wiring, termination and bit rate",
                ));
            }
            thread::sleep(Duration::from_micros(100));
        }
        Ok(())
    }

    /// Changes this member's bit rate. A virtual bus has none, and accepts any.
    fn set_bit_rate(&mut self, _rate: BitRate) -> Result<(), BusError> {
        Ok(())
    }

    /// Where clients can join, if this is a [`ListenBus`]. It has the real port in place of 0.
    fn listen_address(&self) -> Option<SocketAddr> {
        None
    }
}

impl<B: Bus + ?Sized> Bus for Box<B> {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        (**self).try_send(frame)
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        (**self).receive(timeout)
    }

    fn send(&mut self, frame: &Frame) -> Result<(), BusError> {
        (**self).send(frame)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), BusError> {
        (**self).set_bit_rate(rate)
    }

    fn listen_address(&self) -> Option<SocketAddr> {
        (**self).listen_address()
    }
}
