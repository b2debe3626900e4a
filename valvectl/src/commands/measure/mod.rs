//! `step` and `sweep`: the commands that move a valve to measure it.

mod analysis;
mod bench;
mod logger;
mod pdo;
mod step;
mod supervision;
mod sweep;

use std::{
    fs,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result};
use canopen_host::plot::{self, Chart};

use self::{bench::Signal, logger::Logger, pdo::Pdo};
pub(crate) use self::{logger::diversions, step::Step, sweep::Sweep};
use crate::{
    device::Device,
    exit::Exit,
    files::Kind,
    output,
    session::Session,
    typed,
    valve::{self, CONTROL_MODE, DEVICE_MODE, PQ_MODE},
};

const TERMINAL_COLUMNS: usize = 79;

#[derive(clap::Args)]
struct Options {
    /// The control loop to measure, in place of that of the control mode
    #[arg(long = "loop", value_name = "LOOP")]
    control_loop: Option<Loop>,
    /// How to measure, in place of the logger if there is one and PDOs if not
    #[arg(long)]
    via: Option<Via>,
    /// In p/Q mode, the other setpoint: the pressure limit when the spool is measured, and the
    /// opening when the pressure is [default: as it is, but an opening of 0 becomes 25%]
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE")]
    other: Option<String>,
    /// The time between PDOs
    #[arg(long, default_value = "2ms", value_name = "TIME", value_parser = typed::duration)]
    interval: Duration,
    /// The logger's highest sample rate
    #[arg(long, default_value = "10kHz", value_name = "HZ", value_parser = |text: &str| typed::within(text, "Hz", 100.0, 1e6))]
    logger_rate: f64,
    /// Save the plot as a picture
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Save the points as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

/// Each has the index of its setpoint.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Loop {
    Spool = 0x6300,
    Pressure = 0x6380,
    Speed = 0x6500,
    Force = 0x6580,
    Position = 0x6600,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Via {
    /// The valve's own data logger and function generator
    Logger,
    /// Setpoints and actual values over the bus
    Pdo,
}

enum Instrument {
    Logger(Logger),
    Pdo(Pdo),
}

impl Instrument {
    fn name(&self) -> &'static str {
        match self {
            Self::Logger(_) => "logger",
            Self::Pdo(_) => "pdo",
        }
    }
}

/// Seconds and raw values.
type Samples = Vec<(f64, f64)>;

#[derive(Default)]
struct Trace {
    setpoint: Samples,
    actual: Samples,
}

struct Report {
    title: String,
    figures: Vec<[String; 2]>,
    charts: Vec<Chart>,
    csv: String,
    json: serde_json::Value,
}

impl Options {
    /// Checks all that can be checked without changing anything.
    fn connect(&self, session: &Session) -> Result<(Device, Signal)> {
        for path in self.svg.iter().chain(&self.csv) {
            let folder = path.parent().filter(|folder| *folder != Path::new(""));
            if path.is_dir() || folder.is_some_and(|folder| !folder.is_dir()) {
                let path = path.display();
                return Err(Exit::Usage.because(format_args!(
                    "cannot write {path}: name a file in a folder that exists"
                )));
            }
            session.check_output(path, Kind::Text)?;
        }
        if self.svg.is_some() && self.svg == self.csv {
            return Err(Exit::Usage.because("--svg and --csv name one file: give each its own"));
        }
        let mut device = session.sole_device()?;
        device.ready_status()?;
        if let Some(mode) = device.read_optional::<i8>(DEVICE_MODE, 0)?.filter(|&mode| mode != 1) {
            let name = valve::device_mode_name(mode);
            return Err(Exit::Refused
                .because(format_args!("the device mode is \"{name}\": write 1 to 0x6042")));
        }
        let mode = device.read_optional(CONTROL_MODE, 0)?.unwrap_or(2);
        let of_mode = <Loop as clap::ValueEnum>::value_variants()
            .iter()
            .find(|&&one| Some(one as u16) == valve::setpoint_index(mode));
        let control_loop = self.control_loop.or(of_mode.copied()).ok_or_else(|| {
            Exit::Usage.because(format_args!(
                "control mode {mode} has no known actual value: choose one with --loop"
            ))
        })?;
        let mut signal = Signal::read(&mut device, control_loop)?;
        if mode == PQ_MODE || self.other.is_some() {
            signal.add_partner(&mut device, self.other.as_deref())?;
        }
        diversions(&mut device)?.iter().for_each(output::warn);
        Ok((device, signal))
    }

    fn instrument(
        &self,
        device: &mut Device,
        signal: &Signal,
        needs_generator: bool,
    ) -> Result<Instrument> {
        let logger = match self.via {
            Some(Via::Pdo) => None,
            _ => Logger::find(device, signal, needs_generator, self.logger_rate)?,
        };
        match (logger, self.via) {
            (Some(logger), _) => Ok(Instrument::Logger(logger)),
            (None, Some(Via::Logger)) => Err(Exit::Refused
                .because("the valve has no logger or generator for this loop: use --via pdo")),
            (None, _) => Ok(Instrument::Pdo(Pdo::new(self.interval))),
        }
    }

    /// Prints the report even if a file cannot be written, so that the measurement is not lost.
    fn publish(&self, session: &Session, report: Report) -> Result<()> {
        let remarks: Vec<_> = report.figures.iter().map(|figure| figure.join(": ")).collect();
        let svg = plot::to_svg(&report.title, &remarks.join(";  "), &report.charts);
        let saved = [(&self.svg, &svg), (&self.csv, &report.csv)].map(|(path, contents)| {
            path.iter().try_for_each(|path| {
                fs::write(path, contents)
                    .with_context(|| format!("cannot write {}", path.display()))
            })
        });

        let colour = io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let rows = 10 + 6 / report.charts.len().pow(2);
        let charts: Vec<_> = report
            .charts
            .iter()
            .map(|chart| chart.to_terminal(TERMINAL_COLUMNS, rows, colour))
            .collect();
        let text = format!(
            "{}\n\n{}\n{}",
            report.title,
            charts.join("\n"),
            output::table(&report.figures)
        );
        let printed = session.print(text, report.json);
        saved.into_iter().chain([printed]).collect()
    }
}
