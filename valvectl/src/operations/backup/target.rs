//! A device whose places are read and written, with the banks selected along the way.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use canopen_core::AbortCode;
use canopen_host::eds::{Eds, Value};

use super::place::{Bank, Place, Values, is_of_other_bus};
use crate::{
    device::{Device, Error, value_of},
    dictionary::Address,
};

/// What the device answered. The `Result` around it is for when it does not.
pub(super) type Answer<T> = std::result::Result<T, AbortCode>;
pub(super) type Refusals = BTreeMap<Place, AbortCode>;

/// A selector that has been moved.
struct Selection {
    /// What it goes back to.
    home: Value,
    current: Value,
}

pub(super) struct Target<'a> {
    pub(super) device: &'a mut Device,
    /// Gives the types of the entries.
    pub(super) file: &'a Eds,
    selections: BTreeMap<Address, Selection>,
}

impl<'a> Target<'a> {
    pub(super) fn new(device: &'a mut Device, file: &'a Eds) -> Self {
        Self { device, file, selections: BTreeMap::new() }
    }

    /// Leaves out what the device lacks because the file was made on the other bus.
    pub(super) fn drop_other_bus(&mut self, values: &mut Values) -> Result<()> {
        let is_can = self.device.is_can();
        let places: Vec<_> =
            values.keys().copied().filter(|&it| is_of_other_bus(it, is_can)).collect();
        let (_, mut refusals) = self.read_all(&places)?;
        refusals.retain(|_, code| *code == AbortCode::NO_OBJECT);
        values.retain(|place, _| !refusals.contains_key(place));
        if !refusals.is_empty() {
            let (count, bus) = (refusals.len(), if is_can { "EtherCAT" } else { "CAN" });
            self.device.job.warn(format_args!(
                "{count} values of the file are for {bus} only, and are left out"
            ));
        }
        Ok(())
    }

    /// Reads many places, until the job is cancelled.
    pub(super) fn read_all(&mut self, places: &[Place]) -> Result<(Values, Refusals)> {
        let (mut values, mut refusals) = (Values::new(), Refusals::new());
        let mut progress = self.device.job.progress("reading", places.len());
        for &place in places {
            self.device.job.check()?;
            progress.advance();
            match self.read(place).with_context(|| format!("reading {place}"))? {
                Ok(value) => _ = values.insert(place, value),
                Err(code) => _ = refusals.insert(place, code),
            }
        }
        Ok((values, refusals))
    }

    pub(super) fn read(&mut self, place: Place) -> Result<Answer<Value>> {
        let Address { index, sub } = place.address;
        if let Some(moved) = self.selections.get(&place.address) {
            return Ok(Ok(moved.home.clone()));
        }
        let Some(entry) = self.file.entry(index, sub) else { return Ok(Err(AbortCode::NO_OBJECT)) };
        if let Err(code) = self.select(place.bank)? {
            return Ok(Err(code));
        }
        Ok(answer(self.device.upload(place.address))?.and_then(|bytes| {
            value_of(entry.data_type(), &bytes).map_err(|_| AbortCode::WRONG_LENGTH)
        }))
    }

    pub(super) fn write(&mut self, place: Place, value: &Value) -> Result<Answer<()>> {
        if let Err(code) = self.select(place.bank)? {
            return Ok(Err(code));
        }
        let written = answer(self.download(place.address, value))
            .with_context(|| format!("writing {place}"))?;
        if written.is_ok() {
            self.selections.remove(&place.address);
        }
        Ok(written)
    }

    fn download(&mut self, address: Address, value: &Value) -> Result<(), Error> {
        self.device.download(address, value.as_bytes())
    }

    pub(super) fn select(&mut self, bank: Option<Bank>) -> Result<Answer<()>> {
        let Some(Bank { selector, number }) = bank else { return Ok(Ok(())) };
        let home = match self.read(selector.into())? {
            Ok(home) => home,
            Err(code) => return Ok(Err(code)),
        };
        let Ok(wanted) = Value::from_integer(home.data_type(), number.into()) else {
            return Ok(Err(AbortCode::VALUE_TOO_HIGH));
        };
        let selection = Selection { current: home.clone(), home };
        if self.selections.entry(selector).or_insert(selection).current == wanted {
            return Ok(Ok(()));
        }
        let written = answer(self.download(selector, &wanted))?;
        if written.is_ok() {
            self.selections.entry(selector).and_modify(|moved| moved.current = wanted);
        }
        Ok(written)
    }

    /// Runs `work`, and puts the selectors back however it ends.
    pub(super) fn selecting<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let result = work(self);
        let put_back = (std::mem::take(&mut self.selections).into_iter())
            .filter(|(_, moved)| moved.current != moved.home)
            .try_for_each(|(selector, moved)| self.download(selector, &moved.home));
        let value = result?;
        put_back.context("a selector was not put back")?;
        Ok(value)
    }
}

fn answer<T>(result: Result<T, Error>) -> Result<Answer<T>, Error> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(error) => error.abort_code().map(Err).ok_or(error),
    }
}
