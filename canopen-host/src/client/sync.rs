//! SYNC, once or periodically.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use canopen_core::can::{BitRate, CanId, Frame};

use super::Client;
use crate::bus::{Bus, BusError, BusEvent};

const PERIODS: (Duration, Duration) = (Duration::from_micros(100), Duration::from_secs(3600));

/// SYNC, on the identifier 0x080 and without a counter.
impl Client {
    /// Sends one SYNC.
    pub fn sync(&mut self) -> Result<(), BusError> {
        self.send(&sync_frame())
    }

    /// Sends SYNC from now on, during calls and between them, until [`stop_sync`](Self::stop_sync)
    /// or the client's end. The period is kept between 0.1 ms and an hour.
    ///
    /// It is as punctual as the operating system. One that the bus has no room for is left out.
    pub fn start_sync(&mut self, period: Duration) {
        self.bus.start(period.clamp(PERIODS.0, PERIODS.1));
    }

    /// Ends what [`start_sync`](Self::start_sync) began.
    pub fn stop_sync(&mut self) {
        self.bus.stop();
    }
}

fn sync_frame() -> Frame {
    Frame::new(CanId::standard(0x80), &[]).expect("no data fits a frame")
}

/// A bus on which SYNC is sent by whoever holds it: a call that waits, or else a thread.
pub(super) struct SyncingBus {
    shared: Arc<Mutex<Shared>>,
    /// The thread ends when the sender is dropped.
    thread: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

struct Shared {
    bus: Box<dyn Bus>,
    schedule: Option<Schedule>,
}

struct Schedule {
    period: Duration,
    next: Instant,
}

impl Shared {
    /// Sends a SYNC that is due, and returns the time until the next.
    fn serve(&mut self) -> Result<Duration, BusError> {
        let Some(Schedule { period, next }) = &mut self.schedule else { return Ok(Duration::MAX) };
        let now = Instant::now();
        if now >= *next {
            // Late ones are not made up for in a burst.
            *next = if *next + *period > now { *next + *period } else { now + *period };
            self.bus.try_send(&sync_frame())?;
        }
        Ok(*next - now)
    }
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SyncingBus {
    pub(super) fn new(bus: Box<dyn Bus>) -> Self {
        Self { shared: Arc::new(Mutex::new(Shared { bus, schedule: None })), thread: None }
    }

    fn start(&mut self, period: Duration) {
        self.stop();
        lock(&self.shared).schedule = Some(Schedule { period, next: Instant::now() });
        let (keep_going, stopped) = mpsc::channel();
        let shared = Arc::clone(&self.shared);
        let thread = thread::spawn(move || {
            loop {
                // A bus that has failed tells the next call so.
                let wait = lock(&shared).serve().unwrap_or(period);
                if stopped.recv_timeout(wait) != Err(mpsc::RecvTimeoutError::Timeout) {
                    break;
                }
            }
        });
        self.thread = Some((keep_going, thread));
    }

    fn stop(&mut self) {
        if let Some((keep_going, thread)) = self.thread.take() {
            drop(keep_going);
            let _ = thread.join();
            lock(&self.shared).schedule = None;
        }
    }
}

impl Drop for SyncingBus {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Bus for SyncingBus {
    fn try_send(&mut self, frame: &Frame) -> Result<bool, BusError> {
        let mut shared = lock(&self.shared);
        shared.serve()?;
        shared.bus.try_send(frame)
    }

    fn send(&mut self, frame: &Frame) -> Result<(), BusError> {
        let mut shared = lock(&self.shared);
        shared.serve()?;
        shared.bus.send(frame)
    }

    fn receive(&mut self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        let mut shared = lock(&self.shared);
        let started = Instant::now();
        let mut left = timeout;
        loop {
            let until_sync = shared.serve()?;
            let event = shared.bus.receive(left.min(until_sync))?;
            if event.is_some() || left <= until_sync {
                return Ok(event);
            }
            left = timeout.saturating_sub(started.elapsed());
        }
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), BusError> {
        lock(&self.shared).bus.set_bit_rate(rate)
    }
}
