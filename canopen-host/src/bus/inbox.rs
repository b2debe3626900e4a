//! The bounded queue between whatever receives frames and [`Bus::receive`](super::Bus::receive).
//!
//! Waiting on a condition variable keeps time-outs to microseconds, where those of sockets and
//! serial ports are rounded up to milliseconds.

use std::{
    collections::VecDeque,
    sync::{
        Arc, Condvar, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use super::{BusCondition, BusError, BusEvent};

/// About two seconds of a full 1 Mbit/s bus.
const CAPACITY: usize = 16384;

#[derive(Debug, Default)]
pub(super) struct Inbox {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    events: VecDeque<BusEvent>,
    overrun: bool,
    failure: Option<BusError>,
}

/// No lock in this module is held across code that can panic.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Inbox {
    /// Never waits: a full inbox loses its oldest event.
    pub(super) fn push(&self, event: BusEvent) {
        let mut state = lock(&self.state);
        if state.events.len() == CAPACITY {
            state.events.pop_front();
            state.overrun = true;
        }
        state.events.push_back(event);
        drop(state);
        self.changed.notify_all();
    }

    /// Makes `pop` fail once the events so far have been taken.
    pub(super) fn fail(&self, error: BusError) {
        lock(&self.state).failure = Some(error);
        self.changed.notify_all();
    }

    pub(super) fn pop(&self, timeout: Duration) -> Result<Option<BusEvent>, BusError> {
        let mut state = self.wait(timeout, |state| !state.events.is_empty());
        if std::mem::take(&mut state.overrun) {
            return Ok(Some(BusEvent::Condition(BusCondition::Overrun)));
        }
        match (state.events.pop_front(), &state.failure) {
            (None, Some(error)) => Err(error.clone()),
            (event, _) => Ok(event),
        }
    }

    pub(super) fn wait_for_failure(&self, timeout: Duration) {
        drop(self.wait(timeout, |_| false));
    }

    fn wait(&self, timeout: Duration, done: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let waiting = |state: &mut State| state.failure.is_none() && !done(state);
        let result = self.changed.wait_timeout_while(lock(&self.state), timeout, waiting);
        result.unwrap_or_else(PoisonError::into_inner).0
    }
}

/// A thread that fills an inbox until it fails or this is dropped.
#[derive(Debug)]
pub(super) struct Receiver {
    pub(super) inbox: Arc<Inbox>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Receiver {
    /// The longest that one call of the thread's function may wait.
    pub(super) const PATIENCE: Duration = Duration::from_millis(50);

    pub(super) fn spawn(
        mut fill: impl FnMut(&Inbox) -> Result<(), BusError> + Send + 'static,
    ) -> Result<Self, BusError> {
        let (inbox, stop) = (Arc::<Inbox>::default(), Arc::<AtomicBool>::default());
        let (filled, stopped) = (inbox.clone(), stop.clone());
        let run = move || {
            while !stopped.load(Ordering::Relaxed) {
                if let Err(error) = fill(&filled) {
                    return filled.fail(error);
                }
            }
        };
        let thread = thread::Builder::new().name("can-bus".into()).spawn(run).map_err(|error| {
            BusError::io("cannot start a thread", &error, "raise the limit on processes")
        })?;
        Ok(Self { inbox, stop, thread: Some(thread) })
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
