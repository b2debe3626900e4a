//! Ctrl-C, for the commands that must tidy up first.

use std::{
    sync::{
        Once,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;

use crate::{device::LATENCY, exit::Exit};

static REQUESTED: AtomicBool = AtomicBool::new(false);

/// From now on Ctrl-C, SIGTERM and SIGHUP make [`check`] fail instead of ending the process.
pub(crate) fn catch() -> Result<()> {
    static INSTALL: Once = Once::new();
    let mut result = Ok(());
    INSTALL.call_once(|| result = ctrlc::set_handler(|| REQUESTED.store(true, Ordering::Relaxed)));
    Ok(result?)
}

pub(crate) fn is_requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

pub(crate) fn check() -> Result<()> {
    if is_requested() { Err(Exit::Interrupted.because("interrupted")) } else { Ok(()) }
}

pub(crate) fn sleep(time: Duration) -> Result<()> {
    let started = Instant::now();
    loop {
        check()?;
        match time.checked_sub(started.elapsed()) {
            Some(left) => thread::sleep(left.min(LATENCY)),
            None => return Ok(()),
        }
    }
}
