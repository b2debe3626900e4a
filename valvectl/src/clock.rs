//! The time of the operations, from one place so that a test can replace it.

use std::time::{Duration, Instant};

#[cfg(test)]
thread_local! {
    /// The time of a simulation that runs in this thread.
    pub(crate) static SIMULATED: std::cell::Cell<Option<Instant>> = const { std::cell::Cell::new(None) };
}

pub(crate) fn now() -> Instant {
    #[cfg(test)]
    if let Some(now) = SIMULATED.get() {
        return now;
    }
    Instant::now()
}

pub(crate) fn since(start: Instant) -> Duration {
    now().saturating_duration_since(start)
}
