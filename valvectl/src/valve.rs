//! The device state machine of CiA 408, from the master's side.

use std::{fmt, time::Duration};

use anyhow::Result;
use canopen_core::AbortCode;

use crate::{clock, device::Device, exit::Exit};

pub(crate) const CONTROL_WORD: u16 = 0x6040;
pub(crate) const STATUS_WORD: u16 = 0x6041;
pub(crate) const DEVICE_MODE: u16 = 0x6042;
pub(crate) const CONTROL_MODE: u16 = 0x6043;

/// Bits 2 to 0 of both words.
pub(crate) const INIT: u16 = 0b000;
pub(crate) const DISABLED: u16 = 0b001;
pub(crate) const HOLD: u16 = 0b011;
pub(crate) const ACTIVE: u16 = 0b111;
/// Bit 3: reset fault in the control word, ready in the status word.
const R: u16 = 0b1000;
pub(crate) const LOCAL: u16 = 1 << 4;
/// In the control word: in p/Q mode the pressure controller takes part.
pub(crate) const PRESSURE_CONTROLLER: u16 = 1 << 8;
/// In the status word.
pub(crate) const RAMP_RUNNING: u16 = 1 << 9;
pub(crate) const LIMIT_TOUCHED: u16 = 1 << 10;
pub(crate) const PQ_MODE: i8 = 5;
pub(crate) const PRESSURE_SETPOINT: u16 = 0x6380;

const FLAGS: [(u16, &str); 7] = [
    (LOCAL, "local control"),
    (1 << 5, "warning"),
    (PRESSURE_CONTROLLER, "pressure controller enabled"),
    (RAMP_RUNNING, "ramp running"),
    (LIMIT_TOUCHED, "limit touched"),
    (1 << 11, "control error"),
    (1 << 12, "target reached"),
];

/// A status word. It prints as the name of its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Status(pub(crate) u16);

impl Status {
    pub(crate) fn is(self, level: u16) -> bool {
        self.0 & (R | ACTIVE) == R | level
    }

    pub(crate) fn is_fault(self) -> bool {
        self.0 & R == 0
    }

    pub(crate) fn is_local(self) -> bool {
        self.0 & LOCAL != 0
    }

    pub(crate) fn drives_outputs(self) -> bool {
        self.0 & ACTIVE > DISABLED
    }

    pub(crate) fn flags(self) -> Vec<&'static str> {
        FLAGS.iter().filter(|(bit, _)| self.0 & bit != 0).map(|(_, name)| *name).collect()
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match (self.is_fault(), self.0 & ACTIVE) {
            (false, INIT) => "INIT",
            (false, DISABLED) => "DISABLED",
            (false, HOLD) => "HOLD",
            (false, ACTIVE) => "ACTIVE",
            (true, INIT) => "FAULT_INIT or NOT_READY",
            (true, DISABLED) => "FAULT_DISABLED",
            (true, HOLD) => "FAULT_HOLD",
            (true, ACTIVE) => "FAULT_REACTION",
            _ => "an undefined state",
        })
    }
}

pub(crate) const CONTROL_MODES: &[(i8, &str)] = &[
    (1, "spool position, open loop"),
    (2, "spool position, closed loop"),
    (3, "pressure, open loop"),
    (4, "pressure, closed loop"),
    (5, "p/Q"),
    (6, "axis, open loop"),
    (7, "axis speed"),
    (8, "axis force or pressure"),
    (9, "axis position"),
    (10, "position-dependent deceleration"),
];

pub(crate) fn control_mode_name(mode: i8) -> &'static str {
    mode_name(CONTROL_MODES, mode)
}

pub(crate) const DEVICE_MODES: &[(i8, &str)] = &[
    (1, "setpoint from the bus"),
    (2, "local setpoint"),
    (3, "install"),
    (4, "reference"),
    (5, "automatic"),
    (6, "automatic, single step"),
];

pub(crate) fn device_mode_name(mode: i8) -> &'static str {
    mode_name(DEVICE_MODES, mode)
}

fn mode_name(names: &[(i8, &'static str)], mode: i8) -> &'static str {
    let other = if mode < 0 { "vendor-specific" } else { "undefined" };
    names.iter().find(|known| known.0 == mode).map_or(other, |known| known.1)
}

/// The index of the setpoint that counts in a control mode. The actual value follows it.
pub(crate) fn setpoint_index(control_mode: i8) -> Option<u16> {
    match control_mode {
        1 | 2 | 5 => Some(0x6300),
        3 | 4 => Some(0x6380),
        6 => Some(0x6480),
        7 => Some(0x6500),
        8 => Some(0x6580),
        9 => Some(0x6600),
        _ => None,
    }
}

impl Device {
    /// Fails for a device of another profile, to which the same indices mean other things.
    pub(crate) fn status(&mut self) -> Result<Status> {
        if !self.is_valve()? {
            let node = self.node();
            return Err(Exit::Usage.because(format_args!(
                "node {node} is no CiA 408 device, by its device type in 0x1000: use read and write"
            )));
        }
        match self.read(STATUS_WORD, 0) {
            Err(error)
                if self.channel() > 1 && error.abort_code() == Some(AbortCode::NO_OBJECT) =>
            {
                let (node, channel, count) = (self.node(), self.channel(), self.channels()?.len());
                Err(Exit::Usage.because(format_args!(
                    "node {node} has no channel {channel}: it has {count}, counted from 1"
                )))
            }
            word => Ok(Status(word?)),
        }
    }

    /// Whether any channel does. A bootloader may have a valve's device type without its status word.
    pub(crate) fn drives_outputs(&mut self) -> Result<bool> {
        let drives = |device: &mut Self| {
            Ok(Status(device.read_optional(STATUS_WORD, 0)?.unwrap_or(0)).drives_outputs())
        };
        Ok(self.is_valve()? && self.each_channel(drives)?.contains(&true))
    }

    /// The status of a valve that would obey a command to move.
    pub(crate) fn ready_status(&mut self) -> Result<Status> {
        let status = self.status()?;
        if status.is_fault() || status.is_local() {
            return Err(self.stuck(status, "cannot be enabled"));
        }
        Ok(status)
    }

    /// Goes to HOLD or ACTIVE. If that fails the command is withdrawn, so that it cannot take
    /// effect later, when no one expects it.
    pub(crate) fn enable(&mut self, level: u16) -> Result<Status> {
        if self.ready_status()?.is(INIT) {
            self.reach(DISABLED, "cannot be enabled", |status| status.is(DISABLED))?;
        }
        self.reach(level, "cannot be enabled", |status| status.is(level))
            .inspect_err(|_| drop(self.command(DISABLED)))
    }

    /// Goes to INIT or DISABLED, or to the fault state that matches it.
    pub(crate) fn disable(&mut self, level: u16) -> Result<Status> {
        self.status()?;
        self.reach(level, "was not disabled", |status| {
            !status.drives_outputs() && (status.is_fault() || status.0 & ACTIVE <= level)
        })
    }

    /// The edge of the reset bit comes with the bits of the present state, so nothing starts moving.
    pub(crate) fn reset_fault(&mut self, status: Status) -> Result<Status> {
        let (level, node) = (status.0 & HOLD, self.node());
        // A watchdog that has expired is a cause until its error is acknowledged.
        if let Some(master) = self.ethercat()
            && master.status(node)?.error.is_some()
        {
            master.stop_process_data(node)?;
        }
        self.command(level)?;
        // A valve that samples its control word must see the bit low.
        self.pause(Duration::from_millis(20))?;
        let result = self.reach(level | R, "still has a fault", |status| !status.is_fault());
        self.command(level)?;
        result
    }

    /// Sets bits 3 to 0 of the control word, and keeps the others.
    pub(crate) fn command(&mut self, bits: u16) -> Result<()> {
        let word = self.read_optional::<u16>(CONTROL_WORD, 0).unwrap_or_default().unwrap_or(0);
        let word = word & !(R | ACTIVE) | bits;
        match self.write(CONTROL_WORD, 0, word) {
            // A second device on this node-ID has only now answered the read. Both must be disabled.
            Err(error) if error.is_abort() && error.abort_code().is_none() => {
                Ok(self.write(CONTROL_WORD, 0, word)?)
            }
            result => Ok(result?),
        }
    }

    /// Whether the valve is in p/Q mode with a pressure limit, which needs its bit to have effect.
    pub(crate) fn has_pressure_limit(&mut self) -> Result<bool> {
        Ok(self.read_optional(CONTROL_MODE, 0)? == Some(PQ_MODE)
            && self.read_optional::<i16>(PRESSURE_SETPOINT, 1)?.is_some_and(|limit| limit != 0))
    }

    fn reach(
        &mut self,
        bits: u16,
        failure: &str,
        reached: impl Fn(Status) -> bool,
    ) -> Result<Status> {
        self.command(bits)?;
        let started = clock::now();
        loop {
            let overdue = clock::since(started) > self.timeout();
            match self.status()? {
                status if reached(status) => return Ok(status),
                status if overdue => return Err(self.stuck(status, failure)),
                _ => self.pause(Duration::from_millis(2))?,
            }
        }
    }

    fn stuck(&mut self, status: Status, failure: &str) -> anyhow::Error {
        let latest = self.read_optional::<u32>(0x1003, 1).unwrap_or_default().unwrap_or(0) as u16;
        let cure = if status.is_local() {
            "it is under local control; write 0 to 0x604F"
        } else if status.is_fault() && self.is_can() && matches!(latest, 0x8100..=0x82FF) {
            "it misses the master, heartbeat or PDO that it watches; bring that back and run \
             `valvectl reset-fault`, or restart it with its stored settings by `valvectl nmt reset`"
        } else if status.is_fault() {
            "see `valvectl status`, remove the cause, and run `valvectl reset-fault`"
        } else {
            "check its enable input, and that no other master sends it a control word"
        };
        Exit::Refused
            .because(format_args!("node {} {failure} and is in {status}: {cure}", self.label()))
    }
}
