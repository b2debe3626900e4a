//! What the reader has to say about a file.

use std::fmt::{self, Write};
use std::io;

/// Findings of each severity that are kept.
const MAX_FINDINGS: usize = 1000;

/// A warning or an error about a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    line: usize,
    is_error: bool,
    message: String,
}

impl Finding {
    /// The line that it is about, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// Whether it makes the file unusable.
    pub fn is_error(&self) -> bool {
        self.is_error
    }

    /// The cause, and for a warning what the reader made of it.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = if self.is_error { "error" } else { "warning" };
        write!(f, "line {}: {severity}: {}", self.line, self.message)
    }
}

/// Why a file cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EdsError {
    /// It could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is larger than [`Eds::MAX_BYTES`](super::Eds::MAX_BYTES).
    #[error("the file is larger than the limit of {} MiB", super::Eds::MAX_BYTES >> 20)]
    TooLarge,
    /// It has errors. These are all its findings, warnings too, in the order of their lines.
    #[error(fmt = first_error)]
    Invalid(Vec<Finding>),
}

impl EdsError {
    pub(super) fn about_file(message: String) -> Self {
        Self::Invalid(vec![Finding { line: 1, is_error: true, message }])
    }
}

fn first_error(findings: &[Finding], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let mut errors = findings.iter().filter(|finding| finding.is_error);
    if let Some(first) = errors.next() {
        write!(f, "line {}: {}", first.line, first.message)?;
    }
    match errors.count() {
        0 => Ok(()),
        more => write!(f, " (and {more} more)"),
    }
}

#[derive(Default)]
pub(super) struct Findings {
    list: Vec<Finding>,
    warnings: usize,
    errors: usize,
    /// Whether an error in one entry makes the whole file unusable.
    is_strict: bool,
}

impl Findings {
    pub(super) fn new(is_strict: bool) -> Self {
        Self { is_strict, ..Self::default() }
    }

    /// Reads one part of a file. If that has errors and `may_be_lost`, they become warnings and the
    /// part is left out.
    pub(super) fn contain<T>(
        &mut self,
        name: &str,
        may_be_lost: bool,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if self.is_strict || !may_be_lost {
            return read(self);
        }
        let mut own = Self::default();
        let part = read(&mut own);
        for Finding { line, is_error, message } in own.list {
            match is_error {
                true => self.warn(line, format_args!("{message}; {} is left out", Excerpt(name))),
                false => self.warn(line, message),
            }
        }
        part.filter(|_| own.errors == 0)
    }

    pub(super) fn warn(&mut self, line: usize, message: impl fmt::Display) {
        self.warnings += 1;
        self.push(self.warnings, line, false, &message);
    }

    pub(super) fn error(&mut self, line: usize, message: impl fmt::Display) {
        self.errors += 1;
        self.push(self.errors, line, true, &message);
    }

    fn push(&mut self, count: usize, line: usize, is_error: bool, message: &dyn fmt::Display) {
        if count < MAX_FINDINGS {
            self.list.push(Finding { line, is_error, message: message.to_string() });
        } else if count == MAX_FINDINGS {
            let message = format!("{message}; after {MAX_FINDINGS} findings the rest are left out");
            self.list.push(Finding { line, is_error, message });
        }
    }

    /// The warnings, if there is no error.
    pub(super) fn finish(mut self) -> Result<Vec<Finding>, EdsError> {
        self.list.sort_by_key(|finding| finding.line);
        self.list.dedup();
        if self.errors == 0 { Ok(self.list) } else { Err(EdsError::Invalid(self.list)) }
    }
}

/// Quotes the start of a file's text so that it is safe to print on a terminal.
pub(super) struct Excerpt<'a>(pub(super) &'a str);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut characters = self.0.chars();
        f.write_char('`')?;
        for c in characters.by_ref().take(48) {
            f.write_char(if c.is_control() { char::REPLACEMENT_CHARACTER } else { c })?;
        }
        f.write_str(if characters.next().is_some() { "...`" } else { "`" })
    }
}
