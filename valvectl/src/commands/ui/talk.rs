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
    /// The questions that have a yes.
    pub(super) answered: Vec<String>,
    heard: Mutex<Heard>,
}

#[derive(Default)]
pub(super) struct Heard {
    pub(super) unanswered: Option<String>,
    /// A sentence to follow that question.
    pub(super) remark: &'static str,
    /// Whether the user may answer it for all further setpoints too.
    pub(super) may_stand: bool,
    pub(super) warnings: Vec<String>,
}

impl Talk {
    pub(super) fn new(desk: Arc<SharedDesk>, answered: Vec<String>) -> Arc<Self> {
        Arc::new(Self { desk, answered, heard: Mutex::default() })
    }

    pub(super) fn heard(&self) -> MutexGuard<'_, Heard> {
        self.heard.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Numbers do not count, since a position is never read twice alike; those that the user chose are
/// part of the ticket. A supervised valve's question may go on to say that it will be stopped.
fn is_same_question(asked: &str, answered: &str) -> bool {
    let letters = |text: &str| text.replace(|c: char| !c.is_alphabetic(), "");
    letters(asked).starts_with(&letters(answered))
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
        if self.answered.iter().any(|answered| is_same_question(question, answered)) {
            return Ok(());
        }
        self.heard().unanswered = Some(question.into());
        Err(Exit::Usage.because("not confirmed"))
    }

    fn progress(&self, activity: &'static str, done: usize, total: usize) {
        self.desk.lock().activity = Some((activity, done, total));
    }

    fn idle(&self) {
        self.desk.lock().activity = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_yes_is_for_its_own_question_wherever_the_axis_is_read_to_be() {
        let talk = Talk::new(Arc::default(), vec!["Node 1 will step from 250.01 mm.".into()]);
        assert!(talk.confirm("Node 1 will step from 249.99 mm.").is_ok());
        assert!(talk.confirm("Node 1 will be under local control.").is_err());
        assert_eq!(talk.heard().unanswered.as_deref(), Some("Node 1 will be under local control."));
    }
}
