//! `scope`: any entries, recorded by the valve's own logger. It moves nothing.

use std::time::Duration;

use anyhow::{Context, Result};
use canopen_host::{eds::DataType, plot::Chart};
use serde_json::json;

use super::{
    Plot,
    changes::Changes,
    entries::{parse_value, with_sub_indices_joined},
    recorder::{CHANNELS, Recorder, Slope, Trigger},
};
use crate::{
    clock,
    device::Device,
    dictionary::{Address, Dictionary},
    exit::Exit,
    typed,
    units::{Scale, rounded},
};

const POLL: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
pub(crate) struct Scope {
    /// One to four numbers of up to 32 bits, by name or index
    #[arg(required = true, value_name = "ENTRY")]
    pub(crate) entries: Vec<String>,
    /// The least time to record
    #[arg(long, default_value = "100ms", value_name = "TIME", value_parser = typed::duration)]
    pub(crate) duration: Duration,
    /// The integer entry to trigger on [default: the first ENTRY]
    #[arg(long, value_name = "ENTRY", requires = "condition")]
    pub(crate) trigger: Option<String>,
    /// Trigger when it passes this value. Without this or --bits, recording starts at once
    #[arg(long, allow_hyphen_values = true, value_name = "VALUE", group = "condition")]
    pub(crate) level: Option<String>,
    /// Trigger when any of these bits comes on, or with --slope falling when the last goes off
    #[arg(long, value_name = "MASK", value_parser = typed::number, group = "condition")]
    pub(crate) bits: Option<u32>,
    /// In which direction
    #[arg(long, default_value = "rising")]
    pub(crate) slope: Slope,
    /// How much of the recording comes before the trigger
    #[arg(long, default_value = "10%", value_name = "PERCENT", value_parser = |text: &str| typed::within(text, "%", 0.0, 99.0))]
    pub(crate) before: f64,
    /// How long to wait for the trigger [default: until Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    pub(crate) wait: Option<Duration>,
    /// The logger's highest sample rate
    #[arg(long, default_value = "10kHz", value_name = "HZ", value_parser = |text: &str| typed::within(text, "Hz", 100.0, 1e6))]
    pub(crate) logger_rate: f64,
}

/// An entry that the logger can take.
struct Probe {
    address: Address,
    name: String,
    data_type: DataType,
    size: usize,
    scale: Scale,
}

impl Probe {
    fn find(device: &mut Device, dictionary: &Dictionary, text: &str) -> Result<Self> {
        let address = dictionary.resolve_one(text, device.channel())?;
        let data_type = dictionary.type_of(address)?;
        let name = dictionary.name(address).unwrap_or_default();
        let Some(size @ 1..=4) = data_type.size() else {
            return Err(Exit::Usage.because(format_args!(
                "{address} ({name}) is a {data_type}: the logger takes numbers of up to 32 bits"
            )));
        };
        Ok(Self {
            address,
            name,
            data_type,
            size,
            scale: Scale::read(device, dictionary, address)?,
        })
    }

    fn pointer(&self) -> u32 {
        self.address.mapping(8 * self.size as u8)
    }
}

pub(crate) fn scope(device: &mut Device, dictionary: &Dictionary, options: &Scope) -> Result<Plot> {
    scope_with(device, dictionary, options, |_| Ok(()))
}

/// Calls `once_armed` when the logger has what comes before the trigger, and would take that.
pub(crate) fn scope_with(
    device: &mut Device,
    dictionary: &Dictionary,
    options: &Scope,
    once_armed: impl FnOnce(&mut Device) -> Result<()>,
) -> Result<Plot> {
    let entries = with_sub_indices_joined(&options.entries);
    if !(1..=usize::from(CHANNELS)).contains(&entries.len()) {
        return Err(Exit::Usage.because(format_args!("name 1 to {CHANNELS} entries")));
    }
    let probes = entries.iter().map(|text| Probe::find(device, dictionary, text));
    let probes = probes.collect::<Result<Vec<_>>>()?;
    let Some(recorder) = Recorder::find(device, options.logger_rate)? else {
        return Err(Exit::Refused.because(format_args!(
            "node {} has no data logger at 0x3180: `valvectl watch` reads entries over the bus",
            device.node()
        )));
    };
    let capacity = recorder.capacity(probes.iter().map(|probe| probe.size).sum());
    let longest = capacity as f64 * f64::from(u16::MAX) / recorder.rate;
    if options.duration.as_secs_f64() > longest {
        return Err(Exit::Usage.because(format_args!(
            "the logger records these entries for at most {longest:.0} s: lower --duration"
        )));
    }
    let trigger = options.trigger(device, dictionary, &entries[0], capacity)?;

    device.job.protect()?;
    let mut changes = Changes::default();
    let sources: Vec<_> = probes.iter().map(Probe::pointer).collect();
    let recording = (recorder.prepare(device, &mut changes, &sources, trigger.as_ref()))
        .context("the logger does not take these entries")
        .and_then(|()| {
            options.record(device, &recorder, &probes, capacity, trigger.as_ref(), once_armed)
        });
    let tidied = changes.put_back(device);
    let (period, channels) = recording?;
    tidied?;
    let title = format!("Node {}: recording of the logger", device.node());
    Ok(plot(title, &probes, period, trigger.map_or(0, |trigger| trigger.before), &channels))
}

impl Scope {
    fn trigger(
        &self,
        device: &mut Device,
        dictionary: &Dictionary,
        first: &str,
        capacity: usize,
    ) -> Result<Option<Trigger>> {
        let probe = Probe::find(device, dictionary, self.trigger.as_deref().unwrap_or(first))?;
        let level = match (&self.level, self.bits) {
            (None, None) => return Ok(None),
            _ if probe.data_type.is_float() => {
                return Err(Exit::Usage.because(format_args!(
                    "{} is no integer: name another entry with --trigger",
                    probe.address
                )));
            }
            (Some(text), _) => {
                let value =
                    parse_value(dictionary, probe.address, &probe.scale, probe.data_type, text)?;
                i32::try_from(value.as_integer().unwrap_or(0))
                    .map_err(|_| Exit::Usage.because("--level must fit 32 bits with a sign"))?
            }
            (None, Some(mask)) => mask.cast_signed(),
        };
        Ok(Some(Trigger {
            source: probe.pointer(),
            level,
            is_mask: self.level.is_none(),
            slope: self.slope,
            before: (capacity as f64 * self.before / 100.0) as usize,
        }))
    }

    /// Returns the seconds between samples, and the raw values of each probe.
    fn record(
        &self,
        device: &mut Device,
        recorder: &Recorder,
        probes: &[Probe],
        capacity: usize,
        trigger: Option<&Trigger>,
        once_armed: impl FnOnce(&mut Device) -> Result<()>,
    ) -> Result<(f64, Vec<Vec<f64>>)> {
        let period = recorder.set_period(device, self.duration.as_secs_f64() / capacity as f64)?;
        recorder.arm(device)?;
        let before = trigger.map_or(0, |trigger| trigger.before);
        device.wait(Duration::from_secs_f64(1.5 * period * before as f64) + POLL)?;
        once_armed(device)?;
        let ample = Duration::from_secs_f64(4.0 * period * capacity as f64) + 2 * device.timeout();
        let patience = if trigger.is_some() { self.wait.unwrap_or(Duration::MAX) } else { ample };
        let failure = "the logger did not trigger: check --level and --slope, or raise --wait";
        poll(device, "waiting for the trigger", patience, failure, |it| {
            recorder.has_triggered(it)
        })?;
        if trigger.is_none() {
            recorder.disarm(device)?;
        }
        let failure = "the logger did not finish: check --logger-rate";
        poll(device, "recording", ample, failure, |device| recorder.is_ready(device))?;
        let types: Vec<_> = probes.iter().map(|probe| probe.data_type).collect();
        Ok((period, recorder.fetch(device, &types)?))
    }
}

fn poll(
    device: &mut Device,
    activity: &'static str,
    patience: Duration,
    failure: &str,
    is_done: impl Fn(&mut Device) -> Result<bool, crate::device::Error>,
) -> Result<()> {
    let _progress = device.job.progress(activity, 0);
    let started = clock::now();
    loop {
        let is_overdue = clock::since(started) > patience;
        if is_done(device)? {
            return Ok(());
        } else if is_overdue {
            return Err(Exit::NoAnswer.because(failure));
        }
        device.wait(POLL)?;
    }
}

/// The trigger, after `before` samples, is time 0.
fn plot(title: String, probes: &[Probe], period: f64, before: usize, raw: &[Vec<f64>]) -> Plot {
    let time = |number: usize| (number as f64 - before as f64) * period;
    let mut rows: Vec<_> = (0..raw[0].len()).map(|number| vec![time(number)]).collect();
    let mut figures = vec![[
        "Samples".to_owned(),
        format!("{}, every {} ms", rows.len(), rounded(1000.0 * period, 0.001)),
    ]];
    let (mut charts, mut channels, mut csv) = (Vec::new(), Vec::new(), "time (s)".to_owned());
    for (probe, raw) in probes.iter().zip(raw) {
        let (Probe { address, name, .. }, (unit, count)) = (probe, probe.scale.shown());
        let values = || raw.iter().map(|raw| raw * count);
        rows.iter_mut().zip(values()).for_each(|(row, value)| row.push(value));
        let label = if unit.is_empty() { name.clone() } else { format!("{name} in {unit}") };
        let points = values().enumerate().map(|(number, value)| (1000.0 * time(number), value));
        charts.push(Chart::new("time in ms", &label).line(address.to_string(), points));
        let resolution = if probe.data_type.is_float() { 1e-4 } else { count };
        let [low, high] = [f64::min, f64::max]
            .map(|extreme| rounded(values().reduce(extreme).unwrap_or(0.0), resolution));
        figures.push([name.clone(), format!("{low} to {high} {unit}").trim_end().into()]);
        // The address comes first, so that no spreadsheet takes a device's text for a formula.
        csv += &format!(",\"{address} {}\"", label.replace('"', "\"\""));
        channels
            .push(json!({"index": address.index, "sub": address.sub, "name": name, "unit": unit}));
    }
    for row in &rows {
        csv += "\n";
        csv += &Vec::from_iter(row.iter().map(|&number| rounded(number, 1e-6))).join(",");
    }
    let json = json!({"channels": channels, "period": period, "samples": rows});
    Plot { title, figures, charts, csv: csv + "\n", json, failure: None }
}
