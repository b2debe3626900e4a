//! The requests that a page can make. Each hands its values to an operation of the command line.

mod change;
mod look;

use anyhow::Result;
use serde_json::{Value, json};

use super::{request::Request, state::State};
use crate::{device::Device, operations::Plot};

type Handler = fn(&mut State, &Request) -> Result<Value>;

pub(super) enum Route {
    /// Open to every tab at any time. It cannot be confirmed, so it can start nothing.
    Look(Handler),
    /// Refused while another tab is in command, or if the page shows another node.
    Change(Handler),
}

pub(super) fn find(name: &str) -> Option<Route> {
    use Route::{Change, Look};
    Some(match name {
        "nodes" => Look(look::nodes),
        "describe" => Look(look::describe),
        "status" => Look(look::status),
        "read" => Look(look::read),
        "sample" => Look(look::sample),
        "disable" => Look(change::disable),
        "scan" => Change(change::scan),
        "select" => Change(change::select),
        "use-eds" => Change(change::use_eds),
        "enable" => Change(change::enable),
        "reset-fault" => Change(change::reset_fault),
        "restart" => Change(change::restart),
        "write" => Change(change::write),
        "unlock" => Change(change::unlock),
        "save" => Change(change::save),
        "backup" => Change(change::backup),
        "diff" => Change(change::diff),
        "restore" => Change(change::restore),
        "capture" => Change(change::capture),
        "step" => Change(change::step),
        "sweep" => Change(change::sweep),
        "hysteresis" => Change(change::hysteresis),
        "tune" => Change(change::tune),
        _ => return None,
    })
}

pub(super) fn takes_file(name: &str) -> bool {
    matches!(name, "use-eds" | "diff" | "restore")
}

/// A measurement that fell short is shown all the same, with a warning.
fn plotted(device: &Device, plot: Plot) -> Value {
    plot.failure.iter().for_each(|failure| device.job.warn(format_args!("{failure:#}")));
    json!({"title": plot.title, "figures": plot.figures, "csv": plot.csv, "data": plot.json})
}
