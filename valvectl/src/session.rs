//! The options that all commands share.

use std::{
    fmt::Display,
    io::{self, Write},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, Result};
use canopen_core::can::{BitRate, NodeId};
use canopen_host::{bus::BusSpec, client::Client, eds::Eds};

use crate::{device::Device, exit::Exit, output, units};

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
    #[arg(long, global = true, env = "VALVECTL_TIMEOUT", default_value = "1s", value_name = "TIME", value_parser = units::parse_duration)]
    timeout: Duration,

    /// Print JSON, for scripts
    #[arg(long, global = true)]
    pub(crate) json: bool,

    /// Do not ask before moving a valve or replacing its firmware
    #[arg(short, long, global = true)]
    yes: bool,
}

impl Session {
    /// Opens the bus.
    pub(crate) fn client(&self) -> Result<Client> {
        let missing =
            "no bus was named: give --bus, such as --bus socketcan:can0, or set VALVECTL_BUS";
        let mut bus = self.bus.as_ref().ok_or_else(|| Exit::Usage.because(missing))?.open()?;
        if let Some(rate) = self.bit_rate {
            bus.set_bit_rate(rate)?;
        }
        if let Some(address) = bus.listen_address() {
            output::note(format_args!("serving the bus listen:{address}"));
        }
        let mut client = Client::new(bus);
        client.set_timeout(self.timeout);
        Ok(client)
    }

    /// Opens the bus, to talk to the node that `--node` names.
    pub(crate) fn device(&self) -> Result<Device> {
        Ok(Device::new(self.client()?, self.node))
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

/// A number in decimal, or in hexadecimal after `0x`.
pub(crate) fn parse_number(text: &str) -> Result<u32, String> {
    let hex = text.strip_prefix("0x").or(text.strip_prefix("0X"));
    u32::from_str_radix(hex.unwrap_or(text), if hex.is_some() { 16 } else { 10 })
        .map_err(|_| format!("{text:?} is not a 32-bit number such as 42 or 0x2A"))
}

pub(crate) fn parse_node_id(text: &str) -> Result<NodeId, String> {
    let number = parse_number(text).ok().and_then(|number| u8::try_from(number).ok());
    number.and_then(NodeId::new).ok_or("a node-ID is 1 to 127".into())
}
