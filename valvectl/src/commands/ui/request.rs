//! What a page asks, and what it is told.

use std::fmt::Display;

use anyhow::{Context, Result, bail, ensure};
use canopen_host::eds::Eds;
use hyper::StatusCode;
use serde_json::{Map, Value, json};

use crate::operations;

const LONGEST_PAGE_NAME: usize = 64;

pub(super) struct Request {
    /// The operation.
    pub(super) name: String,
    /// A random name that each tab gives itself.
    pub(super) page: String,
    /// With the user's yes to a question: the ticket that came with that.
    pub(super) ticket: Option<String>,
    /// Whether the yes is also for further setpoints.
    pub(super) is_standing: bool,
    /// All the rest.
    pub(super) values: Value,
}

impl Request {
    pub(super) fn parse(name: &str, body: &[u8]) -> Result<Self> {
        let mut values: Map<String, Value> =
            serde_json::from_slice(body).context("the request is no JSON object")?;
        let mut take_text = |key| Some(values.remove(key)?.as_str()?.to_owned());
        let ticket = take_text("ticket");
        let page = take_text("page").unwrap_or_default();
        // Anybody may stop.
        ensure!(
            (1..=LONGEST_PAGE_NAME).contains(&page.len()) || name == "stop",
            "the request does not name its page"
        );
        let is_standing = values.remove("standing") == Some(true.into());
        Ok(Self { name: name.into(), page, ticket, is_standing, values: values.into() })
    }

    pub(super) fn text(&self, key: &str) -> Result<&str> {
        self.values[key].as_str().with_context(|| format!("\"{key}\" must be text"))
    }

    pub(super) fn texts(&self, key: &str, most: usize) -> Result<Vec<String>> {
        let texts: Option<Vec<String>> = serde_json::from_value(self.values[key].clone()).ok();
        (texts.filter(|texts| (1..=most).contains(&texts.len())))
            .with_context(|| format!("choose 1 to {most} {key}"))
    }

    /// An operation's options, from `"options"` and these arguments, as the command line takes them.
    pub(super) fn options<T: clap::Args + clap::FromArgMatches>(
        &self,
        arguments: &[String],
    ) -> Result<T> {
        let mut words = Vec::new();
        for (name, value) in self.values["options"].as_object().into_iter().flatten() {
            match value {
                Value::String(text) => words.push(format!("--{name}={text}")),
                Value::Bool(true) => words.push(format!("--{name}")),
                _ => bail!("the option \"{name}\" must be text, or true"),
            }
        }
        words.push("--".into());
        words.extend_from_slice(arguments);
        operations::options(words)
    }

    /// The EDS or DCF that the user has chosen. Each character of `"bytes"` is one byte of it.
    pub(super) fn file(&self) -> Result<(&str, Eds)> {
        let name = self.text("name")?;
        let bytes: Result<Vec<u8>, _> = self.text("bytes")?.chars().map(u8::try_from).collect();
        let file = Eds::parse(bytes.context("\"bytes\" must be characters up to U+00FF")?);
        Ok((name, file.with_context(|| name.to_owned())?))
    }
}

pub(super) struct Reply {
    pub(super) status: StatusCode,
    pub(super) body: Value,
}

impl Reply {
    pub(super) fn ok(body: Value) -> Self {
        Self { status: StatusCode::OK, body }
    }

    pub(super) fn refusal(status: StatusCode, cause: impl Display) -> Self {
        Self { status, body: json!({"error": cause.to_string()}) }
    }

    /// The page sends the request again with the ticket, if the user says yes.
    pub(super) fn question(question: &str, ticket: &str, may_stand: bool) -> Self {
        let body = json!({"question": question, "ticket": ticket, "may_stand": may_stand});
        Self { status: StatusCode::PRECONDITION_REQUIRED, body }
    }

    pub(super) fn busy() -> Self {
        let body = json!({"error": "valvectl is busy: try again in a moment", "busy": true});
        Self { status: StatusCode::SERVICE_UNAVAILABLE, body }
    }

    pub(super) fn stopped() -> Self {
        Self { status: StatusCode::CONFLICT, body: json!({"error": "stopped", "stopped": true}) }
    }
}
