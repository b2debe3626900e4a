//! `monitor --replay`

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    io::BufReader,
    path::Path,
    time::Instant,
};

use anyhow::{Context, Result, ensure};
use canopen_host::{bus::BusEvent, candump::Record, client::Client, eds::Eds};

use super::{Monitor, decoder::Decoder, show, sidecar};
use crate::{
    exit::Exit,
    interrupt, output,
    session::Session,
    trace::{Skipped, Trace},
};

/// Each has a decoder of its own, with a copy of the EDS.
const MOST_INTERFACES: usize = 32;

fn open(path: &Path) -> Result<Trace<BufReader<File>>> {
    Trace::new(BufReader::new(File::open(path)?))
}

impl Monitor {
    pub(super) fn replay(&self, session: &Session, eds: Option<Eds>, path: &Path) -> Result<()> {
        let name = || path.display().to_string();
        // A pipe can be read only once, so its interfaces are named from the second one on.
        let interfaces = if path.is_file() { self.survey(path) } else { Ok(BTreeSet::new()) };
        let mut client = None;
        if self.send {
            // Half a log could enable a valve and never disable it.
            ensure!(path.is_file(), "{} is not a file", name());
            let interfaces =
                interfaces.as_ref().map_err(|error| anyhow::anyhow!("{}: {error}", name()))?;
            client = Some(sender(session, interfaces)?);
        }
        let has_several = interfaces.is_ok_and(|interfaces| interfaces.len() > 1);

        let mut trace = open(path).with_context(name)?;
        let mut decoders = BTreeMap::new();
        let (started, mut first) = (Instant::now(), None);
        for (count, record) in self.chosen(&mut trace).enumerate() {
            let record = record.with_context(name)?;
            let time = record.time.saturating_sub(*first.get_or_insert(record.time));
            if self.is_over(time, count) {
                break;
            }
            if let (Some(client), BusEvent::Frame(frame)) = (&mut client, record.event) {
                interrupt::sleep(time.saturating_sub(started.elapsed()))?;
                client.send(&frame)?;
            }
            if !decoders.contains_key(&record.interface) {
                ensure!(
                    decoders.len() < MOST_INTERFACES,
                    "over {MOST_INTERFACES} interfaces: choose one with --interface"
                );
                let mut decoder = Decoder::new(eds.clone(), &self.nodes)?;
                if count == 0 {
                    teach(&mut decoder, path, &record, eds.as_ref());
                }
                decoders.insert(record.interface.clone(), decoder);
            }
            let interface = (has_several || decoders.len() > 1).then_some(&*record.interface);
            if let Some(decoder) = decoders.get_mut(&record.interface) {
                show(session, decoder, time, interface, record.event)?;
            }
        }
        report(&trace.skipped);
        let on = self.interface.as_ref().map_or(String::new(), |name| format!(" on {name}"));
        ensure!(first.is_some(), "{} holds no frames of classic CAN{on}", name());
        Ok(())
    }

    fn chosen(
        &self,
        trace: impl Iterator<Item = Result<Record>>,
    ) -> impl Iterator<Item = Result<Record>> {
        let is_chosen =
            |record: &Record| self.interface.as_ref().is_none_or(|name| *name == record.interface);
        trace.filter(move |record| record.as_ref().map_or(true, is_chosen))
    }

    /// The interfaces of a trace. To be sent it must be whole; otherwise its start tells enough.
    fn survey(&self, path: &Path) -> Result<BTreeSet<String>> {
        let mut trace = open(path)?;
        let mut interfaces = BTreeSet::new();
        for record in self.chosen(&mut trace).take(if self.send { usize::MAX } else { 10_000 }) {
            let interface = record?.interface;
            if interfaces.len() < MOST_INTERFACES {
                interfaces.insert(interface);
            }
        }
        match trace.skipped.cut_line.filter(|_| self.send) {
            Some(line) => anyhow::bail!(
                "line {line}: the trace is cut short; delete that line to send the rest"
            ),
            None => Ok(interfaces),
        }
    }
}

fn sender(session: &Session, interfaces: &BTreeSet<String>) -> Result<Client> {
    if interfaces.len() > 1 {
        let names = Vec::from_iter(interfaces.iter().cloned()).join(", ");
        return Err(Exit::Usage.because(format_args!(
            "the trace has the buses {names}, which must not be mixed: choose one with --interface"
        )));
    }
    let client = session.observer()?;
    session.job().confirm("The frames of the log may move machines, and leave them enabled.")?;
    Ok(client)
}

/// Gives the decoder the mappings that were recorded.
fn teach(decoder: &mut Decoder, path: &Path, first: &Record, eds: Option<&Eds>) {
    let recorded =
        sidecar::read(path, first).inspect_err(|error| output::warn(format_args!("{error:#}")));
    match recorded.unwrap_or_default() {
        Some(nodes) => {
            nodes.into_iter().for_each(|(node, is_valve, pdos)| decoder.learn(node, is_valve, pdos))
        }
        None if eds.is_some_and(|eds| eds.node_id().is_none()) => output::note(
            "PDOs are decoded by the defaults of the EDS; if they were remapped, give a backup as --eds",
        ),
        None => {}
    }
}

fn report(skipped: &Skipped) {
    let counted = |count: usize, what: &str| match count {
        0 => None,
        1 => Some(format!("1 {what}")),
        _ => Some(format!("{count} {what}s")),
    };
    let parts = [
        counted(skipped.can_fd, "CAN FD frame"),
        counted(skipped.notices, "notice"),
        skipped.cut_line.map(|line| format!("line {line}, which is cut short")),
    ];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    if !parts.is_empty() {
        output::note(format_args!("skipped {}", parts.join(" and ")));
    }
}
