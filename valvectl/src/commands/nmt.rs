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
    /// For `state`: send guarding requests in any case. They start the life guarding of a node that
    /// has a life time, which then trips
    #[arg(long)]
    guard: bool,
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
    /// Show the state, by heartbeat or, where that is harmless, by guarding
    State,
}

impl Nmt {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.ensure_can(
            "nmt",
            "on EtherCAT `scan` shows the states, and each command sets the one that it needs",
        )?;
        let command = match self.action {
            Action::Start => NmtCommand::Start,
            Action::Stop => NmtCommand::Stop,
            Action::PreOperational => NmtCommand::EnterPreOperational,
            Action::Reset => NmtCommand::ResetNode,
            Action::ResetCommunication => NmtCommand::ResetCommunication,
            Action::State if self.all => {
                return Err(Exit::Usage.because("for all nodes, use `valvectl scan`"));
            }
            Action::State => return show_state(session, self.guard),
        };
        session.ensure_whole_node()?;
        let mut device = session.device()?;
        let (node, timeout) = (device.node(), device.slow_timeout());
        let target = Some(node).filter(|_| !self.all);
        let text =
            if self.all {
                device.can()?.nmt(command, None)?;
                format!("sent \"{command}\" to all nodes")
            } else if matches!(self.action, Action::Reset | Action::ResetCommunication) {
                device
                    .can()?
                    .await_boot_up(node, timeout, |client| Ok(client.nmt(command, target)?))?;
                format!("node {node} has booted")
            } else {
                device.can()?.nmt(command, target)?;
                format!("sent \"{command}\" to node {node}")
            };
        session.print(text, json!({"command": command.to_string(), "node": target.map(u8::from)}))
    }
}

fn show_state(session: &Session, guard: bool) -> Result<()> {
    let (node, mut device) = (session.node, session.device()?);
    let cause = match if guard { device.ask_state() } else { device.nmt_state() } {
        Ok(Some(state)) => Ok(state),
        Ok(None) if guard => Err("does not answer guarding requests"),
        Ok(None) => Err(
            "is pre-operational or operational, but does not tell which: it sends no heartbeat and \
             nobody guards it. `valvectl monitor --passive` shows whether its PDOs flow",
        ),
        Err(error) if error.is_timeout() => Err(
            "is stopped or absent: it answers no SDO and sends no heartbeat. Check its node-ID, \
             power and bit rate",
        ),
        Err(error) => return Err(error.into()),
    };
    let state =
        cause.map_err(|cause| Exit::NoAnswer.because(format_args!("node {node} {cause}")))?;
    session.print(
        format_args!("node {node} is {state}"),
        json!({"node": node.get(), "state": state.to_string()}),
    )
}
