//! `manage`

use std::{
    collections::BTreeMap,
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use canopen_core::can::{
    NodeId,
    client::SdoError,
    manager::{self, Cause, Configuration, Failure, ManagerEvent, Setting},
};
use serde_json::json;

use super::backup::read_file;
use crate::{
    device::LATENCY,
    emergency,
    exit::{self, Exit},
    interrupt,
    operations::backup::boot_list::BootList,
    output,
    session::{Session, parse_node_id},
    typed,
    valve::{STATUS_WORD, Status},
};

/// Room for every node-ID but its own.
type Manager<'a> = manager::Manager<'a, 126>;

/// For a node whose file sets neither heartbeat nor guarding. A PC may be held up for a while.
const HEARTBEAT: Setting = Setting::u16(0x1017, 0, 500);
const SAVE: Setting = Setting::bytes(0x1010, 1, b"save");

#[derive(clap::Args)]
pub(crate) struct Manage {
    /// A DCF for each node, such as a backup
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The node-ID of the manager's own heartbeat [default: the highest that is free]
    #[arg(long, value_name = "N", value_parser = parse_node_id)]
    manager_id: Option<NodeId>,
    /// Send SYNC with this period
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    sync: Option<Duration>,
    /// Have each node store what it is given
    #[arg(long)]
    save: bool,
    /// End after this time, and fail unless all nodes are running then
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    duration: Option<Duration>,
}

impl Manage {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.ensure_can("manage", "on EtherCAT use `restore`, and a PLC to run the line")?;
        let lists = self.read_files()?;
        let settings: Vec<_> = lists.values().map(|list| self.settings(list)).collect();
        let mut manager = Manager::new(self.own_id(&lists)?);
        if let Some(period) = self.sync {
            manager = manager.with_cycle(period.into()).with_sync();
        }
        for (list, settings) in lists.values().zip(&settings) {
            manager.add(list.plan.with_configuration(Configuration::from_settings(settings)))?;
        }
        let mut device = session.device()?;
        let client = device.can()?;
        let mut manager = manager.with_sdo_timeout(client.timeout().into());
        interrupt::catch()?;
        output::note("managing; Ctrl-C ends it");

        let mut view =
            View { session, lists: &lists, started: Instant::now(), states: BTreeMap::new() };
        while !interrupt::is_requested() {
            if self.duration.is_some_and(|duration| view.started.elapsed() >= duration) {
                view.summary(&manager)?;
                return verdict(&manager);
            }
            if let Some(event) = client.manage(&mut manager, LATENCY)? {
                view.event(event)?;
            } else {
                view.valve_states(&manager, client.now())?;
            }
        }
        view.summary(&manager)
    }

    fn read_files(&self) -> Result<BTreeMap<NodeId, BootList>> {
        let mut lists = BTreeMap::new();
        for path in &self.files {
            let name = path.display();
            let list = BootList::of(&read_file(path)?).with_context(|| name.to_string())?;
            if list.drops_local_control {
                output::warn(format_args!(
                    "{name} asks for local control, under which the valve may move: it is switched off"
                ));
            }
            if let Some(BootList { node, .. }) = lists.insert(list.node, list) {
                return Err(
                    Exit::Usage.because(format_args!("{name} is a second file for node {node}"))
                );
            }
        }
        Ok(lists)
    }

    fn own_id(&self, lists: &BTreeMap<NodeId, BootList>) -> Result<NodeId> {
        let is_free = |id: &NodeId| !lists.contains_key(id);
        match self.manager_id {
            Some(id) => Some(id).filter(is_free),
            None => (1..=127).rev().filter_map(NodeId::new).find(is_free),
        }
        .ok_or_else(|| Exit::Usage.because("the manager needs a node-ID that no file is for"))
    }

    fn settings<'a>(&self, list: &'a BootList) -> Vec<Setting<'a>> {
        let sets = |index| {
            list.writes.iter().any(|(at, value)| at.index == index && value.as_integer() != Some(0))
        };
        let is_supervised = sets(0x1017) || sets(0x100C) && sets(0x100D);
        (list.writes.iter())
            .map(|(at, value)| Setting::bytes(at.index, at.sub, value.as_bytes()))
            .chain((!is_supervised).then_some(HEARTBEAT))
            .chain(self.save.then_some(SAVE))
            .collect()
    }
}

/// The exit code of the first node that is not running.
fn verdict(manager: &Manager) -> Result<()> {
    let Some(node) = manager.nodes().find(|node| node.running_since().is_none()) else {
        return Ok(());
    };
    Err(exit::quietly(match node.failure().map(|failure| failure.cause) {
        Some(Cause::Sdo(SdoError::Refused(_))) => Exit::Refused,
        Some(Cause::Sdo(SdoError::Timeout) | Cause::Silent) => Exit::NoAnswer,
        _ => Exit::Failed,
    } as u8))
}

/// Prints a line for each change.
struct View<'a> {
    session: &'a Session,
    lists: &'a BTreeMap<NodeId, BootList>,
    started: Instant,
    /// The state that was last shown of each running valve.
    states: BTreeMap<NodeId, String>,
}

impl View<'_> {
    fn event(&mut self, event: ManagerEvent) -> Result<()> {
        let mut text = event.to_string();
        let record = match event {
            ManagerEvent::Running(node) => json!({"event": "running", "node": node.get()}),
            ManagerEvent::Failed(failure) => {
                self.states.remove(&failure.node);
                failure_json(failure)
            }
            ManagerEvent::Emergency(node, message) => {
                let is_valve = self.lists.get(&node).is_some_and(|list| list.is_valve);
                let meaning = emergency::meaning(message.code(), is_valve);
                text = format!("{text}, {meaning}");
                json!({
                    "event": "emergency", "node": node.get(), "code": message.code(),
                    "meaning": meaning, "register": message.register().bits(), "data": message.data(),
                })
            }
            _ => json!({"event": "other", "text": text}),
        };
        self.line(&text, record)
    }

    fn valve_states(&mut self, manager: &Manager, now: canopen_core::Instant) -> Result<()> {
        for node in manager.nodes().filter(|node| self.lists[&node.id()].is_valve) {
            let Ok(status) = node.input(now, STATUS_WORD, 0) else { continue };
            let (id, state) = (node.id(), Status(status.value).to_string());
            if self.states.insert(id, state.clone()).as_ref() != Some(&state) {
                let record = json!({"event": "valve_state", "node": id.get(), "state": state});
                self.line(&format!("node {id}: the valve is in {state}"), record)?;
            }
        }
        Ok(())
    }

    fn line(&self, text: &str, mut record: serde_json::Value) -> Result<()> {
        let time = self.started.elapsed().as_secs_f64();
        record["time"] = time.into();
        self.session.print(format_args!("{time:9.3}  {text}"), record)
    }

    fn summary(&self, manager: &Manager) -> Result<()> {
        let mut rows = vec![["Node", "State", "Valve", "Last failure"].map(String::from)];
        let mut records = Vec::new();
        for node in manager.nodes() {
            let (id, step, failure) = (node.id(), node.step().to_string(), node.failure());
            let valve = self.states.get(&id).cloned();
            records.push(json!({
                "node": id.get(), "state": step, "valve_state": valve,
                "failure": failure.map(failure_json),
            }));
            let cells =
                [Some(id.to_string()), Some(step), valve, failure.map(|f| f.cause.to_string())];
            rows.push(cells.map(|cell| cell.unwrap_or("-".into())));
        }
        self.session.print(output::table(&rows), json!({"event": "summary", "nodes": records}))
    }
}

fn failure_json(failure: Failure) -> serde_json::Value {
    json!({
        "event": "failed", "node": failure.node.get(), "step": failure.step.to_string(),
        "entry": failure.entry.map(|(index, sub)| format!("0x{index:04X}:{sub:02X}")),
        "cause": failure.cause.to_string(), "abort_code": failure.abort_code().map(|code| code.get()),
    })
}
