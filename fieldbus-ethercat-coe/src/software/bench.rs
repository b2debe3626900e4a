//! A SubDevice, its controller, a master and a clock, all in one value.

use core::fmt;

use canopen_core::{AbortCode, Duration, Instant, ObjectDictionary, od::ObjectValue};

use super::SoftwareEsc;
use crate::{
    AlState, CoeOnly, MailboxProtocols, SiiError, StatusCode, SubDevice,
    mailbox::{self, protocol},
    objects::Side,
    registers::{self as reg, al, sm, sm::Settings},
    wire::{self, Writer},
};

/// Tests a device without a network: a master that sets it up, exchanges process data and reads
/// and writes numbers, on a clock that moves only when told to.
///
/// For all else, use the [`esc`](Self::esc)'s frames and registers. The crate's front
/// page has an example.
#[derive(Debug)]
#[non_exhaustive]
pub struct Bench<D: ObjectDictionary, F: MailboxProtocols = CoeOnly, const MAILBOX: usize = 128> {
    /// The device under test.
    pub subdevice: SubDevice<D, F, MAILBOX>,
    /// Its controller.
    pub esc: SoftwareEsc,
    now: Instant,
    sync_managers: [Settings; 4],
    counter: u8,
}

/// Why a [`Bench`] did not get what it asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum BenchError {
    /// The SubDevice refused the state.
    Status(StatusCode),
    /// The SubDevice aborted the transfer.
    Abort(AbortCode),
    /// The SyncManager is not running, or the answer has not come or is not of the expected size.
    NoAnswer,
}

impl fmt::Display for BenchError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status(code) => code.fmt(f),
            Self::Abort(code) => code.fmt(f),
            Self::NoAnswer => f.write_str("the SubDevice gave no fitting answer"),
        }
    }
}

impl core::error::Error for BenchError {}

impl<D: ObjectDictionary, F: MailboxProtocols, const MAILBOX: usize> Bench<D, F, MAILBOX> {
    /// Powers the device up in INIT, with its own SII image in the EEPROM.
    pub fn new(mut subdevice: SubDevice<D, F, MAILBOX>) -> Result<Self, SiiError> {
        let description = subdevice.describe().with_eeprom_kilobits(32);
        let esc = SoftwareEsc::new(description.write_sii(&mut [0; SoftwareEsc::EEPROM_SIZE])?);
        let sync_managers = description.sync_managers();
        let mut bench = Self { subdevice, esc, now: Instant::ZERO, sync_managers, counter: 0 };
        bench.poll();
        Ok(bench)
    }

    /// The time.
    pub const fn now(&self) -> Instant {
        self.now
    }

    /// Polls the SubDevice once.
    pub fn poll(&mut self) {
        let Ok(()) = self.subdevice.poll(self.now, &mut self.esc);
    }

    /// Lets time pass, and then polls once. A long step is a firmware that stalls, as the PDI
    /// watchdog sees it.
    pub fn advance(&mut self, span: Duration) {
        self.now += span;
        self.esc.advance_to(self.now);
        self.poll();
    }

    /// Acknowledges any error and takes the device to a state, through those between, setting the
    /// SyncManagers up on the way as a master does.
    pub fn go_to(&mut self, target: AlState) -> Result<(), BenchError> {
        use AlState::{Bootstrap, Init, Operational, PreOperational, SafeOperational};

        loop {
            let next = match (self.subdevice.state(), target) {
                (Init, SafeOperational | Operational) => PreOperational,
                (PreOperational, Operational) => SafeOperational,
                (state, _) if state != Init && (state == Bootstrap) != (target == Bootstrap) => {
                    Init
                }
                _ => target,
            };
            match (self.subdevice.state(), next) {
                (Init, _) => self.set_up(sm::REQUESTS..sm::OUTPUTS),
                (PreOperational, SafeOperational) => {
                    let [outputs, inputs] = Side::BOTH.map(|side| self.process_data_size(side));
                    self.sync_managers[2].length = outputs?;
                    self.sync_managers[3].length = inputs?;
                    self.set_up(sm::OUTPUTS..sm::INPUTS + 1);
                }
                _ => {}
            }
            self.esc.master_write(reg::AL_CONTROL, &[next as u8 | al::ERROR, 0]);
            self.poll();
            match self.subdevice.error() {
                Some(code) => return Err(BenchError::Status(code)),
                None if next == target => return Ok(()),
                None => {}
            }
        }
    }

    /// One bus cycle: sends all outputs, fetches the inputs from before they act, and polls.
    pub fn exchange(&mut self, outputs: &[u8], inputs: &mut [u8]) -> Result<(), BenchError> {
        let [.., to_device, from_device] = self.sync_managers;
        let went_through = (outputs.len(), inputs.len())
            == (to_device.length.into(), from_device.length.into())
            && (outputs.is_empty() || self.esc.master_write(to_device.start, outputs))
            && (inputs.is_empty() || self.esc.master_read(from_device.start, inputs));
        self.poll();
        if went_through { Ok(()) } else { Err(BenchError::NoAnswer) }
    }

    /// Reads a number by SDO. Emergencies that come before the answer are dropped.
    pub fn read<T: ObjectValue>(&mut self, index: u16, sub_index: u8) -> Result<T, BenchError> {
        let [command, _, _, _, rest @ ..] = self.sdo(0x40, index, sub_index, &[0; 4])?;
        let (size, data) = match command & 2 {
            0 => (u32::from_le_bytes(wire::array(&rest, 0)) as usize, &rest[4..]),
            _ => (4 - usize::from(command >> 2 & 3), &rest[..4]),
        };
        let value = T::from_raw(u64::from_le_bytes(wire::array(data, 0)));
        value.filter(|_| T::DATA_TYPE.size() == Some(size)).ok_or(BenchError::NoAnswer)
    }

    /// Writes a number by SDO. Emergencies that come before the answer are dropped.
    pub fn write<T: ObjectValue>(
        &mut self,
        index: u16,
        sub_index: u8,
        value: T,
    ) -> Result<(), BenchError> {
        let mut data = [T::DATA_TYPE.size().unwrap_or(0) as u8; 12];
        data[1..4].fill(0);
        wire::copy(&mut data[4..], &value.to_raw().to_le_bytes());
        self.sdo(0x21, index, sub_index, data.get(..4 + usize::from(data[0])).unwrap_or(&data))
            .map(drop)
    }

    /// Puts a message of a mailbox type (3 is CoE, 4 is FoE) into the mailbox, and polls.
    pub fn send(&mut self, protocol: u8, payload: &[u8]) -> Result<(), BenchError> {
        self.counter = self.counter % 7 + 1;
        let mut message = [0; MAILBOX];
        let mut writer = Writer::new(&mut message);
        writer.u32(payload.len() as u16 as u32);
        writer.bytes(&[0, self.counter << 4 | protocol & 0x0F]);
        writer.bytes(payload);
        let was_taken = self.esc.master_write(self.sync_managers[0].start, &message);
        self.poll();
        if was_taken { Ok(()) } else { Err(BenchError::NoAnswer) }
    }

    /// Polls, and takes the message out of the mailbox, with its six bytes of header.
    pub fn receive(&mut self) -> Option<[u8; MAILBOX]> {
        self.poll();
        let mut message = [0; MAILBOX];
        self.esc.master_read(self.sync_managers[1].start, &mut message).then_some(message)
    }

    /// The answer from its command on.
    fn sdo(
        &mut self,
        command: u8,
        index: u16,
        sub_index: u8,
        data: &[u8],
    ) -> Result<[u8; 16], BenchError> {
        let [low, high] = index.to_le_bytes();
        let mut request = [0; 18];
        let mut writer = Writer::new(&mut request);
        writer.bytes(&[0, 0x20, command, low, high, sub_index]);
        writer.bytes(data);
        let length = writer.len();
        self.send(protocol::COE, request.get(..length).unwrap_or_default())?;
        loop {
            let reply = self.receive().ok_or(BenchError::NoAnswer)?;
            match wire::array::<18>(&reply, mailbox::HEADER) {
                [_, 0x10, ..] => {}
                [_, 0x30, answer @ ..] => return Ok(answer),
                [_, 0x20, _, _, _, _, code @ ..] => {
                    return Err(BenchError::Abort(AbortCode::new(u32::from_le_bytes(
                        wire::array(&code, 0),
                    ))));
                }
                _ => return Err(BenchError::NoAnswer),
            }
        }
    }

    fn process_data_size(&mut self, side: Side) -> Result<u16, BenchError> {
        let mut bits = 0;
        for slot in 1..=self.read::<u8>(side.assignment(), 0)? {
            let pdo = self.read(side.assignment(), slot)?;
            for sub_index in 1..=self.read::<u8>(pdo, 0)? {
                bits += self.read::<u32>(pdo, sub_index)? & 0xFF;
            }
        }
        Ok(bits.div_ceil(8) as u16)
    }

    fn set_up(&mut self, numbers: core::ops::Range<u16>) {
        for (number, settings) in
            (0..).zip(self.sync_managers).filter(|(number, _)| numbers.contains(number))
        {
            let settings = Settings { activate: u8::from(settings.length > 0), ..settings };
            self.esc.master_write(sm::register(number, 0), &settings.to_bytes());
        }
    }
}
