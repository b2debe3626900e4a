//! The options that all commands share.

use std::{
    fmt::Display,
    io::{self, Write},
    path::{Path, PathBuf},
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
    device::Device,
    exit::Exit,
    files::{self, Kind},
    output,
    port::Port,
    typed,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Session {
    /// socketcan:can0, slcan:/dev/ttyACM0[@BAUD], slcan:HOST:PORT or listen:127.0.0.1:PORT
    #[arg(short, long, global = true, env = "VALVECTL_BUS")]
    bus: Option<BusSpec>,

    /// The node-ID of the device
    #[arg(short, long, alias = "node-id", global = true, env = "VALVECTL_NODE", default_value = "1", value_parser = parse_node_id)]
    pub(crate) node: NodeId,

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

    fn client_on(&self, bus: impl Bus + 'static) -> Client {
        let mut client = Client::new(bus);
        client.set_timeout(self.timeout);
        client
    }

    /// Opens the bus.
    pub(crate) fn client(&self) -> Result<Client> {
        Ok(self.client_on(Port::new(self.open()?)))
    }

    /// Opens the bus, to see its frames just as they are.
    pub(crate) fn observer(&self) -> Result<Client> {
        Ok(self.client_on(self.open()?))
    }

    /// Opens the bus, to talk to the node that `--node` names.
    pub(crate) fn device(&self) -> Result<Device> {
        Ok(Device::new(self.client()?, self.node))
    }

    /// The same for a command that must not act on two devices at once, or mix their answers.
    pub(crate) fn sole_device(&self) -> Result<Device> {
        let mut device = self.device()?;
        match device.twin_warning()? {
            Some(warning) => Err(Exit::Usage.because(warning)),
            None => Ok(device),
        }
    }

    /// The same for a command that only looks.
    pub(crate) fn device_to_read(&self) -> Result<Device> {
        let mut device = self.device()?;
        device.twin_warning()?.inspect(|warning| output::warn(warning));
        Ok(device)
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

    /// Asks whether to do what `warning` announces, unless `--yes` was given.
    pub(crate) fn confirm(&self, warning: impl Display) -> Result<()> {
        if self.yes {
            return Ok(());
        }
        write!(io::stderr(), "{warning} Go on? [y/N] ")?;
        let mut answer = String::new();
        if io::stdin().read_line(&mut answer)? == 0 {
            output::note("");
        }
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => {
                Err(Exit::Usage
                    .because("not confirmed, so nothing was done: answer y, or give --yes"))
            }
        }
    }
}

pub(crate) fn parse_node_id(text: &str) -> Result<NodeId, String> {
    let number = typed::number(text).ok().and_then(|number| u8::try_from(number).ok());
    number.and_then(NodeId::new).ok_or("a node-ID is 1 to 127".into())
}
