//! `nmt`

use anyhow::Result;
use canopen_core::can::NmtCommand;
use serde_json::json;

use crate::{exit::Exit, session::Session};

#[derive(clap::Args)]
pub(crate) struct Nmt {
    action: Action,
    /// Command every node on the bus
    #[arg(long)]
    all: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Action {
    /// Go to operational, where PDOs flow
    Start,
    /// Go to stopped, where not even SDO works
    Stop,
    /// Go to pre-operational
    #[value(alias = "preop")]
    PreOperational,
    /// Restart with the stored parameters, and wait for the boot-up
    #[value(alias = "reset-node")]
    Reset,
    /// Restart communication alone, and wait for the boot-up
    #[value(alias = "reset-comm")]
    ResetCommunication,
    /// Show the state, by heartbeat or guarding
    State,
}

impl Nmt {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        let command = match self.action {
            Action::Start => NmtCommand::Start,
            Action::Stop => NmtCommand::Stop,
            Action::PreOperational => NmtCommand::EnterPreOperational,
            Action::Reset => NmtCommand::ResetNode,
            Action::ResetCommunication => NmtCommand::ResetCommunication,
            Action::State if self.all => {
                return Err(Exit::Usage.because("for all nodes, use `valvectl scan`"));
            }
            Action::State => return show_state(session),
        };
        let mut device = session.device()?;
        let (node, timeout) = (device.node, device.slow_timeout());
        let target = Some(node).filter(|_| !self.all);
        let text =
            if self.all {
                device.client.nmt(command, None)?;
                format!("sent \"{command}\" to all nodes")
            } else if matches!(self.action, Action::Reset | Action::ResetCommunication) {
                device
                    .client
                    .await_boot_up(node, timeout, |client| Ok(client.nmt(command, target)?))?;
                format!("node {node} has booted")
            } else {
                device.client.nmt(command, target)?;
                format!("sent \"{command}\" to node {node}")
            };
        session.print(text, json!({"command": command.to_string(), "node": target.map(u8::from)}))
    }
}

fn show_state(session: &Session) -> Result<()> {
    let node = session.node;
    let state = session.device()?.nmt_state()?.ok_or_else(|| {
        Exit::NoAnswer.because(format_args!(
            "node {node} does not tell its state: switch its heartbeat on with `valvectl write 0x1017 500`"
        ))
    })?;
    session.print(
        format_args!("node {node} is {state}"),
        json!({"node": node.get(), "state": state.to_string()}),
    )
}
