//! What can be done with a device, written once for the command line and the page.
//!
//! An operation borrows a [`Device`](crate::device::Device) and returns what it found. It prints
//! nothing and opens no file: questions, warnings, progress and cancelling go through the device's
//! [`Job`](crate::job::Job).

pub(crate) mod backup;
pub(crate) mod changes;
pub(crate) mod entries;
pub(crate) mod list;
pub(crate) mod measure;
pub(crate) mod pdo;
pub(crate) mod recorder;
pub(crate) mod scope;
pub(crate) mod unlock;
pub(crate) mod watch;

pub(crate) mod scan;
pub(crate) mod state;
pub(crate) mod storage;
pub(crate) mod supervision;
pub(crate) mod tune;

use std::fmt::Display;

use canopen_host::plot::Chart;

/// A result for people and for programs.
pub(crate) struct Report {
    pub(crate) text: String,
    pub(crate) json: serde_json::Value,
    /// Why the result is a bad one, although it is worth showing.
    pub(crate) failure: Option<anyhow::Error>,
}

impl Report {
    pub(crate) fn new(text: impl Display, json: serde_json::Value) -> Self {
        Self { text: text.to_string(), json, failure: None }
    }
}

/// The result of a measurement.
pub(crate) struct Plot {
    pub(crate) title: String,
    /// Labels and values.
    pub(crate) figures: Vec<[String; 2]>,
    pub(crate) charts: Vec<Chart>,
    pub(crate) csv: String,
    pub(crate) json: serde_json::Value,
    /// As in a [`Report`].
    pub(crate) failure: Option<anyhow::Error>,
}

/// An operation's options from the words of a command line, with their defaults and checks.
#[allow(dead_code, reason = "for the page")]
pub(crate) fn options<T: clap::Args + clap::FromArgMatches>(
    words: impl IntoIterator<Item = impl Into<std::ffi::OsString> + Clone>,
) -> anyhow::Result<T> {
    let command = clap::Command::new("valvectl").no_binary_name(true).disable_help_flag(true);
    let matches = crate::in_any_case(T::augment_args(command)).try_get_matches_from(words);
    (matches.and_then(|matches| T::from_arg_matches(&matches)))
        .map_err(|error| crate::exit::Exit::Usage.because(crate::exit::usage_cause(&error)))
}
