//! `step` and `sweep`: the operations that move a valve to measure it.

pub(crate) mod analysis;
mod bench;
mod fence;
mod hysteresis;
mod logger;
mod pdo;
mod step;
mod sweep;

use std::time::Duration;

use anyhow::Result;

pub(crate) use self::{
    bench::{Bench, Signal},
    fence::Fence,
    hysteresis::{Hysteresis, hysteresis},
    logger::{Logger, diversions},
    pdo::{Pdo, Stream},
    step::{Step, step},
    sweep::{Sweep, sweep},
};
use super::Plot;
use crate::{
    device::Device,
    exit::Exit,
    typed,
    valve::{self, CONTROL_MODE, DEVICE_MODE, PQ_MODE},
};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The control loop to measure, in place of that of the control mode
    #[arg(long = "loop", value_name = "LOOP")]
    pub(crate) control_loop: Option<Loop>,
    /// How to measure, in place of the logger if there is one and PDOs if not
    #[arg(long)]
    pub(crate) via: Option<Via>,
    /// In p/Q mode, the other setpoint: the pressure limit when the spool is measured, and the
    /// opening when the pressure is [default: as it is, but an opening of 0 becomes 25%]
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE")]
    pub(crate) other: Option<String>,
    /// The time between PDOs
    #[arg(long, default_value = "2ms", value_name = "TIME", value_parser = typed::duration)]
    pub(crate) interval: Duration,
    /// The logger's highest sample rate
    #[arg(long, default_value = "10kHz", value_name = "HZ", value_parser = parse_logger_rate)]
    pub(crate) logger_rate: f64,
}

/// Each has the index of its setpoint.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Loop {
    Spool = 0x6300,
    Pressure = 0x6380,
    Speed = 0x6500,
    Force = 0x6580,
    Position = 0x6600,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Via {
    /// The valve's own data logger and function generator
    Logger,
    /// Setpoints and actual values over the bus
    Pdo,
}

pub(crate) enum Instrument {
    Logger(Logger),
    Pdo(Pdo),
}

impl Instrument {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Logger(_) => "logger",
            Self::Pdo(_) => "pdo",
        }
    }
}

/// Seconds and raw values.
pub(crate) type Samples = Vec<(f64, f64)>;

#[derive(Default)]
pub(crate) struct Trace {
    pub(crate) setpoint: Samples,
    pub(crate) actual: Samples,
}

/// Fails unless the valve would follow a setpoint from the bus.
pub(crate) fn check_ready(device: &mut Device) -> Result<()> {
    device.ready_status()?;
    if let Some(mode) = device.read_optional::<i8>(DEVICE_MODE, 0)?.filter(|&mode| mode != 1) {
        let name = valve::device_mode_name(mode);
        return Err(
            Exit::Refused.because(format_args!("the device mode is \"{name}\": write 1 to 0x6042"))
        );
    }
    diversions(device)?.iter().for_each(|diversion| device.job.warn(diversion));
    Ok(())
}

pub(crate) fn parse_logger_rate(text: &str) -> Result<f64, String> {
    typed::within(text, "Hz", 100.0, 1e6)
}

impl Options {
    /// Checks all that can be checked without changing anything.
    pub(crate) fn signal(&self, device: &mut Device) -> Result<Signal> {
        check_ready(device)?;
        let mode = device.read_optional(CONTROL_MODE, 0)?.unwrap_or(2);
        let of_mode = <Loop as clap::ValueEnum>::value_variants()
            .iter()
            .find(|&&one| Some(one as u16) == valve::setpoint_index(mode));
        let control_loop = self.control_loop.or(of_mode.copied()).ok_or_else(|| {
            Exit::Usage.because(format_args!(
                "control mode {mode} has no known actual value: choose one with --loop"
            ))
        })?;
        // The valve would be enabled on the old setpoint of its own mode.
        let is_part_of_pq = mode == PQ_MODE && matches!(control_loop, Loop::Spool | Loop::Pressure);
        if of_mode.is_some_and(|&own| own as u16 != control_loop as u16) && !is_part_of_pq {
            return Err(Exit::Usage.because(format_args!(
                "control mode {mode} does not follow that loop's setpoint: write the loop's mode \
                 to 0x6043 first"
            )));
        }
        super::tune::leftover(device)?.inspect(|warning| device.job.warn(warning));
        let mut signal = Signal::read(device, control_loop)?;
        if mode == PQ_MODE || self.other.is_some() {
            signal.add_partner(device, self.other.as_deref())?;
        }
        Ok(signal)
    }

    pub(crate) fn instrument(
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
}
