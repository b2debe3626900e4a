//! The commissioning command. What it does with a device is in [`operations`], and what only the
//! command line needs is in [`commands`]. The other modules are what they share.

mod clock;
mod commands;
mod device;
mod dictionary;
mod emergency;
mod exit;
mod files;
mod interrupt;
mod job;
mod mapping;
mod operations;
mod output;
mod session;
mod terminal;
mod trace;
mod typed;
mod units;
mod valve;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use commands::{backup, eds, entries, flash, lss, manage, monitor, nmt, observe, plot::Plotted};
use dictionary::Dictionary;
use operations::{list, measure, scan, state, storage, tune, unlock};
use session::Session;

/// Commission, back up and tune a valve on CANopen or EtherCAT. The general commands work with any CANopen or CoE device.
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
    /// Browse the entries, with their units, limits and named choices
    List(list::List),
    /// Read entries by index or name
    Read(entries::ReadCommand),
    /// Write an entry by index or name
    Write(entries::WriteCommand),
    /// Read entries again and again
    Watch(observe::WatchCommand),
    /// Show what the PDOs carry, or change that
    Pdo(observe::PdoCommand),
    /// Raise a device's access level with a key
    Unlock(unlock::Unlock),
    /// Make a device store its parameters
    Save(storage::Storage),
    /// Make a device forget its stored parameters
    FactoryReset(storage::Storage),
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
    Backup(backup::BackupCommand),
    /// Compare a backup with a device, or with another file
    Diff(backup::DiffCommand),
    /// Write a backup to a device, verify it and save it
    Restore(backup::RestoreCommand),
    /// Check an EDS or DCF, or turn it into Rust
    #[command(subcommand)]
    Eds(eds::EdsCommand),
    /// Download and start new firmware
    Flash(flash::Flash),
    /// Decode the traffic on the bus; record and replay it
    Monitor(monitor::Monitor),
    /// Boot and supervise the nodes that DCFs describe; enable nothing
    Manage(manage::Manage),
    /// Record up to four entries with a valve's own logger
    Scope(observe::ScopeCommand),
    /// Measure a step response: rise time, overshoot and settling time
    Step(Plotted<measure::Step>),
    /// Measure a frequency response: the -3 dB and -90 degree frequencies
    Sweep(Plotted<measure::Sweep>),
    /// Measure hysteresis and linearity, with a setpoint that falls and rises in small steps
    Hysteresis(Plotted<measure::Hysteresis>),
    /// Serve the commissioning page, and open it in a browser
    Ui(commands::ui::Ui),
    /// Measure a control loop, and work out gains for it
    Tune(Box<Plotted<tune::Tune>>),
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
        Command::Scan => session.publish(scan::scan(&mut session.device()?)?),
        Command::Read(read) => read.run(session),
        Command::Write(write) => write.run(session),
        Command::List(list) => observe::list(session, list),
        Command::Watch(watch) => watch.run(session),
        Command::Scope(scope) => scope.run(session),
        Command::Pdo(pdo) => pdo.run(session),
        Command::Unlock(key) => {
            let eds = session.eds()?;
            session.publish(unlock::unlock(&mut session.sole_device()?, eds, &key)?)
        }
        Command::Save(save) => {
            session.ensure_whole_node()?;
            session.publish(storage::save(&mut session.sole_device()?, &save)?)
        }
        Command::FactoryReset(reset) => {
            session.ensure_whole_node()?;
            session.publish(storage::factory_reset(&mut session.sole_device()?, &reset)?)
        }
        Command::Nmt(nmt) => nmt.run(session),
        Command::Lss(lss) => lss.run(session),
        Command::Status => session.publish(state::status(&mut session.device_to_read()?)?),
        Command::Enable(enable) => {
            session.publish(state::enable(&mut session.sole_device()?, &enable)?)
        }
        Command::Disable(mut disable) => {
            disable.every_channel = session.channel.is_none();
            session.publish(state::disable(&mut session.device_to_stop()?, &disable)?)
        }
        Command::ResetFault => session.publish(state::reset_fault(&mut session.sole_device()?)?),
        Command::Backup(backup) => backup.run(session),
        Command::Diff(diff) => diff.run(session),
        Command::Restore(restore) => restore.run(session),
        Command::Eds(eds) => eds.run(session),
        Command::Flash(flash) => flash.run(session),
        Command::Monitor(monitor) => monitor.run(session),
        Command::Manage(manage) => manage.run(session),
        Command::Step(step) => step.run(session, measure::step),
        Command::Sweep(sweep) => sweep.run(session, measure::sweep),
        Command::Hysteresis(plotted) => plotted.run(session, |device, options| {
            let response = options.response.as_slice();
            let dictionary = Dictionary::typing(device, session.eds()?, false, response)?;
            measure::hysteresis(device, &dictionary, options)
        }),
        Command::Ui(ui) => ui.run(session),
        Command::Tune(tune) => {
            let eds = session.eds()?;
            tune.run(session, |device, options| tune::tune(device, options, eds))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "valvectl", &mut script);
            output::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
