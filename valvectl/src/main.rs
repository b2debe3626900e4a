//! The commissioning command. The subcommands are in [`commands`]; the other modules are what they
//! share.

mod commands;
mod device;
mod dictionary;
mod emergency;
mod exit;
mod files;
mod interrupt;
mod mapping;
mod output;
mod port;
mod session;
mod trace;
mod typed;
mod units;
mod valve;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use commands::{access, backup, eds, flash, lss, manage, measure, monitor, nmt, scan, state};
use session::Session;

/// Commission, back up and tune a CANopen valve. The general commands work with any CANopen device.
#[derive(Parser)]
#[command(version, after_help = exit::HELP)]
struct Cli {
    #[command(flatten)]
    session: Session,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List the nodes on the bus
    Scan,
    /// Read entries by index or name
    Read(access::Read),
    /// Write an entry by index or name
    Write(access::Write),
    /// Start, stop or reset nodes, or ask for their state
    Nmt(nmt::Nmt),
    /// Find unconfigured devices; set a node-ID or bit rate
    #[command(subcommand)]
    Lss(lss::Lss),
    /// Show a valve's state, values and errors
    Status,
    /// Make a valve follow its setpoint
    Enable(state::Enable),
    /// Switch a valve's outputs off
    Disable(state::Disable),
    /// Acknowledge a valve's fault
    ResetFault,
    /// Save a device's parameters in a DCF
    Backup(backup::Backup),
    /// Compare a backup with a device, or with another file
    Diff(backup::Diff),
    /// Write a backup to a device, verify it and save it
    Restore(backup::Restore),
    /// Check an EDS or DCF, or turn it into Rust
    #[command(subcommand)]
    Eds(eds::EdsCommand),
    /// Download and start new firmware
    Flash(flash::Flash),
    /// Decode the traffic on the bus; record and replay it
    Monitor(monitor::Monitor),
    /// Boot and supervise the nodes that DCFs describe; enable nothing
    Manage(manage::Manage),
    /// Measure a step response: rise time, overshoot and settling time
    Step(measure::Step),
    /// Measure a frequency response: the -3 dB and -90 degree frequencies
    Sweep(measure::Sweep),
    /// Print a completion script for a shell
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let matches = in_any_case(Cli::command()).try_get_matches();
    match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(Cli { session, command }) => exit::report(run(&session, command), session.json),
        Err(error) => exit::report_usage(&error, std::env::args_os().any(|word| word == "--json")),
    }
}

/// Takes `nmt Start` and `STATUS` too.
fn in_any_case(command: clap::Command) -> clap::Command {
    let name = command.get_name().to_owned();
    let capitalised = name[..1].to_uppercase() + &name[1..];
    command
        .aliases([name.to_uppercase(), capitalised].map(|alias| &*alias.leak()))
        .mut_args(|argument| {
            let takes_values = argument.get_action().takes_values();
            argument.ignore_case(takes_values)
        })
        .mut_subcommands(in_any_case)
}

fn run(session: &Session, command: Command) -> Result<()> {
    match command {
        Command::Scan => scan::run(session),
        Command::Read(read) => read.run(session),
        Command::Write(write) => write.run(session),
        Command::Nmt(nmt) => nmt.run(session),
        Command::Lss(lss) => lss.run(session),
        Command::Status => state::status(session),
        Command::Enable(enable) => enable.run(session),
        Command::Disable(disable) => disable.run(session),
        Command::ResetFault => state::reset_fault(session),
        Command::Backup(backup) => backup.run(session),
        Command::Diff(diff) => diff.run(session),
        Command::Restore(restore) => restore.run(session),
        Command::Eds(eds) => eds.run(session),
        Command::Flash(flash) => flash.run(session),
        Command::Monitor(monitor) => monitor.run(session),
        Command::Manage(manage) => manage.run(session),
        Command::Step(step) => step.run(session),
        Command::Sweep(sweep) => sweep.run(session),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "valvectl", &mut script);
            output::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
