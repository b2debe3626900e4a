//! `save` and `factory-reset`: the device's stored parameters.

use anyhow::{Context, Result};
use canopen_core::AbortCode;
use serde_json::json;

use super::Report;
use crate::{device::Device, dictionary::Address, exit::Exit};

const STORE: u16 = 0x1010;
const RESTORE_DEFAULTS: u16 = 0x1011;

#[derive(clap::Args)]
pub(crate) struct Storage {
    /// Which parameters, of all channels
    #[arg(default_value = "all")]
    pub(crate) group: Group,
}

/// Each has its sub-index of 0x1010 and 0x1011.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Group {
    All = 1,
    /// 0x1000 to 0x1FFF
    Communication = 2,
    /// 0x6000 to 0x9FFF
    Application = 3,
    /// Sub-index 4, which most makers use for 0x2000 to 0x5FFF
    Manufacturer = 4,
}

impl Group {
    fn name(self) -> &'static str {
        match self {
            Self::All => "all",
            Self::Communication => "communication",
            Self::Application => "application",
            Self::Manufacturer => "manufacturer",
        }
    }

    fn parameters(self) -> String {
        match self {
            Self::All => "all its parameters".into(),
            group => format!("its {} parameters", group.name()),
        }
    }
}

fn command(device: &mut Device, index: u16, group: Group, signature: &[u8]) -> Result<()> {
    let address = Address { index, sub: group as u8 };
    let slow = device.slow_timeout();
    let Err(error) = device.using_timeout(slow, |device| device.download(address, signature))
    else {
        return Ok(());
    };
    let cure = match error.abort_code() {
        Some(AbortCode::NO_OBJECT) => "it has no such command, so see its manual",
        Some(AbortCode::NO_SUB_INDEX) => "it has no such group, so take all parameters",
        Some(AbortCode::DEVICE_STATE) => "run `valvectl disable` first",
        _ => return Err(error.into()),
    };
    Err(error).context(cure)
}

pub(crate) fn store(device: &mut Device, group: Group) -> Result<()> {
    command(device, STORE, group, b"save").context("the parameters were not saved")
}

pub(crate) fn save(device: &mut Device, options: &Storage) -> Result<Report> {
    if let Some(warning) = super::tune::leftover(device)? {
        return Err(Exit::Refused.because(format_args!("nothing was saved, as {warning}")));
    }
    store(device, options.group)?;
    let node = device.node();
    Ok(Report::new(
        format_args!("node {node} has saved {}", options.group.parameters()),
        json!({"node": node.get(), "saved": options.group.name()}),
    ))
}

/// The device keeps its present values until it restarts, which is left to the user: a restart
/// stops the machine, and may change the node-ID.
pub(crate) fn factory_reset(device: &mut Device, options: &Storage) -> Result<Report> {
    let (node, parameters) = (device.node(), options.group.parameters());
    if device.drives_outputs()? {
        return Err(Exit::Refused
            .because(format_args!("node {node} is enabled: run `valvectl disable` first")));
    }
    device.job.confirm(format_args!(
        "Node {node} will lose the stored values of {parameters}; `valvectl backup` would keep them."
    ))?;
    command(device, RESTORE_DEFAULTS, options.group, b"load")
        .context("the defaults were not restored")?;
    let restart = device.restart_advice();
    Ok(Report::new(
        format_args!(
            "node {node} will have the defaults of {parameters} after {restart}; do not save before"
        ),
        json!({"node": node.get(), "reset": options.group.name(), "needs_restart": true}),
    ))
}
