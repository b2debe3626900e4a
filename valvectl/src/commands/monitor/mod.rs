//! `monitor`

mod decoder;
mod sdo;

use std::{
    fs::File,
    io::{BufReader, LineWriter, Write},
    path::{Path, PathBuf},
    time::{Duration, Instant, SystemTime},
};

use anyhow::{Context, Result};
use canopen_core::can::NodeId;
use canopen_host::{
    bus::BusEvent,
    candump::{Reader, Record},
    client::ClientError,
};
use serde_json::json;

use self::decoder::Decoder;
use crate::{
    device::Device,
    interrupt, output,
    session::{Session, parse_node_id},
    units::parse_duration,
};

#[derive(clap::Args)]
pub(crate) struct Monitor {
    /// Also write the traffic to a new candump log
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Decode a candump log in place of the bus
    #[arg(long, value_name = "FILE", conflicts_with_all = ["record", "passive"])]
    replay: Option<PathBuf>,
    /// Also send the replayed frames to the bus, at their recorded pace
    #[arg(long, requires = "replay")]
    send: bool,
    /// Send nothing at all. Otherwise the PDO mappings of the nodes are read once, at the start
    #[arg(long)]
    passive: bool,
    /// The nodes whose mappings are read and that --eds describes, in place of --node
    #[arg(long, value_delimiter = ',', value_name = "N,N", value_parser = parse_node_id)]
    nodes: Vec<NodeId>,
    /// End after this time
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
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
        let decoder = Decoder::new(session.eds()?, &self.nodes)?;
        match &self.replay {
            Some(path) => self.replay(session, decoder, path),
            None => self.watch(session, decoder),
        }
    }

    fn watch(&self, session: &Session, mut decoder: Decoder) -> Result<()> {
        let mut client = session.client()?;
        let create = |path: &PathBuf| {
            let file = File::create_new(path)
                .with_context(|| format!("cannot record to {}", path.display()));
            file.map(LineWriter::new)
        };
        let mut log = self.record.as_ref().map(create).transpose()?;
        interrupt::catch()?;
        for &node in self.nodes.iter().filter(|_| !self.passive) {
            let mut device = Device::new(client, node);
            match decoder.learn_from(&mut device) {
                Err(error @ ClientError::Timeout { .. }) => {
                    output::warn(format_args!("PDO mappings unread: {error}"))
                }
                result => result?,
            }
            client = device.client;
        }
        output::note("monitoring; Ctrl-C ends it");

        let epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let (started, mut count) = (Instant::now(), 0);
        while !interrupt::is_requested() && !self.is_over(started.elapsed(), count) {
            let Some(event) = client.receive(interrupt::LATENCY)? else { continue };
            let time = started.elapsed();
            if let Some(log) = &mut log {
                let record = Record::new(epoch + time, "can0", event);
                writeln!(log, "{record}").context("cannot write the log")?;
            }
            show(session, &mut decoder, time, event)?;
            count += 1;
        }
        Ok(())
    }

    fn replay(&self, session: &Session, mut decoder: Decoder, path: &Path) -> Result<()> {
        let name = || path.display().to_string();
        let records = || -> Result<_> {
            let reader = Reader::new(BufReader::new(File::open(path).with_context(name)?));
            Ok(reader.map(|record| record.with_context(name)))
        };
        let mut client = None;
        if self.send {
            // Half a log could enable a valve and never disable it.
            anyhow::ensure!(path.is_file(), "{} is not a file", name());
            records()?.try_for_each(|record| record.map(drop))?;
            client = Some(session.client()?);
            session.confirm("The frames of the log may move machines, and leave them enabled.")?;
        }

        let (started, mut first) = (Instant::now(), None);
        for (count, record) in records()?.enumerate() {
            let Record { time, event, .. } = record?;
            let time = time.saturating_sub(*first.get_or_insert(time));
            if self.is_over(time, count) {
                break;
            }
            if let (Some(client), BusEvent::Frame(frame)) = (&mut client, event) {
                interrupt::sleep(time.saturating_sub(started.elapsed()))?;
                client.send(&frame)?;
            }
            show(session, &mut decoder, time, event)?;
        }
        anyhow::ensure!(first.is_some(), "{} holds no frames", name());
        Ok(())
    }

    fn is_over(&self, time: Duration, count: usize) -> bool {
        self.duration.is_some_and(|limit| time > limit)
            || self.count.is_some_and(|limit| count >= limit)
    }
}

fn show(session: &Session, decoder: &mut Decoder, time: Duration, event: BusEvent) -> Result<()> {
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
            json!({"time": seconds, "frame": frame, "service": service, "node": node, "text": text, "values": values}),
        );
    }
    let node = node.map_or(String::new(), |node| format!("node {node}"));
    let line =
        format!("{seconds:10.4}  {:20}  {service:9} {node:8}  {text}", frame.unwrap_or_default());
    output::print(output::printable(line.trim_end()))
}
