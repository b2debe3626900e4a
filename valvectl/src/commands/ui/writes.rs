//! Writes from a page, and the question that comes before those that may move the valve.

use anyhow::{Context, Result, bail, ensure};

use super::{
    hold::UNTIL_THE_PAGE_GOES,
    request::Request,
    risk::{self, Risk},
    state::State,
};
use crate::{
    device::Device,
    dictionary::Dictionary,
    operations::{self, entries},
};

/// Values that have been checked, and the most that one of them may do.
pub(super) struct Writes {
    list: Vec<entries::Write>,
    risk: Risk,
    are_setpoints: bool,
    in_words: String,
}

impl Writes {
    pub(super) fn new(
        state: &mut State,
        values: &[(String, String)],
        data_type: Option<&str>,
    ) -> Result<Self> {
        let (device, dictionary) = state.described()?;
        let has_channels = device.channels()?.len() > 1;
        let (mut list, mut risks, mut words) = (Vec::new(), Vec::new(), Vec::new());
        for (entry, value) in values {
            let address = dictionary.resolve_one(entry, device.channel())?;
            if let Some(other) =
                address.channel().filter(|&it| has_channels && it != device.channel())
            {
                bail!("{address} belongs to channel {other}: select that first");
            }
            let name = dictionary.name(address).unwrap_or(address.to_string());
            let risk = risk::of_write(dictionary, address, value);
            ensure!(
                risk != Risk::Independence,
                "{name} would let the valve move where this page cannot stop it: use `valvectl write`"
            );
            // The very address that was judged is written.
            let arguments = ["--".into(), address.to_string(), value.clone()];
            let data_type = data_type.map(|name| format!("--type={name}"));
            list.push(operations::options(data_type.into_iter().chain(arguments))?);
            risks.push(risk);
            words.push(format!("{name} = {value}"));
        }
        if words.len() > 4 {
            let more = words.drain(3..).count();
            words.push(format!("{more} more values"));
        }
        Ok(Self {
            list,
            risk: risks.iter().copied().max().context("there is nothing to write")?,
            are_setpoints: risks.iter().all(|&risk| risk == Risk::Setpoint),
            in_words: words.join(", "),
        })
    }

    pub(super) fn send(&self, device: &mut Device, dictionary: &Dictionary) -> Result<()> {
        self.list.iter().try_for_each(|write| {
            device.job.check()?;
            entries::write(device, dictionary, write).map(drop)
        })
    }

    /// Asks if these values may move the valve, and then runs `work`, which sends them.
    pub(super) fn guard<T>(
        &self,
        state: &mut State,
        request: &Request,
        work: impl FnOnce(&mut Device, &Dictionary) -> Result<T>,
    ) -> Result<T> {
        let work = |state: &mut State| {
            state.resting(|state| {
                let (device, dictionary) = state.described()?;
                work(device, dictionary)
            })
        };
        if self.risk.needs_rest() {
            ensure!(self.list.len() == 1, "such entries are written one at a time");
            state.come_to_rest()?;
        }
        let what = format!("Node {} will get {}", state.device.label(), self.in_words);
        let driving = state.driving_channels()?;
        let (is_driving, job) =
            (driving.contains(&state.device.channel()), state.device.job.clone());

        match (&state.hold, self.risk) {
            (Some(_), Risk::Parameter) => {}
            (Some(hold), _) if hold.takes_setpoints && self.are_setpoints => {}
            (Some(_), _) => {
                state.talk.heard().may_stand = self.are_setpoints;
                job.confirm(format_args!("{what}, and may move."))?;
            }
            (None, risk) if risk == Risk::Start || is_driving && !risk.needs_rest() => {
                return state.moving(|state| {
                    job.confirm(format_args!("{what}, and may move. {UNTIL_THE_PAGE_GOES}"))?;
                    work(state)
                });
            }
            (None, Risk::Setpoint) => {
                job.confirm(format_args!("{what}, and move there once it is enabled."))?;
            }
            (None, _) if !driving.is_empty() => {
                job.confirm(format_args!("{what} while it is enabled."))?
            }
            (None, Risk::Command) => job.confirm(format_args!("{what}, which is a command."))?,
            (None, _) => {}
        }
        if let Some(hold) = &mut state.hold {
            hold.takes_setpoints |= request.is_standing && state.talk.heard().may_stand;
        }
        work(state)
    }
}
