//! Why a bus fails.

use std::{fmt::Display, io};

/// A bus cannot be opened or has failed. It prints as one line with the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}: {cure}")]
pub struct BusError {
    cause: String,
    cure: String,
}

impl BusError {
    /// An error that says what went wrong and what the user can do about it.
    pub fn new(cause: impl Display, cure: impl Display) -> Self {
        Self { cause: cause.to_string(), cure: cure.to_string() }
    }

    /// What failed, with the system's reason in brackets.
    pub(super) fn io(what: impl Display, error: &io::Error, cure: impl Display) -> Self {
        let reason = error.to_string();
        let reason = reason.split(" (os error").next().unwrap_or_default();
        Self::new(format_args!("{what} ({reason})"), cure)
    }
}
