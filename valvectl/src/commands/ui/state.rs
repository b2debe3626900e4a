//! What lasts from one request to the next, and the rules by which a request may move the valve.

use std::{collections::BTreeMap, sync::Arc, time::Instant};

use anyhow::{Result, anyhow, bail, ensure};
use canopen_core::can::NodeId;
use canopen_host::eds::Eds;
use serde_json::Value;

use super::{
    desk::SharedDesk,
    hold::{self, Hold},
    request::Request,
    talk::Talk,
};
use crate::{
    device::Device,
    dictionary::Dictionary,
    exit::{self, Exit},
    job::Job,
};

pub(super) struct State {
    pub(super) desk: Arc<SharedDesk>,
    pub(super) device: Device,
    pub(super) hold: Option<Hold>,
    /// That of the selected node, once it has been needed.
    pub(super) dictionary: Option<Dictionary>,
    /// The EDS of `--eds`, for every node that it fits.
    pub(super) given_eds: Option<Eds>,
    /// Those that were loaded in the page, by node-ID.
    pub(super) loaded_eds: BTreeMap<u8, Eds>,
    /// The result of the latest scan.
    pub(super) nodes: Option<Value>,
    /// The zero of the scope's time.
    pub(super) started: Instant,
    pub(super) talk: Arc<Talk>,
}

impl State {
    pub(super) fn begin_talk(&mut self, answered: Vec<String>) {
        self.talk = Talk::new(self.desk.clone(), answered);
        self.device.job = Job::new(self.talk.clone());
    }

    pub(super) fn admit_change(&mut self, request: &Request) -> Result<()> {
        let mut desk = self.desk.lock();
        ensure!(
            !desk.is_leased_to_another(&request.page),
            "another tab is in command of the valve: use that, or press stop"
        );
        ensure!(
            request.values["selection"] == desk.selection,
            "another node has been selected meanwhile, so nothing was done"
        );
        let answered = desk.redeem(request, Instant::now());
        drop(desk);
        self.begin_talk(answered);
        Ok(())
    }

    /// Whether the running request has come with a yes.
    pub(super) fn is_confirmed(&self) -> bool {
        !self.talk.answered.is_empty()
    }

    pub(super) fn select(&mut self, node: NodeId, channel: u8) {
        debug_assert!(self.hold.is_none());
        self.device.select(node, channel);
        self.dictionary = None;
        self.desk.lock().selection += 1;
    }

    /// The device, with the names and types of its entries.
    pub(super) fn described(&mut self) -> Result<(&mut Device, &Dictionary)> {
        let device = &mut self.device;
        let dictionary = match &mut self.dictionary {
            Some(dictionary) => dictionary,
            unknown => {
                let file = self.loaded_eds.get(&device.node().get()).or(self.given_eds.as_ref());
                let dictionary = match Dictionary::complete(device, file.cloned(), false) {
                    Err(error) if exit::code_of(&error) == Exit::Failed as u8 => {
                        device.job.warn(format_args!("{error:#}"));
                        let own = file.and_then(|_| Dictionary::complete(device, None, false).ok());
                        own.map_or_else(|| Dictionary::profile_for(device), Ok)?
                    }
                    dictionary => dictionary?,
                };
                unknown.insert(dictionary)
            }
        };
        Ok((device, dictionary))
    }

    /// The page changes only what it can stop.
    pub(super) fn ensure_one_valve(&mut self) -> Result<()> {
        self.device.ensure_sole()?;
        let node = self.device.node();
        ensure!(
            self.device.is_valve()?,
            "node {node} is no CiA 408 device, so the page only reads it: use the command line"
        );
        Ok(())
    }

    /// Runs what may move the valve. `work` must ask before it does, and the valve is held by then.
    pub(super) fn moving<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.hold.is_some() || !self.is_confirmed() {
            return work(self);
        }
        let was_driving = self.device.status()?.drives_outputs();
        self.hold = Some(Hold::take(&mut self.device)?);
        let result = self.confirm_unless_sure().and_then(|()| work(self));
        let has_question = self.talk.heard().unanswered.is_some();
        if has_question && let Some(hold) = self.hold.take() {
            hold.let_go(&mut self.device)?;
        } else if result.is_err() && !was_driving {
            self.end_hold()?;
        }
        result
    }

    fn confirm_unless_sure(&mut self) -> Result<()> {
        if Hold::is_sure(&mut self.device)? {
            return Ok(());
        }
        self.device
            .job
            .confirm("This valve would keep moving if valvectl were killed or the bus were cut.")
    }

    /// Runs what should start nothing. A channel that drives after it and did not before is held
    /// if the user has said yes to the request, and else disabled.
    pub(super) fn resting<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = self.driving_channels()?;
        let result = work(self);
        let (node, selected) = (self.device.node(), self.device.channel());
        for channel in self.driving_channels()?.into_iter().filter(|it| !before.contains(it)) {
            if channel != selected || !(self.is_confirmed() || self.hold.is_some()) {
                self.device.visit(node, channel, hold::halt)?;
                bail!("node {node} enabled itself after that, and has been disabled");
            } else if self.hold.is_none() {
                let held = Hold::take(&mut self.device)
                    .or_else(|error| hold::halt(&mut self.device).and(Err(error)));
                self.hold = Some(held?);
            }
        }
        result
    }

    pub(super) fn driving_channels(&mut self) -> Result<Vec<u8>> {
        let driving = |it: &mut Device| Ok(it.status()?.drives_outputs().then_some(it.channel()));
        Ok(self.device.each_channel(driving)?.into_iter().flatten().collect())
    }

    /// For work that would make a stop wait, or would store the hold's settings.
    pub(super) fn come_to_rest(&mut self) -> Result<()> {
        if self.hold.is_some() {
            let node = self.device.label();
            self.device.job.confirm(format_args!("Node {node} will be disabled first."))?;
            self.end_hold()?;
        }
        Ok(())
    }

    pub(super) fn end_hold(&mut self) -> Result<()> {
        self.hold.take().map_or(Ok(()), |hold| hold.end(&mut self.device))
    }

    pub(super) fn end_lease_unless_held(&self) {
        if self.hold.is_none() {
            self.desk.lock().end_lease();
        }
    }

    pub(super) fn halt_all(&mut self) -> Result<()> {
        match self.device.is_valve() {
            Ok(false) => Err(anyhow!("it is no CiA 408 device")),
            _ => hold::halt(&mut self.device).and(self.device.each_channel(hold::halt).map(drop)),
        }
    }
}
