//! A valve under test, which is left disabled and as it was found however the test ends.

use std::time::Duration;

use anyhow::{Context, Result};
use canopen_core::ObjectValue;
use canopen_host::eds::{DataType, Value};

use super::{Fence, Loop};
use crate::{
    clock,
    device::{Device, Error, optional},
    dictionary::{Address, Dictionary},
    exit::Exit,
    operations::{
        changes::Changes,
        supervision::{Supervision, disable_surely},
    },
    units::{Scale, rounded},
    valve::{ACTIVE, CONTROL_WORD, DISABLED, LIMIT_TOUCHED, PRESSURE_CONTROLLER},
};

/// 25 %: how far the spool may open to build a pressure, unless the user says.
const OPENING: f64 = 4096.0;
/// The time between two looks at a fenced valve.
const PATROL: Duration = Duration::from_millis(10);

/// The setpoint and actual value of a control loop.
#[derive(Clone)]
pub(crate) struct Signal {
    pub(crate) control_loop: Loop,
    pub(crate) setpoint: Address,
    pub(crate) actual: Address,
    pub(crate) data_type: DataType,
    /// Where the loop may rest: at zero, or an axis where it stands.
    rest: f64,
    scale: Scale,
    /// In p/Q mode: the other loop, and its raw setpoint during the test.
    partner: Option<(Box<Signal>, f64)>,
}

impl Signal {
    pub(crate) fn read(device: &mut Device, control_loop: Loop) -> Result<Self> {
        let [setpoint, actual] = [0, 1].map(|offset| {
            device.in_channel(Address { index: control_loop as u16 + offset, sub: 1 })
        });
        let is_narrow = matches!(control_loop, Loop::Spool | Loop::Pressure);
        let data_type = if is_narrow { DataType::Integer16 } else { DataType::Integer32 };
        let present = read_number(device, actual, data_type)?;
        let rest = if control_loop == Loop::Position { present } else { 0.0 };
        let dictionary = Dictionary::standard_for(device)?;
        let scale = Scale::read(device, &dictionary, setpoint)?;
        Ok(Self { control_loop, setpoint, actual, data_type, rest, scale, partner: None })
    }

    pub(crate) fn read_actual(&self, device: &mut Device) -> Result<f64> {
        read_number(device, self.actual, self.data_type)
    }

    /// In p/Q mode neither loop follows its setpoint unless the other one's lets it.
    pub(crate) fn add_partner(&mut self, device: &mut Device, given: Option<&str>) -> Result<()> {
        let other = match self.control_loop {
            Loop::Spool => Signal::read(device, Loop::Pressure)?,
            Loop::Pressure => Signal::read(device, Loop::Spool)?,
            _ if given.is_none() => return Ok(()),
            _ => return Err(Exit::Usage.because("--other is for the spool and the pressure")),
        };
        let raw = match (given, device.read::<i16>(other.setpoint.index, 1)?) {
            (None, 0) if other.control_loop == Loop::Spool => OPENING,
            (None, present) => present.into(),
            (given, _) => other.parse(given)?,
        };
        self.partner = Some((other.into(), raw));
        Ok(())
    }

    /// What else the test sets, to follow the words for its movement.
    pub(crate) fn conditions(&self) -> String {
        self.partner.as_ref().map_or(String::new(), |(other, raw)| {
            format!(" with a {} setpoint of {}", other.name(), other.describe(*raw))
        })
    }

    /// What to try when the actual value stays where it is.
    pub(crate) fn cure(&self) -> String {
        match self.partner {
            Some(_) => format!(
                "give the other loop a setpoint with --other that does not hold it back, as it may have{}",
                self.conditions()
            ),
            None => "check the control mode, limits, ramps and the supply pressure".into(),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self.control_loop {
            Loop::Spool => "spool position",
            Loop::Pressure => "pressure",
            Loop::Speed => "speed",
            Loop::Force => "force",
            Loop::Position => "position",
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.data_type.size().unwrap_or(0)
    }

    /// The entry as a PDO mapping or a logger channel names it.
    pub(crate) fn pointer(&self, address: Address) -> u32 {
        address.mapping(8 * self.size() as u8)
    }

    /// The raw number for what the user typed, or the resting value.
    pub(crate) fn parse(&self, text: Option<&str>) -> Result<f64> {
        let parse = |text| Ok(self.scale.parse(self.data_type, text)?.as_f64().unwrap_or(0.0));
        text.map_or(Ok(self.rest), parse)
    }

    pub(crate) fn encode(&self, raw: f64) -> Result<Value> {
        Value::from_integer(self.data_type, raw.round() as i128)
            .map_err(|error| Exit::Usage.because(error))
    }

    pub(crate) fn unit(&self) -> String {
        Some(self.scale.shown().0).filter(|unit| !unit.is_empty()).unwrap_or("counts".into())
    }

    pub(crate) fn scaled(&self, raw: f64) -> f64 {
        raw * self.scale.shown().1
    }

    pub(crate) fn describe(&self, raw: f64) -> String {
        format!("{} {}", rounded(self.scaled(raw), self.scaled(1.0)), self.unit())
    }
}

fn read_number(device: &mut Device, address: Address, data_type: DataType) -> Result<f64> {
    let bytes = device.upload(address).context("there is no actual value to measure")?;
    Ok(Value::from_bytes(data_type, &bytes)?.as_f64().unwrap_or(0.0))
}

pub(crate) struct Bench<'a> {
    pub(crate) device: &'a mut Device,
    pub(crate) changes: Changes,
    /// With one, the test also ends when the actual value leaves it or the valve touches a limit.
    pub(crate) fence: Option<Fence>,
    /// `None` once the bench is closed.
    supervision: Option<Supervision>,
}

impl<'a> Bench<'a> {
    /// Runs `test` on the disabled and supervised valve, then disables it and takes back all changes.
    pub(crate) fn run<T>(
        device: &'a mut Device,
        test: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        device.job.protect()?;
        device.disable(DISABLED)?;
        let supervision = Some(Supervision::start(device)?);
        let mut bench = Self { device, changes: Changes::default(), fence: None, supervision };
        let result = test(&mut bench);
        let closed = bench.close();
        if let (Err(error), Err(_)) = (&result, &closed) {
            bench.device.job.warn(format_args!("{error:#}"));
        }
        closed.and(result)
    }

    /// Writes an entry of the selected channel until the test ends.
    pub(crate) fn set<T: ObjectValue>(
        &mut self,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<(), Error> {
        self.changes.set(self.device, index, sub, value)
    }

    /// Has an entry's present value written back when the test ends.
    pub(crate) fn remember(&mut self, address: Address, data_type: DataType) -> Result<(), Error> {
        self.changes.remember(self.device, address, data_type)
    }

    pub(crate) fn write_setpoint(&mut self, signal: &Signal, raw: f64) -> Result<()> {
        Ok(self.device.download(signal.setpoint, signal.encode(raw)?.as_bytes())?)
    }

    /// An axis ignores a setpoint of 0 that was never written, but would run to one that is put back.
    /// So that setpoint becomes the place where the axis stands, for good.
    pub(crate) fn anchor(&mut self, signal: &Signal) -> Result<()> {
        if read_number(self.device, signal.setpoint, signal.data_type)? == 0.0 {
            let place = signal.read_actual(self.device)?;
            // A valve that refuses it has limits which the place is beyond.
            optional(self.device.download(signal.setpoint, signal.encode(place)?.as_bytes()))?;
        }
        Ok(())
    }

    /// Enables the valve at this setpoint.
    pub(crate) fn enable(&mut self, signal: &Signal, raw: f64) -> Result<()> {
        if let Some((other, raw)) = &signal.partner {
            self.remember(other.setpoint, other.data_type)?;
            self.write_setpoint(other, *raw)?;
            // With a pressure limit of 0 the controller would keep the spool shut.
            let takes_part = other.control_loop == Loop::Spool || *raw != 0.0;
            let word = self.device.read::<u16>(CONTROL_WORD, 0)? & !PRESSURE_CONTROLLER;
            self.set(CONTROL_WORD, 0, word | if takes_part { PRESSURE_CONTROLLER } else { 0 })?;
        }
        if signal.control_loop == Loop::Position && !self.device.status()?.drives_outputs() {
            self.anchor(signal)?;
        }
        self.remember(signal.setpoint, signal.data_type)?;
        self.write_setpoint(signal, raw)?;
        self.device.job.check()?;
        self.device.enable(ACTIVE).map(drop)
    }

    pub(crate) fn wait(&mut self, time: Duration) -> Result<()> {
        let started = clock::now();
        while self.fence.is_some() && clock::since(started) + PATROL < time {
            self.device.wait(PATROL)?;
            self.check()?;
        }
        self.device.wait(time.saturating_sub(clock::since(started)))
    }

    /// Fails if the job is cancelled, the valve is no longer active, or it is beyond its fence.
    pub(crate) fn check(&mut self) -> Result<()> {
        self.device.job.check()?;
        let status = self.device.status()?;
        if !status.is(ACTIVE) {
            return Err(Exit::Refused.because(format_args!(
                "the valve went to {status} during the test: see `valvectl status`"
            )));
        }
        let Some(fence) = &self.fence else { return Ok(()) };
        if status.0 & LIMIT_TOUCHED != 0 {
            return Err(Exit::Failed.because(
                "stopped: the valve has touched a limit; choose another --offset or a smaller --amplitude",
            ));
        }
        fence.admit(fence.signal.read_actual(self.device)?)
    }

    fn close(&mut self) -> Result<()> {
        let Some(supervision) = self.supervision.take() else { return Ok(()) };
        let tidied = disable_surely(self.device)
            .and_then(|()| self.changes.put_back(self.device).context("the valve is disabled"));
        if tidied.is_err() {
            supervision.abandon(self.device);
            return tidied;
        }
        // It disables once more: a PDO with the old control word may have been slower than the SDO.
        supervision.end(self.device)
    }
}

impl Drop for Bench<'_> {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
