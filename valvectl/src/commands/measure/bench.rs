//! A valve under test, which is left disabled and as it was found however the test ends.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use canopen_core::ObjectValue;
use canopen_core::can::{NmtCommand, NmtState};
use canopen_host::{
    client::ClientError,
    eds::{DataType, Value},
};

use super::{Loop, supervision::Watch};
use crate::{
    device::Device,
    dictionary::{Address, Dictionary},
    exit::Exit,
    interrupt, output,
    units::{Scale, rounded},
    valve::{ACTIVE, CONTROL_WORD, DISABLED, PRESSURE_CONTROLLER},
};

/// 25 %: how far the spool may open to build a pressure, unless the user says.
const OPENING: f64 = 4096.0;

/// The setpoint and actual value of a control loop.
pub(super) struct Signal {
    pub(super) control_loop: Loop,
    pub(super) setpoint: Address,
    pub(super) actual: Address,
    pub(super) data_type: DataType,
    /// Where the loop may rest: at zero, or an axis where it stands.
    rest: f64,
    scale: Scale,
    /// In p/Q mode: the other loop, and its raw setpoint during the test.
    partner: Option<(Box<Signal>, f64)>,
}

impl Signal {
    pub(super) fn read(device: &mut Device, control_loop: Loop) -> Result<Self> {
        let [setpoint, actual] =
            [0, 1].map(|offset| Address { index: control_loop as u16 + offset, sub: 1 });
        let is_narrow = matches!(control_loop, Loop::Spool | Loop::Pressure);
        let data_type = if is_narrow { DataType::Integer16 } else { DataType::Integer32 };
        let present = device
            .client
            .upload(device.node, actual.index, 1)
            .context("there is no actual value to measure")?;
        let present = Value::from_bytes(data_type, &present)?.as_f64().unwrap_or(0.0);
        let rest = if control_loop == Loop::Position { present } else { 0.0 };
        let scale = Scale::read(device, &Dictionary::standard(true)?, setpoint)?;
        Ok(Self { control_loop, setpoint, actual, data_type, rest, scale, partner: None })
    }

    /// In p/Q mode neither loop follows its setpoint unless the other one's lets it.
    pub(super) fn add_partner(&mut self, device: &mut Device, given: Option<&str>) -> Result<()> {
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
    pub(super) fn conditions(&self) -> String {
        self.partner.as_ref().map_or(String::new(), |(other, raw)| {
            format!(" with a {} setpoint of {}", other.name(), other.describe(*raw))
        })
    }

    /// What to try when the actual value stays where it is.
    pub(super) fn cure(&self) -> String {
        match self.partner {
            Some(_) => format!(
                "give the other loop a setpoint with --other that does not hold it back, as it may have{}",
                self.conditions()
            ),
            None => "check the control mode, limits, ramps and the supply pressure".into(),
        }
    }

    pub(super) fn name(&self) -> &'static str {
        match self.control_loop {
            Loop::Spool => "spool position",
            Loop::Pressure => "pressure",
            Loop::Speed => "speed",
            Loop::Force => "force",
            Loop::Position => "position",
        }
    }

    pub(super) fn size(&self) -> usize {
        self.data_type.size().unwrap_or(0)
    }

    /// The entry as a PDO mapping or a logger channel names it.
    pub(super) fn pointer(&self, address: Address) -> u32 {
        u32::from(address.index) << 16 | u32::from(address.sub) << 8 | (8 * self.size() as u32)
    }

    /// The raw number for what the user typed, or the resting value.
    pub(super) fn parse(&self, text: Option<&str>) -> Result<f64> {
        let parse = |text| Ok(self.scale.parse(self.data_type, text)?.as_f64().unwrap_or(0.0));
        text.map_or(Ok(self.rest), parse)
    }

    pub(super) fn encode(&self, raw: f64) -> Result<Value> {
        Value::from_integer(self.data_type, raw.round() as i128)
            .map_err(|error| Exit::Usage.because(error))
    }

    pub(super) fn unit(&self) -> String {
        Some(self.scale.shown().0).filter(|unit| !unit.is_empty()).unwrap_or("counts".into())
    }

    pub(super) fn scaled(&self, raw: f64) -> f64 {
        raw * self.scale.shown().1
    }

    pub(super) fn describe(&self, raw: f64) -> String {
        format!("{} {}", rounded(self.scaled(raw), self.scaled(1.0)), self.unit())
    }
}

pub(super) struct Bench {
    pub(super) device: Device,
    /// Writes that take back each change, the last change last.
    undo: Vec<(Address, Vec<u8>)>,
    /// Whether the node was made operational for the test.
    started: bool,
    watch: Option<Watch>,
    is_closed: bool,
}

impl Bench {
    /// Runs `test`, then disables the valve and takes back all changes.
    pub(super) fn run<T>(device: Device, test: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        interrupt::catch()?;
        let mut bench =
            Self { device, undo: Vec::new(), started: false, watch: None, is_closed: false };
        let result = bench.device.disable(DISABLED).and_then(|_| {
            bench.watch = Watch::start(&mut bench)?;
            test(&mut bench)
        });
        let closed = bench.close();
        if let (Err(error), Err(_)) = (&result, &closed) {
            output::warn(format_args!("{error:#}"));
        }
        closed.and(result)
    }

    /// Writes an entry until the test ends.
    pub(super) fn set<T: ObjectValue>(
        &mut self,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<(), ClientError> {
        let address = Address { index, sub };
        self.remember(address, T::DATA_TYPE)?;
        let result = self.device.write(index, sub, value);
        // After a time-out the write may have happened.
        if result.as_ref().is_err_and(|error| error.abort_code().is_some()) {
            self.undo.pop();
        }
        result
    }

    /// Has an entry's present value written back when the test ends.
    pub(super) fn remember(
        &mut self,
        address: Address,
        data_type: DataType,
    ) -> Result<(), ClientError> {
        let mut before = self.device.client.upload(self.device.node, address.index, address.sub)?;
        // Some devices send four bytes for every value, and refuse to take as many.
        before.truncate(data_type.size().unwrap_or(usize::MAX));
        self.undo.push((address, before));
        Ok(())
    }

    pub(super) fn write_setpoint(&mut self, signal: &Signal, raw: f64) -> Result<()> {
        let Address { index, sub } = signal.setpoint;
        Ok(self.device.client.download(
            self.device.node,
            index,
            sub,
            signal.encode(raw)?.as_bytes(),
        )?)
    }

    /// Enables the valve at this setpoint.
    pub(super) fn enable(&mut self, signal: &Signal, raw: f64) -> Result<()> {
        if let Some((other, raw)) = &signal.partner {
            self.remember(other.setpoint, other.data_type)?;
            self.write_setpoint(other, *raw)?;
            // With a pressure limit of 0 the controller would keep the spool shut.
            let takes_part = other.control_loop == Loop::Spool || *raw != 0.0;
            let word = self.device.read::<u16>(CONTROL_WORD, 0)? & !PRESSURE_CONTROLLER;
            self.set(CONTROL_WORD, 0, word | if takes_part { PRESSURE_CONTROLLER } else { 0 })?;
        }
        self.remember(signal.setpoint, signal.data_type)?;
        self.write_setpoint(signal, raw)?;
        interrupt::check()?;
        self.device.enable(ACTIVE).map(drop)
    }

    /// Makes the node operational until the test ends.
    pub(super) fn start_node(&mut self) -> Result<(), ClientError> {
        self.started |= self.device.nmt_state()? != Some(NmtState::Operational);
        Ok(self.device.client.nmt(NmtCommand::Start, Some(self.device.node))?)
    }

    /// Lets time pass. It listens to the bus, which keeps the signs of life going.
    pub(super) fn wait(&mut self, time: Duration) -> Result<()> {
        let started = Instant::now();
        while let Some(left) = time.checked_sub(started.elapsed()) {
            interrupt::check()?;
            self.device.client.receive(left.min(interrupt::LATENCY))?;
        }
        Ok(())
    }

    /// Fails if the user has interrupted, or the valve is no longer active.
    pub(super) fn check(&mut self) -> Result<()> {
        interrupt::check()?;
        match self.device.status()? {
            status if status.is(ACTIVE) => Ok(()),
            status => Err(Exit::Refused.because(format_args!(
                "the valve went to {status} during the test: see `valvectl status`"
            ))),
        }
    }

    fn close(&mut self) -> Result<()> {
        self.is_closed = true;
        let node = self.device.node;
        if self.device.disable(DISABLED).is_err() {
            // This tells a running node that its master is gone, and makes a stopped one listen.
            let _ = self.device.client.nmt(NmtCommand::EnterPreOperational, Some(node));
            self.device.disable(DISABLED).context("THE VALVE MAY STILL BE ENABLED")?;
        }
        self.watch.take().map_or(Ok(()), |watch| watch.end(&mut self.device))?;
        if self.started {
            self.device.client.nmt(NmtCommand::EnterPreOperational, Some(node))?;
        }
        while let Some((Address { index, sub }, before)) = self.undo.pop() {
            match self.device.client.download(node, index, sub, &before) {
                Err(error @ ClientError::Sdo { .. }) => {
                    output::warn(format_args!("a setting was not put back: {error}"))
                }
                result => result.context(
                    "the valve is disabled, but keeps the test's settings until it is reset",
                )?,
            }
        }
        // A PDO with the old control word may have been slower than the first command.
        self.device.disable(DISABLED).map(drop)
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if !self.is_closed {
            let _ = self.close();
        }
    }
}
