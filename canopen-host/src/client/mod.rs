//! A CANopen master whose calls wait for the answer.
//!
//! ```
//! use std::{thread, time::Duration};
//! use canopen_core::can::NodeId;
//! use canopen_host::{bus::{Bus, MemoryBus}, client::Client};
//!
//! let mut device = MemoryBus::new();
//! let mut client = Client::new(device.join());
//! thread::spawn(move || {
//!     device.receive(Duration::from_secs(10))?;
//!     device.send(&"581#4300100098010000".parse().unwrap())
//! });
//! let device_type: u32 = client.read(NodeId::new(1).unwrap(), 0x1000, 0)?;
//! assert_eq!(device_type, 408);
//! # Ok::<(), canopen_host::client::ClientError>(())
//! ```

mod emergency;
mod error;
mod lss;
mod manager;
mod nmt;
mod parallel;
mod pdo;
mod process_data;
mod sdo;
mod sync;

use std::{
    collections::VecDeque,
    fmt,
    time::{Duration, Instant},
};

use canopen_core::{
    can::{Frame, NodeId, client::Exchange},
    objects::Emergency,
};

use self::sync::SyncingBus;
pub use self::{
    error::ClientError,
    pdo::{MappedEntry, Pdo, PdoError},
    sdo::Progress,
};
use crate::bus::{Bus, BusCondition, BusError, BusEvent};

/// Events that are kept for [`Client::receive`] while the client waits for something else.
const BACKLOG: usize = 4096;
/// The most events taken in one go, so that a flooded bus cannot hold a call for ever.
const BURST: usize = 32768;

/// A master on one bus: SDO, PDO, SYNC, emergencies, NMT, guarding and LSS.
///
/// ```no_run
/// use std::time::Duration;
/// use canopen_core::can::{NmtCommand, NodeId};
/// use canopen_host::{bus::BusSpec, client::{Client, Pdo}, eds::Eds};
///
/// let mut client = Client::new("socketcan:can0".parse::<BusSpec>()?.open()?);
/// let (eds, valve) = (Eds::read("valve.eds")?, NodeId::new(1).unwrap());
///
/// let entries = [(0x6041, 0), (0x6301, 1)];
/// let tpdo = Pdo::tpdo(&eds, valve, 1)?.with_entries(&eds, &entries)?.with_transmission_type(1);
/// client.configure_pdo(&tpdo)?;
/// client.nmt(NmtCommand::Start, Some(valve))?;
/// client.start_sync(Duration::from_millis(10));
/// while let Some(values) = client.receive_pdo(&tpdo, Duration::from_secs(1))? {
///     println!("status {:#06x}, spool at {}", values[0], values[1]);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Client {
    bus: SyncingBus,
    timeout: Duration,
    created: Instant,
    backlog: VecDeque<BusEvent>,
    /// Kept apart, so that process data cannot push them out.
    emergencies: VecDeque<(NodeId, Emergency)>,
    /// How many of the oldest events in the backlog a manager has seen. They would be stale now.
    declined: usize,
    /// A manager's frame that the bus had no room for.
    unsent: Option<Frame>,
    /// The bus's last complaint, which may explain a time-out.
    trouble: Option<BusCondition>,
}

impl Client {
    /// A client that waits one second for each answer.
    pub fn new(bus: impl Bus + 'static) -> Self {
        Self {
            bus: SyncingBus::new(Box::new(bus)),
            timeout: Duration::from_secs(1),
            created: Instant::now(),
            backlog: VecDeque::new(),
            emergencies: VecDeque::new(),
            declined: 0,
            unsent: None,
            trouble: None,
        }
    }

    /// How long it waits for each answer.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Sets how long it waits for each answer.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Runs `calls` with another time-out, as for a request that makes a device write to flash.
    pub fn using_timeout<T>(&mut self, timeout: Duration, calls: impl FnOnce(&mut Self) -> T) -> T {
        let usual = std::mem::replace(&mut self.timeout, timeout);
        let result = calls(self);
        self.timeout = usual;
        result
    }

    /// Sends any frame, such as a PDO or a SYNC.
    pub fn send(&mut self, frame: &Frame) -> Result<(), BusError> {
        self.bus.send(frame)
    }

    /// The next event that was no answer to a call. The last 4096 that came during calls are kept.
    pub fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        match self.take_oldest() {
            Some(event) => Ok(Some(event)),
            None => self.next_event(timeout),
        }
    }

    /// Forgets all that has been received so far.
    pub fn discard_received(&mut self) -> Result<(), BusError> {
        self.listen(Duration::ZERO, |_| false)?;
        self.backlog.clear();
        self.declined = 0;
        self.emergencies.clear();
        Ok(())
    }

    /// Runs an exchange of [`canopen_core::can::client`] to its end, such as a transfer on another
    /// SDO channel. `observe` is called whenever something may have changed.
    pub fn run<E: Exchange>(
        &mut self,
        exchange: &mut E,
        mut observe: impl FnMut(&mut E),
    ) -> Result<E::Outcome, BusError> {
        // Nothing that came before the request is its answer.
        self.listen(Duration::ZERO, |_| false)?;
        loop {
            observe(exchange);
            while let Some(frame) = exchange.poll_transmit(self.now()) {
                self.bus.send(&frame)?;
            }
            if let Some(outcome) = exchange.outcome() {
                return Ok(outcome);
            }
            let (now, created) = (self.now(), self.created);
            let wait = exchange.poll_timeout().map_or(self.timeout, |due| (due - now).into());
            if !self.listen(wait, |frame| exchange.handle_frame(since(created), frame))? {
                exchange.handle_timeout(self.now());
            }
        }
    }

    /// The time that it gives to the engines of `canopen-core`, counted from its creation.
    pub fn now(&self) -> canopen_core::Instant {
        since(self.created)
    }

    fn take_oldest(&mut self) -> Option<BusEvent> {
        self.declined = self.declined.saturating_sub(1);
        self.backlog.pop_front()
    }

    fn next_event(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        let event = self.bus.receive(timeout)?;
        if let Some(BusEvent::Frame(frame)) = &event {
            self.note_emergency(frame);
        }
        Ok(event)
    }

    /// Waits until `take` takes a frame, and keeps all else. What has already arrived is looked
    /// at even after the time-out, which may have passed only because this process was held up.
    fn listen(
        &mut self,
        timeout: Duration,
        mut take: impl FnMut(&Frame) -> bool,
    ) -> Result<bool, BusError> {
        let (started, mut overtime) = (Instant::now(), 0);
        while overtime < BURST {
            let left = timeout.saturating_sub(started.elapsed());
            overtime += usize::from(left.is_zero());
            let Some(event) = self.next_event(left)? else { break };
            match event {
                BusEvent::Frame(frame) => {
                    self.trouble = None;
                    if take(&frame) {
                        return Ok(true);
                    }
                }
                BusEvent::Condition(BusCondition::ErrorActive) => self.trouble = None,
                BusEvent::Condition(condition) => self.trouble = Some(condition),
            }
            if self.backlog.len() == BACKLOG {
                self.take_oldest();
            }
            self.backlog.push_back(event);
        }
        Ok(false)
    }
}

fn since(start: Instant) -> canopen_core::Instant {
    canopen_core::Instant::ZERO + start.elapsed().into()
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("timeout", &self.timeout).finish_non_exhaustive()
    }
}
