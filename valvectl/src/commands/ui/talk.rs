//! How one operation reaches its page. A question without an answer ends the operation, which has
//! changed nothing by then, and it is run again once the user has said yes.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use anyhow::Result;

use super::desk::SharedDesk;
use crate::{exit::Exit, interrupt, job::Observer};

pub(super) struct Talk {
    desk: Arc<SharedDesk>,
    heard: Mutex<Heard>,
}

#[derive(Default)]
pub(super) struct Heard {
    questions: usize,
    /// How many questions have a yes.
    pub(super) answers: usize,
    pub(super) unanswered: Option<String>,
    /// Whether the user may answer it for all further setpoints too.
    pub(super) may_stand: bool,
    pub(super) warnings: Vec<String>,
}

impl Talk {
    pub(super) fn new(desk: Arc<SharedDesk>, answers: usize) -> Arc<Self> {
        Arc::new(Self { desk, heard: Mutex::new(Heard { answers, ..Heard::default() }) })
    }

    /// For a question that the next run will not ask, whose yes must not count for another.
    pub(super) fn forget_last_answer(&self) {
        let mut heard = self.heard();
        heard.questions -= 1;
        heard.answers -= 1;
    }

    pub(super) fn heard(&self) -> MutexGuard<'_, Heard> {
        self.heard.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Talk {
    fn is_cancelled(&self) -> bool {
        interrupt::is_requested() || self.desk.lock().is_cancelled(Instant::now())
    }

    fn warn(&self, message: &str) {
        self.heard().warnings.push(message.into());
    }

    fn confirm(&self, question: &str) -> Result<()> {
        if self.is_cancelled() {
            return Err(Exit::Interrupted.because("interrupted"));
        }
        let mut heard = self.heard();
        heard.questions += 1;
        if heard.questions > heard.answers {
            heard.unanswered = Some(question.into());
            return Err(Exit::Usage.because("not confirmed"));
        }
        Ok(())
    }

    fn progress(&self, activity: &'static str, done: usize, total: usize) {
        self.desk.lock().activity = Some((activity, done, total));
    }

    fn idle(&self) {
        self.desk.lock().activity = None;
    }
}
