//! The command line.

use std::{path::PathBuf, process, str::FromStr};

use canopen_core::{
    can::{BitRate, NodeId},
    eds::Reals,
};
use canopen_host::bus::BusSpec;
use clap::{
    ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand,
    builder::{PossibleValue, PossibleValuesParser},
};

use crate::{
    Device, Runner,
    plant::{self, Plant},
};

#[derive(Debug, Parser)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Option<Command>,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Run a device on a bus until Ctrl-C
    #[command(display_order = 0)]
    Serve(Serve),
    /// Print a device's EDS (CiA 306)
    Eds(Eds),
    /// Print a device's ESI, for an EtherCAT master
    Esi(Esi),
}

#[derive(Debug, Args)]
pub(crate) struct Serve {
    /// The bus to join:
    ///   socketcan:can0         a Linux CAN interface
    ///   slcan:/dev/ttyACM0     an SLCAN adapter or a board's UART
    ///   slcan:HOST:PORT        another program's listen bus
    ///   listen:127.0.0.1:PORT  a virtual bus for SLCAN clients over TCP; port 0 picks one
    ///   ethercat:IFACE         an EtherCAT SubDevice on a network interface
    #[arg(long, verbatim_doc_comment)]
    pub(crate) bus: BusSpec,
    /// A CAN bus, named likewise, for the second port of a device that has one
    #[arg(long, value_name = "BUS")]
    pub(crate) local_bus: Option<BusSpec>,
    #[command(flatten)]
    pub(crate) choice: Choice,
    /// 1 to 127, or 255 to wait for LSS. A node-ID stored through LSS wins
    #[arg(long, value_name = "N", default_value = "1", allow_negative_numbers = true)]
    pub(crate) node_id: InitialNodeId,
    /// The CAN bit rate to give an SLCAN adapter, such as 500k. One stored through LSS wins
    #[arg(long, value_name = "RATE")]
    pub(crate) bit_rate: Option<BitRate>,
    /// Keep saved parameters in this file. Without it they last until the program ends
    #[arg(long, value_name = "FILE")]
    pub(crate) store: Option<PathBuf>,
    /// Add noise to the sensors. Event-driven TPDOs then need an inhibit time
    #[arg(long)]
    pub(crate) noise: bool,
    /// On CAN, answer SDO requests of fewer than 8 bytes, as some PLCs send them
    #[arg(long)]
    pub(crate) accept_short_sdo: bool,
    #[arg(skip)]
    pub(crate) plant: Plant,
}

#[derive(Debug, Args)]
pub(crate) struct Eds {
    #[command(flatten)]
    pub(crate) choice: Choice,
    /// Describe the device in this control mode, with only the objects that it then has
    #[arg(long, alias = "mode", value_name = "N", allow_negative_numbers = true)]
    pub(crate) control_mode: Option<i8>,
    /// How to write reals: python-canopen needs decimal, and Lely needs hex
    #[arg(long, value_name = "decimal|hex", default_value = "decimal")]
    pub(crate) reals: Reals,
}

#[derive(Debug, Args)]
pub(crate) struct Esi {
    #[command(flatten)]
    pub(crate) choice: Choice,
    /// Also write the SII image, for the controller's EEPROM, to this file
    #[arg(long, value_name = "FILE")]
    pub(crate) sii: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(crate) struct Choice {
    /// The device to simulate
    #[arg(long, value_name = "NAME")]
    pub(crate) device: Option<String>,
}

impl Cli {
    /// The command line, with this program's names and devices.
    pub(crate) fn grammar(runner: &Runner) -> clap::Command {
        let choice = |device: &Device| {
            let about = Some(device.about).filter(|about| !about.is_empty());
            PossibleValue::new(device.labels.name).help(about)
        };
        let devices = PossibleValuesParser::new(runner.devices.iter().map(choice));
        let default = runner.devices[0].labels.name;
        let grammar = Self::command().name(runner.name).about(runner.about).version(runner.version);
        let grammar =
            grammar.mut_subcommand("serve", |serve| serve.args(plant::arguments(&runner.devices)));
        grammar.after_help(examples(runner)).mut_subcommands(|command| {
            command
                .mut_arg("device", |arg| arg.value_parser(devices.clone()).default_value(default))
        })
    }

    fn from_matches(runner: &Runner, matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut cli = Self::from_arg_matches(matches)?;
        if let (Some(Command::Serve(serve)), Some((_, matches))) =
            (&mut cli.command, matches.subcommand())
        {
            serve.plant = Plant::chosen(&runner.devices, matches, serve.noise);
        }
        Ok(cli)
    }

    /// Exits with the help that was asked for, or with one line about a mistake.
    pub(crate) fn from_arguments(runner: &Runner) -> Self {
        let matches = Self::grammar(runner).try_get_matches();
        matches.and_then(|matches| Self::from_matches(runner, &matches)).unwrap_or_else(|error| {
            if !error.use_stderr() {
                error.exit();
            }
            let text = error.to_string();
            let advice = |part: &&str| !part.starts_with("Usage:") && !part.starts_with("For more");
            let words = text.split("\n\n").filter(advice).flat_map(str::split_whitespace);
            eprintln!("{} (see --help)", words.collect::<Vec<_>>().join(" "));
            process::exit(error.exit_code())
        })
    }
}

fn examples(runner: &Runner) -> String {
    let device = runner.devices[0].labels.name;
    let demo = runner.demo.map(|_| (String::new(), "run the demo"));
    let commands = [
        (format!("eds > {device}.eds"), "write the EDS for a master"),
        (format!("esi --sii {device}.bin > {device}.xml"), "write the ESI and the EEPROM image"),
        ("serve --bus listen:127.0.0.1:11898".into(), "serve on a virtual bus"),
        (format!("serve --bus socketcan:can0 --node-id 5 --store {device}.store"), ""),
    ];
    let lines = demo.into_iter().chain(commands).map(|(arguments, purpose)| {
        format!("\n  {} {arguments:<37}  {purpose}", runner.name).trim_end().to_owned()
    });
    format!("Examples:{}", lines.collect::<String>())
}

/// `None` is 255, which leaves the node unconfigured.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InitialNodeId(pub(crate) Option<NodeId>);

impl FromStr for InitialNodeId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = match text.to_ascii_lowercase().strip_prefix("0x") {
            Some(digits) => u8::from_str_radix(digits, 16),
            None => text.parse(),
        };
        match number {
            Ok(number @ (1..=127 | 255)) => Ok(Self(NodeId::new(number))),
            _ => Err("not a node-ID: use 1 to 127, or 255 to wait for LSS"),
        }
    }
}
