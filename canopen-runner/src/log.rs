//! Lines for the user that never hold up the device.

use std::{
    fmt::Display,
    io::{self, Write},
    sync::mpsc::{self, Receiver, SyncSender},
    thread,
    time::Duration,
};

/// Lines that may wait for a paused terminal or a pipe that nobody reads. Further ones are dropped.
const BACKLOG: usize = 256;
/// How long the last lines may take to leave when the program ends.
const FAREWELL: Duration = Duration::from_millis(500);

/// Prints to standard output from a thread of its own.
#[derive(Clone, Debug)]
pub(crate) struct Log(SyncSender<String>);

/// Waits for a [`Log`]'s last lines when it is dropped after all clones of that log.
#[derive(Debug)]
pub(crate) struct Flush(Receiver<()>);

impl Log {
    pub(crate) fn to_stdout() -> (Flush, Self) {
        let (lines, pending) = mpsc::sync_channel::<String>(BACKLOG);
        let (done, finished) = mpsc::channel();
        thread::spawn(move || {
            let _ = pending.iter().try_for_each(|line| writeln!(io::stdout(), "{line}"));
            drop(done);
        });
        (Flush(finished), Self(lines))
    }

    /// A log that prints nothing.
    pub(crate) fn silent() -> Self {
        Self(mpsc::sync_channel(0).0)
    }

    pub(crate) fn line(&self, text: impl Display) {
        let _ = self.0.try_send(text.to_string());
    }
}

impl Drop for Flush {
    fn drop(&mut self) {
        let _ = self.0.recv_timeout(FAREWELL);
    }
}
