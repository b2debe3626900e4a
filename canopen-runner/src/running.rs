//! A device on a thread of its own.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, JoinHandle},
};

use crate::{Error, Result};

/// That of a main thread on Linux. An unoptimised build moves whole dictionaries over the stack.
const STACK_BYTES: usize = 8 << 20;

/// A device that [`Device::spawn`](crate::Device::spawn) has started. Dropping it stops the device.
#[derive(Debug)]
#[must_use = "the device stops when this is dropped"]
pub struct Running {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result>>,
}

impl Running {
    pub(crate) fn start(
        serve: impl FnOnce(&AtomicBool) -> Result + Send + 'static,
    ) -> Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&stop);
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || serve(&flag))?;
        Ok(Self { stop, thread: Some(thread) })
    }

    /// Stops the device and waits for it. The error is what had ended it before, if anything did.
    pub fn stop(mut self) -> std::result::Result<(), Error> {
        self.join()
    }

    fn join(&mut self) -> Result {
        self.stop.store(true, Ordering::Relaxed);
        let Some(thread) = self.thread.take() else { return Ok(()) };
        thread.join().map_err(|_| "the simulated device crashed")?
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.join();
    }
}
