//! An operation's questions, warnings and progress on standard error, and Ctrl-C to cancel it.

use std::{
    io::{self, Write},
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::{exit::Exit, interrupt, job::Observer, output};

pub(crate) struct Terminal {
    agrees: bool,
    /// It shows only on a terminal.
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    /// If it `agrees`, no question is asked.
    pub(crate) fn new(agrees: bool) -> Self {
        Self { agrees, bar: Mutex::new(None) }
    }

    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Terminal {
    fn is_cancelled(&self) -> bool {
        interrupt::is_requested()
    }

    fn warn(&self, message: &str) {
        match &*self.bar() {
            Some(bar) => bar.suspend(|| output::warn(message)),
            None => output::warn(message),
        }
    }

    fn confirm(&self, question: &str) -> Result<()> {
        if self.agrees {
            return Ok(());
        }
        write!(io::stderr(), "{} Go on? [y/N] ", output::printable(question))?;
        let mut answer = String::new();
        if io::stdin().read_line(&mut answer)? == 0 {
            output::note("");
        }
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => {
                Err(Exit::Usage
                    .because("not confirmed, so nothing was done: answer y, or give --yes"))
            }
        }
    }

    fn progress(&self, activity: &'static str, done: usize, total: usize) {
        let mut shown = self.bar();
        shown.take_if(|bar| bar.message() != activity);
        shown.get_or_insert_with(|| new_bar(activity, total)).set_position(done as u64);
    }

    fn idle(&self) {
        self.bar().take();
    }

    fn protect(&self) -> Result<()> {
        interrupt::catch()
    }
}

fn new_bar(activity: &'static str, total: usize) -> ProgressBar {
    let bar = if total == 0 {
        let spinner = ProgressBar::new_spinner();
        spinner.enable_steady_tick(Duration::from_millis(100));
        spinner
    } else {
        let style = ProgressStyle::with_template("{msg} [{bar:40}] {percent:>3} %, {eta} left");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        ProgressBar::new(total as u64).with_style(style.progress_chars("=> "))
    };
    bar.with_message(activity).with_finish(ProgressFinish::AndClear)
}
