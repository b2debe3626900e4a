//! The loop to tune: where its signals and gains are, and what must be set for the test.

use std::ops::RangeInclusive;

use anyhow::Result;
use canopen_host::eds::DataType;

use super::{
    Kind,
    controller::{Controller, Entry, Number, Role},
    law::FULL,
};
use crate::{
    device::{Device, Error},
    dictionary::Address,
    exit::Exit,
    operations::measure::Loop,
    valve::{self, CONTROL_MODE},
};

pub(super) struct Target {
    pub(super) kind: Kind,
    /// Whose setpoint and actual value it has.
    pub(super) signal: Loop,
    pub(super) controller: Controller,
    /// The control mode for the test, if that is not the present one.
    pub(super) mode: Option<(Number, f64)>,
    /// Whether it runs in p/Q mode, where the spool's setpoint limits its output.
    pub(super) is_pq: bool,
    /// Ramps and the like, which lie ahead of the loop, with the values that switch them off.
    pub(super) shaping: Vec<(Number, f64)>,
    /// The actual value at the start of the sensor's range, and the size of that range.
    pub(super) origin: f64,
    pub(super) span: f64,
    /// How far the setpoint moves unless the user says, as a share of `span`.
    pub(super) amplitude: f64,
}

/// Puts a [`Target`] together from a valve's entries.
pub(super) struct Survey<'a> {
    pub(super) device: &'a mut Device,
    pub(super) target: Target,
}

impl<'a> Survey<'a> {
    /// Starts from the profile's objects for this kind of loop.
    pub(super) fn new(device: &'a mut Device, kind: Kind) -> Self {
        let (signal, span, amplitude) = match kind {
            Kind::Spool => (Loop::Spool, FULL, 0.1),
            Kind::Pressure => (Loop::Pressure, FULL, 0.025),
            Kind::Position => (Loop::Position, 500_000.0, 0.01),
        };
        let target = Target {
            kind,
            signal,
            controller: Controller::default(),
            mode: None,
            is_pq: false,
            shaping: Vec::new(),
            origin: 0.0,
            span,
            amplitude,
        };
        Self { device, target }
    }

    pub(super) fn number(&mut self, (index, sub): (u16, u8), of: DataType) -> Result<Number> {
        let address = self.device.in_channel(Address { index, sub });
        Number::read(self.device, address, of)
    }

    pub(super) fn read(&mut self, at: (u16, u8), data_type: DataType) -> Result<f64> {
        Ok(self.number(at, data_type)?.old)
    }

    /// Adds a gain, and returns its present raw value. A raw 1 is worth `unit`.
    pub(super) fn gain(
        &mut self,
        name: &'static str,
        role: Role,
        (at, data_type): ((u16, u8), DataType),
        unit: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64> {
        let number = self.number(at, data_type)?;
        let old = number.old;
        self.target.controller.entries.push(Entry { number, name, role, unit, range });
        Ok(old)
    }

    /// Adds an entry that the tuned controller needs at `raw`, unless it is so already.
    pub(super) fn fix(
        &mut self,
        name: &'static str,
        entry: ((u16, u8), DataType),
        raw: f64,
    ) -> Result<()> {
        if self.read(entry.0, entry.1)? != raw {
            self.gain(name, Role::Fixed(raw), entry, 1.0, raw..=raw)?;
        }
        Ok(())
    }

    /// Sets an entry for the test, if the valve has it.
    pub(super) fn bypass(&mut self, at: (u16, u8), data_type: DataType, raw: f64) -> Result<()> {
        match self.number(at, data_type) {
            Ok(number) if number.old != raw => self.target.shaping.push((number, raw)),
            Err(error) if !error.downcast_ref().is_some_and(Error::is_abort) => return Err(error),
            _ => {}
        }
        Ok(())
    }

    /// Bypasses what the profile has between the setpoint and the loop.
    pub(super) fn bypass_profile(&mut self) -> Result<()> {
        const RAMP: u16 = 0x30;
        /// Directional gain, dead band compensation and characteristic.
        const COMPENSATIONS: [u16; 3] = [0x40, 0x42, 0x46];
        const SCALING: u16 = 0x22;
        let block = self.target.signal as u16;
        self.bypass((block + RAMP, 0), DataType::Integer8, 0.0)?;
        if self.target.kind != Kind::Position {
            for offset in COMPENSATIONS {
                self.bypass((block + offset, 0), DataType::Integer8, 0.0)?;
            }
            self.bypass((block + SCALING, 0), DataType::Unsigned32, f64::from(0x0001_0001))?;
        }
        Ok(())
    }

    /// Goes to the profile's control mode for this loop during the test.
    pub(super) fn switch_mode(&mut self) -> Result<()> {
        let mode = self.target.kind.control_mode();
        if self.device.read_optional(CONTROL_MODE, 0)?.is_some_and(|present: i8| present != mode) {
            let number = self.number((CONTROL_MODE, 0), DataType::Integer8)?;
            self.target.mode = Some((number, mode.into()));
        }
        Ok(())
    }

    /// For a valve whose objects and PDOs follow the control mode, at its next reset.
    pub(super) fn require_mode(&mut self, mode: i8) -> Result<()> {
        let present: i8 = self.device.read(CONTROL_MODE, 0)?;
        if present == mode {
            return Ok(());
        }
        Err(Exit::Refused.because(format_args!(
            "the control mode is {present} ({}): for the {} loop write {mode} to 0x6043, save, and \
             reset the node",
            valve::control_mode_name(present),
            self.target.kind.name()
        )))
    }
}
