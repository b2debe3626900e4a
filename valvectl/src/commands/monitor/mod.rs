//! `monitor`

mod decoder;
mod replay;
mod sdo;
mod sidecar;

use std::{
    fs::File,
    io::{LineWriter, Write},
    path::PathBuf,
    time::{Duration, Instant, SystemTime},
};

use anyhow::{Context, Result};
use canopen_core::can::NodeId;
use canopen_host::{bus::BusEvent, candump::Record, eds::Eds};
use serde_json::json;

use self::decoder::Decoder;
use crate::{
    device::{Device, LATENCY},
    interrupt,
    operations::backup::identity::{self, Fit},
    output,
    session::{Session, parse_node_id},
    typed,
};

#[derive(clap::Args)]
pub(crate) struct Monitor {
    /// Also write the traffic to a new candump log, and the PDO mappings to FILE.pdos
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Decode a trace of candump, PCAN, Vector, IXXAT or SavvyCAN in place of the bus
    #[arg(long, value_name = "FILE", conflicts_with_all = ["record", "passive"])]
    replay: Option<PathBuf>,
    /// Also send the replayed frames to the bus, at their recorded pace
    #[arg(long, requires = "replay")]
    send: bool,
    /// Replay only this interface or channel of the trace
    #[arg(long, value_name = "NAME", requires = "replay")]
    interface: Option<String>,
    /// Send nothing at all. Otherwise the PDO mappings of the nodes are read once, at the start
    #[arg(long)]
    passive: bool,
    /// The nodes whose mappings are read and that --eds describes, in place of --node
    #[arg(long, value_delimiter = ',', value_name = "N,N", value_parser = parse_node_id)]
    nodes: Vec<NodeId>,
    /// End after this time
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    duration: Option<Duration>,
    /// End after this many frames
    #[arg(long, value_name = "N")]
    count: Option<usize>,
}

impl Monitor {
    pub(crate) fn run(mut self, session: &Session) -> Result<()> {
        if self.nodes.is_empty() {
            self.nodes.push(session.node);
        }
        let eds = session.eds()?;
        match &self.replay {
            Some(path) => self.replay(session, eds, path),
            None => self.watch(session, eds),
        }
    }

    fn watch(&self, session: &Session, eds: Option<Eds>) -> Result<()> {
        session.ensure_can("monitor", "on EtherCAT use `watch`, or Wireshark for the frames")?;
        let mut decoder = Decoder::new(eds.clone(), &self.nodes)?;
        let mut device = Device::on_client(session.observer()?, session.node, session.job());
        let create = |path: &PathBuf| {
            let file = File::create_new(path)
                .with_context(|| format!("cannot record to {}", path.display()));
            file.map(LineWriter::new)
        };
        let mut log = self.record.as_ref().map(create).transpose()?;
        interrupt::catch()?;
        for &node in self.nodes.iter().filter(|_| !self.passive) {
            device.select(node, 1);
            match decoder.learn_from(&mut device) {
                Err(error) if error.is_timeout() => {
                    output::warn(format_args!("PDO mappings unread: {error}"))
                }
                result => {
                    result?;
                    if let Some(eds) = &eds
                        && let Fit::Other(cause) = identity::compare(&mut device, eds)?
                    {
                        output::warn(cause);
                    }
                }
            }
        }
        let client = device.can()?;
        output::note("monitoring; Ctrl-C ends it");

        let epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let (started, mut count) = (Instant::now(), 0);
        while !interrupt::is_requested() && !self.is_over(started.elapsed(), count) {
            let Some(event) = client.receive(LATENCY)? else { continue };
            let time = started.elapsed();
            if let Some((log, path)) = log.as_mut().zip(self.record.as_ref()) {
                let record = Record::new(epoch + time, "can0", event);
                if count == 0 {
                    sidecar::write(session, path, &record, &decoder)?;
                }
                writeln!(log, "{record}").context("cannot write the log")?;
            }
            show(session, &mut decoder, time, None, event)?;
            count += 1;
        }
        Ok(())
    }

    fn is_over(&self, time: Duration, count: usize) -> bool {
        self.duration.is_some_and(|limit| time > limit)
            || self.count.is_some_and(|limit| count >= limit)
    }
}

/// `interface` is named if there are several.
fn show(
    session: &Session,
    decoder: &mut Decoder,
    time: Duration,
    interface: Option<&str>,
    event: BusEvent,
) -> Result<()> {
    let (frame, meaning) = match event {
        BusEvent::Frame(frame) => (Some(frame.to_string()), decoder.decode(&frame)),
        BusEvent::Condition(condition) => (None, decoder::Meaning::new("BUS", None, condition)),
        _ => return Ok(()),
    };
    let seconds = time.as_secs_f64();
    let decoder::Meaning { service, node, text, values } = meaning;
    if session.json {
        let node = node.map(u8::from);
        return output::print(
            json!({"time": seconds, "interface": interface, "frame": frame, "service": service, "node": node, "text": text, "values": values}),
        );
    }
    let node = node.map_or(String::new(), |node| format!("node {node}"));
    let interface = interface.map_or(String::new(), |name| format!("{name:5} "));
    let line = format!(
        "{seconds:10.4}  {interface}{:20}  {service:9} {node:8}  {text}",
        frame.unwrap_or_default()
    );
    output::print(output::printable(line.trim_end()))
}
