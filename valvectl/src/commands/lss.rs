//! `lss`

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use canopen_core::can::{
    BitRate, CanId, Frame, NmtCommand, NodeId,
    client::LssError,
    lss::{ANSWER_ID, LssAddress, REQUEST_ID},
};
use canopen_host::{
    bus::BusEvent,
    client::{Client, ClientError},
};
use serde_json::json;

use crate::{
    device::{Device, optional},
    exit::Exit,
    output,
    session::{Session, parse_node_id},
    typed,
};

/// How long devices wait before and after they switch their bit rate.
const SWITCH_DELAY_MS: u16 = 300;
/// The command specifier of the answer that tells a node-ID.
const INQUIRE_NODE_ID: u8 = 0x5E;
/// "Identify non-configured remote slave", and the step that begins a fastscan.
const PROBES: [[u8; 8]; 2] = [[0x4C, 0, 0, 0, 0, 0, 0, 0], [0x51, 0, 0, 0, 0, 0x80, 0, 0]];
/// The command specifiers of their answers.
const PROBE_ANSWERS: [u8; 2] = [0x50, 0x4F];
/// How long a device that starts by itself with its first node-ID is given to do so.
const SELF_START: Duration = Duration::from_millis(500);

#[derive(clap::Subcommand)]
pub(crate) enum Lss {
    /// Find a device that has no node-ID, or number all such devices
    Fastscan(Fastscan),
    /// Give a device another node-ID, and restart its communication with that
    NodeId {
        /// 1 to 127, or 255 to take its node-ID away
        #[arg(value_parser = parse_new_id)]
        new: NewId,
        #[command(flatten)]
        selection: Selection,
        #[command(flatten)]
        storing: Storing,
    },
    /// Give a device another bit rate, from its next power-up
    #[command(alias = "bitrate")]
    BitRate {
        /// 10k, 20k, 50k, 100k, 125k, 250k, 500k, 800k, 1M or auto
        rate: BitRate,
        /// Switch now. Every node on the bus must use the same rate
        #[arg(long)]
        activate: bool,
        #[command(flatten)]
        selection: Selection,
        #[command(flatten)]
        storing: Storing,
    },
    /// Show a device's LSS address and node-ID
    Inquire(Selection),
}

#[derive(Clone, Copy)]
pub(crate) struct NewId(Option<NodeId>);

/// Without either option the device is the one that `--node` names.
#[derive(clap::Args)]
pub(crate) struct Selection {
    /// The device with this LSS address, in place of --node
    #[arg(long, value_name = "VENDOR:PRODUCT:REVISION:SERIAL", value_parser = parse_address)]
    address: Option<LssAddress>,
    /// The only device on the bus, whatever its address, in place of --node
    #[arg(long, conflicts_with = "address")]
    only_device: bool,
}

#[derive(clap::Args)]
pub(crate) struct Storing {
    /// Let the setting last only until the power goes off
    #[arg(long)]
    no_store: bool,
}

#[derive(clap::Args)]
pub(crate) struct Fastscan {
    /// Give the devices the free node-IDs from this one up, in the order of their addresses
    #[arg(long, value_name = "FIRST", value_parser = parse_node_id)]
    assign: Option<NodeId>,
    /// Look only for this vendor-ID, which is faster
    #[arg(long, value_parser = typed::number)]
    vendor: Option<u32>,
    /// Look only for this product code, which is faster
    #[arg(long, value_parser = typed::number)]
    product: Option<u32>,
    /// The time for each of the 133 steps. It is raised for a device whose answers come late
    #[arg(long, default_value = "20ms", value_name = "TIME", value_parser = typed::duration)]
    step_time: Duration,
    #[command(flatten)]
    storing: Storing,
}

impl Lss {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.ensure_can("lss", "on EtherCAT a node's number is its place on the line")?;
        let mut device = session.device()?;
        // Before, in case another tool has left a device selected; after, whatever went wrong.
        device.can()?.lss(|lss| lss.release())?;
        let result = self.execute(session, &mut device);
        device.can()?.lss(|lss| lss.release())?;
        result
    }

    fn execute(self, session: &Session, device: &mut Device) -> Result<()> {
        match self {
            Self::Fastscan(fastscan) => fastscan.run(session, device),
            Self::Inquire(selection) => {
                let (address, node) = selection.select(device)?;
                report(session, &[(address, node)])
            }
            Self::NodeId { new: NewId(new), selection, storing } => {
                let (address, old) = selection.select(device)?;
                if let Some(new) = new.filter(|&new| Some(new) != old)
                    && is_taken(device.can()?, new)?
                {
                    return Err(
                        Exit::Usage.because(format_args!("node-ID {new} is taken: choose another"))
                    );
                }
                renumber(device, old, new, &storing)?;
                report(session, &[(address, new)])
            }
            Self::BitRate { rate, activate, selection, storing } => {
                let (address, _) = selection.select(device)?;
                let client = device.can()?;
                client
                    .lss(|lss| lss.configure_bit_rate(rate))
                    .with_context(|| format!("{rate} was not set"))?;
                let stored = storing.store(device)?;
                if activate {
                    let result = device.can()?.lss_activate_bit_rate(rate, SWITCH_DELAY_MS);
                    result.with_context(|| {
                        format!("the device has switched to {rate}, but this end has not")
                    })?;
                }
                let when = match (activate, stored) {
                    (true, _) => "now",
                    (false, true) => "from its next power-up",
                    (false, false) => "once that is activated",
                };
                let record = json!({
                    "address": address_json(&address), "bit_rate": rate.bits_per_second(),
                    "stored": stored, "active": activate,
                });
                session.print(format_args!("{address} uses {rate} {when}"), record)
            }
        }
    }
}

impl Selection {
    fn select(&self, device: &mut Device) -> Result<(LssAddress, Option<NodeId>)> {
        let address = if self.only_device {
            device.can()?.lss(|lss| lss.select_all())?;
            let address =
                device.can()?.lss_address().context("check power, bit rate and wiring")?;
            // Should there be several after all, only the one that answered first is changed.
            device.can()?.lss(|lss| lss.release())?;
            address
        } else {
            self.address.map_or_else(|| sole_identity(device), Ok)?
        };
        let selected = device.can()?.lss(|lss| lss.select(&address));
        selected.with_context(|| format!("check that {address} is on the bus and supports LSS"))?;
        device.can()?.discard_received()?;
        let node = device.can()?.lss(|lss| lss.inquire_node_id())?;
        if another_device_answers(device.can()?)? {
            return Err(Exit::Usage.because(format_args!(
                "several devices have the address {address}, and LSS would change them all: \
                 connect one at a time, or give them serial numbers"
            )));
        }
        Ok((address, node))
    }
}

/// Two devices on one node-ID would mix their answers into the address of neither.
fn sole_identity(device: &mut Device) -> Result<LssAddress> {
    match device.twin_warning()? {
        Some(warning) => {
            Err(Exit::Usage.because(format_args!("{warning}, or name one with --address")))
        }
        None => Ok(device.identity()?),
    }
}

/// How long an unconfigured device took to answer, if one did. It asks in two ways, since
/// CANopenNode's devices answer only the fastscan, and others do not know that.
pub(crate) fn probe_unconfigured(
    client: &mut Client,
    patience: Duration,
) -> Result<Option<Duration>> {
    client.discard_received()?;
    let started = Instant::now();
    for probe in PROBES.iter().filter_map(|data| Frame::new(REQUEST_ID, data)) {
        client.send(&probe)?;
    }
    while let Some(left) = patience.checked_sub(started.elapsed()) {
        if let Some(BusEvent::Frame(frame)) = client.receive(left)?
            && let (ANSWER_ID, [specifier, ..]) = (frame.id(), frame.data())
            && PROBE_ANSWERS.contains(specifier)
        {
            return Ok(Some(started.elapsed()));
        }
    }
    Ok(None)
}

/// Whether the inquiry for the node-ID, which has been answered, gets a second answer.
fn another_device_answers(client: &mut Client) -> Result<bool> {
    let end = Instant::now() + (client.timeout() / 10).min(Duration::from_secs(1));
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        if let Some(BusEvent::Frame(frame)) = client.receive(left)?
            && let (ANSWER_ID, &[INQUIRE_NODE_ID, ..]) = (frame.id(), frame.data())
        {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Storing {
    /// Returns whether the device has stored its settings.
    fn store(&self, device: &mut Device) -> Result<bool> {
        if self.no_store {
            return Ok(false);
        }
        let timeout = device.slow_timeout();
        match device.can()?.using_timeout(timeout, |client| client.lss(|lss| lss.store())) {
            Err(ClientError::Lss(LssError::Refused { code: 1, .. })) => {
                output::warn(
                    "the device cannot store the setting, and will lose it with its power",
                );
                Ok(false)
            }
            result => result.map(|()| true).context("the setting was not stored"),
        }
    }
}

impl Fastscan {
    fn run(&self, session: &Session, device: &mut Device) -> Result<()> {
        let mut found = Vec::new();
        let mut candidates = self.assign.map(|first| (first.get()..).map_while(NodeId::new));
        while let Some(address) = self.find(device)? {
            let Some(candidates) = &mut candidates else {
                found.push((address, None));
                break;
            };
            let new = loop {
                let candidate =
                    candidates.next().context("no free node-ID is left: start lower")?;
                if !is_taken(device.can()?, candidate)? {
                    break candidate;
                }
            };
            renumber(device, None, Some(new), &self.storing)?;
            found.push((address, Some(new)));
        }
        if found.is_empty() {
            let cure = "one that has a node-ID takes no part, so try `valvectl scan`";
            return Err(
                Exit::NoAnswer.because(format_args!("no unconfigured device answered: {cure}"))
            );
        }
        report(session, &found)
    }

    fn find(&self, device: &mut Device) -> Result<Option<LssAddress>> {
        let job = device.job.clone();
        let client = device.can()?;
        let known = [self.vendor, self.product, None, None];
        let Some(delay) = probe_unconfigured(client, client.timeout())? else { return Ok(None) };
        let shortest = self.step_time.max(delay * 3 / 2);
        for step_time in [1, 2, 4, 8].map(|factor| shortest * factor) {
            // The second answer to the probe, or a late one, must not count for a step.
            thread::sleep(step_time);
            let mut progress = job.progress("scanning", 128);
            match client.lss_fastscan(known, step_time, |bits| progress.set(bits.into())) {
                Err(ClientError::Lss(LssError::ScanDisturbed)) => {
                    client.lss(|lss| lss.release())?
                }
                // Silence is a slow device, unless the one that is there has another address.
                Ok(None) if step_time == shortest || known == [None; 4] => {}
                result => return Ok(result?),
            }
        }
        Err(Exit::NoAnswer
            .because("answers to the fastscan come late or not at all: raise --step-time"))
    }
}

fn is_taken(client: &mut Client, node: NodeId) -> Result<bool> {
    match optional(client.upload(node, 0x1000, 0).map_err(Into::into)) {
        Err(error) if error.is_timeout() => Ok(false),
        answer => Ok(answer.map(|_| true)?),
    }
}

/// Gives the selected device its node-ID, releases it, and waits until it has booted with that.
fn renumber(
    device: &mut Device,
    old: Option<NodeId>,
    new: Option<NodeId>,
    storing: &Storing,
) -> Result<()> {
    device.can()?.lss(|lss| lss.configure_node_id(new)).context("the node-ID was not set")?;
    storing.store(device)?;
    let restart = |client: &mut Client| {
        client.lss(|lss| lss.release())?;
        old.map_or(Ok(()), |old| Ok(client.nmt(NmtCommand::ResetCommunication, Some(old))?))
    };
    let timeout = device.slow_timeout();
    let client = device.can()?;
    match (old, new) {
        (_, None) => restart(client),
        (Some(_), Some(new)) => client.await_boot_up(new, timeout, restart),
        (None, Some(new)) => client.await_boot_up(new, SELF_START, restart).or_else(|_| {
            // Lely's devices wait for a reset of communication, and until then are node 255. A
            // reset of all nodes would stop the machine.
            let reset =
                Frame::new(CanId::standard(0), &[NmtCommand::ResetCommunication as u8, 255]);
            client.await_boot_up(new, timeout, |client| {
                Ok(reset.map_or(Ok(()), |it| client.send(&it))?)
            })
        }),
    }
    .context("the device has its new node-ID, but may need a power cycle to use it")
}

fn report(session: &Session, devices: &[(LssAddress, Option<NodeId>)]) -> Result<()> {
    let lines = devices.iter().map(|(address, node)| match node {
        Some(node) => format!("{address} is node {node}"),
        None => format!("{address} has no node-ID"),
    });
    let records = devices.iter().map(
        |(address, node)| json!({"address": address_json(address), "node": node.map(u8::from)}),
    );
    session.print(lines.collect::<Vec<_>>().join("\n"), records.collect())
}

pub(crate) fn address_json(address: &LssAddress) -> serde_json::Value {
    json!({
        "vendor_id": address.vendor_id, "product_code": address.product_code,
        "revision": address.revision, "serial_number": address.serial_number,
    })
}

fn parse_address(text: &str) -> Result<LssAddress, String> {
    let parts = text.split(':').map(typed::number).collect::<Result<Vec<_>, _>>()?;
    let parts = <[u32; 4]>::try_from(parts)
        .map_err(|_| "give four numbers, as `valvectl scan` prints them")?;
    Ok(parts.into())
}

fn parse_new_id(text: &str) -> Result<NewId, String> {
    match typed::number(text) {
        Ok(255) => Ok(NewId(None)),
        _ => parse_node_id(text).map(|id| NewId(Some(id))),
    }
}
