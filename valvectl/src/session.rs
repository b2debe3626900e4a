//! The options that all commands share.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result};
use canopen_core::can::{BitRate, NodeId};
use canopen_host::{
    bus::{Bus, BusSpec},
    client::Client,
    eds::Eds,
};

use crate::{
    device::{Device, MOST_CHANNELS, Master},
    exit::Exit,
    files::{self, Kind},
    job::Job,
    operations::Report,
    output,
    terminal::Terminal,
    typed,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Session {
    /// socketcan:can0, slcan:/dev/ttyACM0[@BAUD], slcan:HOST:PORT, listen:127.0.0.1:PORT or ethercat:eth0
    #[arg(short, long, global = true, env = "VALVECTL_BUS")]
    bus: Option<BusSpec>,

    /// The node-ID of the device; on EtherCAT its place on the line, from 1
    #[arg(short, long, alias = "node-id", global = true, env = "VALVECTL_NODE", default_value = "1", value_parser = parse_node_id)]
    pub(crate) node: NodeId,

    /// Which valve of a node that has several, from 1 [default: 1, but `disable` takes all]
    #[arg(short, long, global = true, value_name = "N", value_parser = parse_channel)]
    pub(crate) channel: Option<u8>,

    /// The device's EDS or DCF, for the names and types of its entries
    #[arg(short, long, global = true, env = "VALVECTL_EDS", value_name = "FILE")]
    eds: Option<PathBuf>,

    /// The CAN bit rate to give an SLCAN adapter, such as 500k
    #[arg(long, alias = "bitrate", global = true, env = "VALVECTL_BIT_RATE", value_name = "RATE")]
    bit_rate: Option<BitRate>,

    /// How long to wait for each answer
    #[arg(long, global = true, env = "VALVECTL_TIMEOUT", default_value = "1s", value_name = "TIME", value_parser = typed::duration)]
    timeout: Duration,

    /// Print JSON, for scripts
    #[arg(long, global = true)]
    pub(crate) json: bool,

    /// Do not ask before moving a valve or replacing its firmware
    #[arg(short, long, global = true)]
    yes: bool,

    /// Let output replace an EDS, a backup, a trace or firmware
    #[arg(long, global = true)]
    overwrite: bool,
}

impl Session {
    fn open(&self) -> Result<Box<dyn Bus>> {
        let missing =
            "no bus was named: give --bus, such as --bus socketcan:can0, or set VALVECTL_BUS";
        let mut bus = self.bus.as_ref().ok_or_else(|| Exit::Usage.because(missing))?.open()?;
        if let Some(rate) = self.bit_rate {
            bus.set_bit_rate(rate)?;
        }
        if let Some(address) = bus.listen_address() {
            output::note(format_args!("serving the bus listen:{address}"));
        }
        Ok(bus)
    }

    /// Opens a CAN bus, to see its frames just as they are.
    pub(crate) fn observer(&self) -> Result<Client> {
        let mut client = Client::new(self.open()?);
        client.set_timeout(self.timeout);
        Ok(client)
    }

    /// Questions, warnings and progress on the terminal.
    pub(crate) fn job(&self) -> Job {
        Job::new(Arc::new(Terminal::new(self.yes)))
    }

    /// Opens the bus, to talk to the node and channel that `--node` and `--channel` name.
    pub(crate) fn device(&self) -> Result<Device> {
        self.connect(false)
    }

    /// The same for `disable`, to which another `valvectl` that is the EtherCAT master gives way.
    pub(crate) fn device_to_stop(&self) -> Result<Device> {
        self.connect(true)
    }

    fn connect(&self, stops_other: bool) -> Result<Device> {
        let mut device = match &self.bus {
            Some(BusSpec::EtherCat(interface)) => {
                let master = Master::open(interface, self.timeout, stops_other)?;
                Device::on_ethercat(master, self.node, self.job())
            }
            _ => Device::on_can(self.open()?, self.node, self.job()),
        };
        device.select(self.node, self.channel.unwrap_or(1));
        device.set_timeout(self.timeout);
        Ok(device)
    }

    /// The same for a command that must not act on two devices at once, or mix their answers.
    pub(crate) fn sole_device(&self) -> Result<Device> {
        let mut device = self.device()?;
        device.ensure_sole()?;
        Ok(device)
    }

    /// The same for a command that only looks.
    pub(crate) fn device_to_read(&self) -> Result<Device> {
        let mut device = self.device()?;
        device.twin_warning()?.inspect(|warning| output::warn(warning));
        Ok(device)
    }

    /// For a command that makes no sense on EtherCAT. `instead` says why, or what does.
    pub(crate) fn ensure_can(&self, command: &str, instead: &str) -> Result<()> {
        match self.bus {
            Some(BusSpec::EtherCat(_)) => {
                Err(Exit::Usage.because(format_args!("`{command}` is for CAN only: {instead}")))
            }
            _ => Ok(()),
        }
    }

    /// For a command that would touch more than the user means by `--channel`.
    pub(crate) fn ensure_whole_node(&self) -> Result<()> {
        let message = "this command takes the node with all its channels: leave out --channel";
        self.channel.map_or(Ok(()), |_| Err(Exit::Usage.because(message)))
    }

    /// Fails if output of this kind may not go to `path`. `--yes` is no leave to destroy a file.
    pub(crate) fn check_output(&self, path: &Path, kind: Kind) -> Result<()> {
        if self.overwrite { Ok(()) } else { files::check_output(path, kind) }
    }

    /// The file that `--eds` names.
    pub(crate) fn eds(&self) -> Result<Option<Eds>> {
        let read = |path: &PathBuf| Eds::read(path).with_context(|| path.display().to_string());
        self.eds.as_ref().map(read).transpose()
    }

    /// Prints a result as text, or with `--json` as one line of JSON.
    pub(crate) fn print(&self, text: impl Display, json: serde_json::Value) -> Result<()> {
        if self.json { output::print(json) } else { output::print(text) }
    }

    /// Prints a report, and ends as it says.
    pub(crate) fn publish(&self, report: Report) -> Result<()> {
        self.print(report.text, report.json)?;
        report.failure.map_or(Ok(()), Err)
    }
}

pub(crate) fn parse_channel(text: &str) -> Result<u8, String> {
    let number = typed::number(text).ok().and_then(|number| u8::try_from(number).ok());
    (number.filter(|number| (1..=MOST_CHANNELS).contains(number)))
        .ok_or(format!("a channel is 1 to {MOST_CHANNELS}"))
}

pub(crate) fn parse_node_id(text: &str) -> Result<NodeId, String> {
    let number = typed::number(text).ok().and_then(|number| u8::try_from(number).ok());
    number.and_then(NodeId::new).ok_or("a node-ID is 1 to 127".into())
}
