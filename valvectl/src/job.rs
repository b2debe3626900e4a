//! How an operation reaches whoever started it: the terminal, or the page.

use std::{fmt::Display, sync::Arc};

use anyhow::Result;

use crate::exit::Exit;

pub(crate) trait Observer: Send + Sync {
    fn is_cancelled(&self) -> bool;

    fn warn(&self, message: &str);

    /// Comes before anything is changed. An error ends the operation.
    fn confirm(&self, question: &str) -> Result<()>;

    /// A `total` of 0 is work of unknown length.
    fn progress(&self, _activity: &'static str, _done: usize, _total: usize) {}

    /// The activity of the last [`progress`](Self::progress) has ended.
    fn idle(&self) {}

    /// From here on the operation has something to tidy up, so it must be cancelled, not killed.
    fn protect(&self) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone)]
pub(crate) struct Job(Arc<dyn Observer>);

impl Job {
    pub(crate) fn new(observer: Arc<dyn Observer>) -> Self {
        Self(observer)
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Exit::Interrupted.because("interrupted")) } else { Ok(()) }
    }

    pub(crate) fn warn(&self, message: impl Display) {
        self.0.warn(&message.to_string());
    }

    pub(crate) fn confirm(&self, question: impl Display) -> Result<()> {
        self.0.confirm(&question.to_string())
    }

    pub(crate) fn protect(&self) -> Result<()> {
        self.0.protect()
    }

    pub(crate) fn progress(&self, activity: &'static str, total: usize) -> Progress {
        self.0.progress(activity, 0, total);
        Progress { job: self.clone(), activity, done: 0, total }
    }
}

/// An activity, which ends when this is dropped.
pub(crate) struct Progress {
    job: Job,
    activity: &'static str,
    done: usize,
    total: usize,
}

impl Progress {
    pub(crate) fn set(&mut self, done: usize) {
        self.done = done;
        self.job.0.progress(self.activity, done, self.total);
    }

    pub(crate) fn advance(&mut self) {
        self.set(self.done + 1);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.job.0.idle();
    }
}
