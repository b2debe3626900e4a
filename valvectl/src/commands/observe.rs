//! `list`, `pdo`, `watch` and `scope`

use std::time::Duration;

use anyhow::Result;
use serde_json::json;

use super::plot::Files;
use crate::{
    clock,
    device::Device,
    dictionary::Dictionary,
    operations::{
        entries::{Shown, with_sub_indices_joined},
        list::{self, List},
        pdo::{self, PdoChange},
        scope::{self, Scope},
        state::{self, Enable},
        watch::Watcher,
    },
    output,
    session::Session,
    typed,
};

pub(crate) fn list(session: &Session, mut options: List) -> Result<()> {
    options.only_channel = session.channel;
    let eds = match session.eds()? {
        Some(eds) if !options.values => {
            return session.publish(list::list(None, &Dictionary::from_eds(eds), &options)?);
        }
        eds => eds,
    };
    let mut device = session.device_to_read()?;
    let dictionary = Dictionary::complete(&mut device, eds, true)?;
    if !dictionary.is_complete {
        output::warn(
            "the device does not describe itself, so these are the entries of the standards, and it \
             may lack some: give its EDS with --eds",
        );
    }
    session.publish(list::list(Some(&mut device), &dictionary, &options)?)
}

#[derive(clap::Args)]
pub(crate) struct PdoCommand {
    #[command(subcommand)]
    change: Option<PdoChange>,
}

impl PdoCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        let eds = session.eds()?;
        session.publish(match &self.change {
            Some(change) => {
                let mut device = session.sole_device()?;
                let dictionary = Dictionary::typing(&mut device, eds, false, &change.entries())?;
                pdo::change(&mut device, &dictionary, change)?
            }
            None => {
                let mut device = session.device_to_read()?;
                // The mapped entries are of any channel.
                device.select(session.node, 1);
                let mapped = pdo::mapped_entries(&mut device)?;
                let dictionary = Dictionary::typing(&mut device, eds, true, &mapped)?;
                pdo::show(&mut device, &dictionary)?
            }
        })
    }
}

#[derive(clap::Args)]
pub(crate) struct ScopeCommand {
    #[command(flatten)]
    options: Scope,
    /// Enable the valve once the logger is armed, and disable it afterwards
    #[arg(long)]
    enable: bool,
    #[command(flatten)]
    files: Files,
}

impl ScopeCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        self.files.check(session)?;
        let eds = session.eds()?;
        let mut device = session.sole_device()?;
        let mut entries = with_sub_indices_joined(&self.options.entries);
        entries.extend(self.options.trigger.clone());
        let dictionary = Dictionary::typing(&mut device, eds, false, &entries)?;
        let plot = if self.enable {
            state::supervised(&mut device, &Enable::default(), |device, start| {
                scope::scope_with(device, &dictionary, &self.options, start)
            })
        } else {
            scope::scope(&mut device, &dictionary, &self.options)
        };
        self.files.publish(session, plot?)
    }
}

#[derive(clap::Args)]
pub(crate) struct WatchCommand {
    /// Names or indices [default: a valve's status word, setpoints and actual values]
    #[arg(value_name = "ENTRY")]
    entries: Vec<String>,
    /// The time between two lines
    #[arg(long, default_value = "200ms", value_name = "TIME", value_parser = typed::duration)]
    interval: Duration,
    /// End after this many lines
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// End after this time [default: on Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = typed::duration)]
    duration: Option<Duration>,
    /// Print a line only when a value has changed
    #[arg(long)]
    changes: bool,
    /// Keep the valve enabled meanwhile, and disable it afterwards
    #[arg(long)]
    enable: bool,
}

impl WatchCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        let eds = session.eds()?;
        let mut device =
            if self.enable { session.sole_device() } else { session.device_to_read() }?;
        let entries = with_sub_indices_joined(&self.entries);
        let dictionary = Dictionary::typing(&mut device, eds, true, &entries)?;
        let watcher = Watcher::new(&mut device, &dictionary, &entries)?;
        // An entry that cannot be read is found before anything moves.
        watcher.sample(&mut device)?;
        let follow = |device: &mut Device| self.follow(session, device, &watcher);
        if self.enable {
            state::while_enabled(&mut device, &Enable::default(), follow)
        } else {
            follow(&mut device)
        }
    }

    fn follow(&self, session: &Session, device: &mut Device, watcher: &Watcher<'_>) -> Result<()> {
        const NARROWEST: usize = 18;
        device.job.protect()?;
        let started = clock::now();
        let mut last = None;
        let mut count = 0;
        loop {
            let time = clock::since(started);
            let values = watcher.sample(device)?;
            let names: Vec<_> = values.iter().map(Shown::label).collect();
            let line = |first: String, cells: &[String]| {
                let cells = cells.iter().zip(&names).map(|(cell, name)| {
                    let width = name.chars().count().max(NARROWEST);
                    format!("  {:width$}", output::printable(cell))
                });
                format!("{first:>9}{}", String::from_iter(cells).trim_end())
            };
            if last.is_none() && !session.json {
                output::print(line("Time in s".into(), &names))?;
            }
            let texts: Vec<_> = values.iter().map(Shown::text).collect();
            if !self.changes || last.as_ref() != Some(&texts) {
                let records: Vec<_> = values.iter().map(Shown::json).collect();
                session.print(
                    line(format!("{:.3}", time.as_secs_f64()), &texts),
                    json!({"time": time.as_secs_f64(), "values": records}),
                )?;
                count += 1;
            }
            last = Some(texts);
            let next = time + self.interval;
            if Some(count) == self.count || self.duration.is_some_and(|duration| next > duration) {
                return Ok(());
            }
            match device.wait(next.saturating_sub(clock::since(started))) {
                // Ctrl-C is the usual end.
                Err(_) if device.job.is_cancelled() => return Ok(()),
                result => result?,
            }
        }
    }
}
