//! The gains of any valve, as the user names them.

use std::time::Duration;

use anyhow::Result;
use canopen_host::eds::{DataType, Eds, Setting};

use super::{controller::Role, target::Survey};
use crate::{dictionary::Dictionary, exit::Exit, typed};

#[derive(clap::Args)]
#[command(
    next_help_heading = "Gains of other valves. ENTRY=ONE also gives the raw value that means 1"
)]
pub(crate) struct Named {
    /// The proportional gain. At 1, a count of deviation gives a 16384th of the full output
    #[arg(long, value_name = "ENTRY[=ONE]", value_parser = parse)]
    p: Vec<Gain>,
    /// The integral gain, likewise and per second
    #[arg(long, value_name = "ENTRY[=ONE]", value_parser = parse, requires = "p")]
    i: Vec<Gain>,
    /// Or the integral time, in seconds; 0 must switch it off
    #[arg(long, value_name = "ENTRY[=ONE]", value_parser = parse, requires = "p", conflicts_with = "i")]
    ti: Vec<Gain>,
    /// The gain of the actual value's derivative, likewise and in seconds
    #[arg(long, value_name = "ENTRY[=ONE]", value_parser = parse, requires = "p")]
    d: Vec<Gain>,
    /// Or the time of the deviation's derivative, in seconds
    #[arg(long, value_name = "ENTRY[=ONE]", value_parser = parse, requires = "p", conflicts_with = "d")]
    td: Vec<Gain>,
    /// The gain from the setpoint straight to the output
    #[arg(long, value_name = "ENTRY[=ONE]", value_parser = parse, requires = "p")]
    feed_forward: Vec<Gain>,
    /// The lag of the derivative [default: 1ms]
    #[arg(long, value_name = "TIME", value_parser = typed::duration, requires = "p")]
    d_lag: Option<Duration>,
    /// The type of those entries, such as u16 or f32, if no EDS gives it
    #[arg(long = "type", value_name = "TYPE", requires = "p")]
    data_type: Option<DataType>,
    /// In place of all these: the first index of a block of gains from the crate cia408
    #[arg(long, value_name = "INDEX", value_parser = parse_index, conflicts_with = "p")]
    pub(super) gains: Option<u16>,
}

#[derive(Clone)]
struct Gain {
    entry: String,
    one: f64,
}

impl Named {
    pub(super) fn is_given(&self) -> bool {
        !self.p.is_empty()
    }

    pub(super) fn survey(&self, survey: &mut Survey, eds: Option<Eds>) -> Result<()> {
        let roles = [
            ("proportional gain", Role::Proportional, &self.p),
            ("integral gain", Role::Integral, &self.i),
            ("integral time", Role::IntegralTime, &self.ti),
            ("derivative gain", Role::Derivative, &self.d),
            ("derivative time", Role::DerivativeTime, &self.td),
            ("feed-forward gain", Role::FeedForward, &self.feed_forward),
        ];
        let dictionary = Dictionary::complete(survey.device, eds, false)?;
        for (name, role, gains) in roles {
            for gain in gains {
                let address = dictionary.resolve_one(&gain.entry, survey.device.channel())?;
                let entry = dictionary.entry(address);
                let data_type = self.data_type.or(entry.map(|entry| entry.data_type()));
                let data_type = data_type.ok_or_else(|| {
                    Exit::Usage
                        .because(format_args!("{address} has no known type: give --eds or --type"))
                })?;
                let limit = |setting: Option<&Setting>| setting?.fixed()?.as_f64();
                let low = entry.and_then(|entry| limit(entry.low_limit())).unwrap_or(0.0);
                let high = entry.and_then(|entry| limit(entry.high_limit()));
                let range = low.max(0.0)..=high.unwrap_or(highest(data_type));
                let at = ((address.index, address.sub), data_type);
                survey.gain(name, role, at, gain.one.recip(), range)?;
            }
        }
        let law = &mut survey.target.controller.law;
        law.derivative_lag = self.d_lag.map_or(1e-3, |lag| lag.as_secs_f64());
        law.differentiates_setpoint = !self.td.is_empty();
        survey.switch_mode()
    }
}

fn highest(data_type: DataType) -> f64 {
    let bits = 8 * data_type.size().unwrap_or(0).min(4) as i32;
    2f64.powi(bits - i32::from(data_type.is_signed())) - 1.0
}

fn parse(text: &str) -> Result<Gain, String> {
    let (entry, one) = text.rsplit_once('=').unwrap_or((text, "1"));
    let one = typed::with_decimal_point(one)?.trim().parse().ok();
    let one = one.filter(|one| (1e-12..=1e12).contains(one));
    let one = one.ok_or("after = comes the raw value that means 1, such as 0x2100=4096")?;
    Ok(Gain { entry: entry.into(), one })
}

fn parse_index(text: &str) -> Result<u16, String> {
    match crate::dictionary::parse_address(text) {
        Some((index @ 0x2000..=0x5FF9, None)) => Ok(index),
        _ => Err("give an index of the manufacturer's area, such as 0x2100".into()),
    }
}
