//! Writes values in an order that the device accepts, and checks that it keeps them.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;
use canopen_core::AbortCode;
use canopen_host::eds::Value;

use super::gate::Gate;
use super::place::{Place, Values};
use super::target::{Refusals, Target};
use crate::valve;

/// Some devices move a lower limit along with the upper one, or convert a value when its unit is
/// written, instead of refusing. What they have changed is written again this often.
const ROUNDS: usize = 4;

/// Why a place does not have its value.
pub(super) enum Failure {
    Refused(AbortCode),
    ReadsBack(Value),
    Unverified(AbortCode),
    LeftClosed,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(code) => write!(f, "refused: {code}"),
            Self::ReadsBack(value) => write!(f, "reads back as {value}"),
            Self::Unverified(code) => write!(f, "cannot be read back: {code}"),
            Self::LeftClosed => {
                f.write_str("left off, since something that it depends on was refused")
            }
        }
    }
}

pub(super) type Failures = BTreeMap<Place, Failure>;

/// Whether cancelling ends the work. It does not while the old values are put back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    UntilInterrupted,
    ToTheEnd,
}

pub(super) struct Writer<'a, 'file> {
    target: &'a mut Target<'file>,
    patience: Patience,
    went_to_init: bool,
}

impl<'a, 'file> Writer<'a, 'file> {
    pub(super) fn new(target: &'a mut Target<'file>, patience: Patience) -> Self {
        Self { target, patience, went_to_init: false }
    }

    /// Makes the device hold `wanted`, and returns the places that do not. What it is `known` to
    /// hold is not read first.
    pub(super) fn apply(&mut self, wanted: &Values, known: Option<&Values>) -> Result<Failures> {
        let mut differing: Vec<Place> = match known {
            Some(known) => {
                wanted.keys().filter(|at| known.get(at) != wanted.get(at)).copied().collect()
            }
            None => self.differences(wanted)?.into_keys().collect(),
        };
        let mut failures = Failures::new();
        for _ in 0..ROUNDS {
            if differing.is_empty() {
                break;
            }
            let changes = differing.iter().map(|place| (*place, wanted[place].clone())).collect();
            let refused = self.write_behind_gates(changes)?;
            // All are read again, since a write may have changed any other entry.
            failures = self.differences(wanted)?;
            differing = failures.keys().copied().collect();
            let is_stuck = differing.iter().all(|place| refused.contains_key(place));
            failures.extend(refused);
            if is_stuck {
                break;
            }
        }
        Ok(failures)
    }

    fn differences(&mut self, wanted: &Values) -> Result<Failures> {
        let mut failures = Failures::new();
        let mut progress = self.target.device.job.progress("comparing", wanted.len());
        for (&place, value) in wanted {
            progress.advance();
            self.check_interrupt()?;
            match self.target.read(place)? {
                Ok(found) if found == *value => {}
                Ok(found) => _ = failures.insert(place, Failure::ReadsBack(found)),
                Err(code) => _ = failures.insert(place, Failure::Unverified(code)),
            }
        }
        Ok(failures)
    }

    /// Closes all gates before it opens any, so that PDOs can trade their CAN-IDs.
    fn write_behind_gates(&mut self, mut changes: Values) -> Result<Failures> {
        let mut to_open = Vec::new();
        for gate in Gate::around(changes.keys().copied(), self.target.file) {
            let Ok(before) = self.target.read(gate.place)? else { continue };
            let mut now = before.clone();
            // A device whose PDOs are fixed refuses, and may still take the other writes.
            if let Some(closed) = gate.closed(&before).filter(|closed| *closed != before)
                && self.write(gate.place, &closed)?.is_ok()
            {
                now = closed;
            }
            let open = changes.remove(&gate.place).unwrap_or(before);
            to_open.extend((open != now).then_some((gate, open)));
        }

        let refusals = self.write_in_any_order(changes)?;
        let mut failures: Failures =
            refusals.into_iter().map(|(place, code)| (place, Failure::Refused(code))).collect();
        for (gate, open) in to_open.into_iter().rev() {
            if failures.keys().any(|&failed| gate.is_blocked_by(failed)) {
                failures.insert(gate.place, Failure::LeftClosed);
            } else if let Err(code) = self.write(gate.place, &open)? {
                failures.insert(gate.place, Failure::Refused(code));
            }
        }
        Ok(failures)
    }

    /// Repeats what was refused for as long as another write gets through: a new lower limit above
    /// the old upper one is taken once the new upper one is in place.
    fn write_in_any_order(&mut self, changes: Values) -> Result<Refusals> {
        let mut progress = self.target.device.job.progress("writing", changes.len());
        let mut pending: Vec<_> = changes.into_iter().collect();
        loop {
            let mut refusals = Refusals::new();
            for (place, value) in &pending {
                self.check_interrupt()?;
                match self.write(*place, value)? {
                    Ok(()) => progress.advance(),
                    Err(code) => _ = refusals.insert(*place, code),
                }
            }
            if refusals.len() == pending.len() {
                let freed = self.break_deadlock(&pending)?;
                refusals.retain(|place, _| !freed.contains(place));
            }
            if refusals.is_empty() || refusals.len() == pending.len() {
                return Ok(refusals);
            }
            pending.retain(|(place, _)| refusals.contains_key(place));
            // A rising table that does not go in from its start goes in from its end.
            pending.reverse();
        }
    }

    /// Two values that must differ cannot trade places directly, as the ends of a sensor's range do
    /// when it is turned round. One goes half-way first. Returns the places that got their values.
    fn break_deadlock(&mut self, pending: &[(Place, Value)]) -> Result<Vec<Place>> {
        for (first, second) in pending.iter().zip(pending.iter().skip(1)) {
            let ((place, value), (other, other_value)) = (first, second);
            if place.address.index < 0x2000 || place.bank != other.bank {
                continue;
            }
            let Ok(old) = self.target.read(*place)? else { continue };
            let Some((from, to)) = old.as_integer().zip(value.as_integer()) else { continue };
            if self
                .write(*place, &Value::from_integer(old.data_type(), from.midpoint(to))?)?
                .is_err()
            {
                continue;
            }
            let mut freed = Vec::from_iter(self.write(*other, other_value)?.ok().map(|()| *other));
            match self.write(*place, value)? {
                Ok(()) => freed.push(*place),
                Err(_) => _ = self.write(*place, &old)?,
            }
            if !freed.is_empty() {
                return Ok(freed);
            }
        }
        Ok(Vec::new())
    }

    /// A valve that has locked the entry in its present state is taken to INIT.
    fn write(&mut self, place: Place, value: &Value) -> Result<Result<(), AbortCode>> {
        let answer = self.target.write(place, value)?;
        if answer != Err(AbortCode::DEVICE_STATE)
            || std::mem::replace(&mut self.went_to_init, true)
            || !self.target.device.is_valve()?
        {
            return Ok(answer);
        }
        let device = &mut *self.target.device;
        match device.each_channel(|device| device.disable(valve::INIT)) {
            Ok(states) => {
                device
                    .job
                    .warn(format_args!("{place} is locked, so the valve went to {}", states[0]));
            }
            Err(error) => device.job.warn(format_args!("{place} is locked, but {error:#}")),
        }
        self.target.write(place, value)
    }

    fn check_interrupt(&self) -> Result<()> {
        if self.patience == Patience::ToTheEnd { Ok(()) } else { self.target.device.job.check() }
    }
}
