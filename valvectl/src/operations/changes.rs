//! Settings that are changed for a while, and then put back.

use anyhow::{Context, Result};
use canopen_core::{
    ObjectValue,
    can::{NmtCommand, NmtState},
};
use canopen_host::eds::DataType;

use crate::{
    device::{Device, Error, bytes_of},
    dictionary::Address,
};

#[derive(Default)]
pub(crate) struct Changes {
    /// Writes that take back each change, the last change last.
    undo: Vec<(Address, Vec<u8>)>,
    /// Whether the node was made operational.
    started: bool,
}

impl Changes {
    /// Writes a number in the selected channel.
    pub(crate) fn set<T: ObjectValue>(
        &mut self,
        device: &mut Device,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<(), Error> {
        self.set_bytes(device, device.in_channel(Address { index, sub }), &bytes_of(value))
    }

    /// Fills a mapping or an assignment, whose count must be 0 meanwhile.
    pub(crate) fn set_list<T: ObjectValue>(
        &mut self,
        device: &mut Device,
        index: u16,
        items: &[T],
    ) -> Result<(), Error> {
        self.set(device, index, 0, 0u8)?;
        for (sub, &item) in (1..=u8::MAX).zip(items) {
            self.set(device, index, sub, item)?;
        }
        self.set(device, index, 0, u8::try_from(items.len()).unwrap_or(u8::MAX))
    }

    /// Writes the bytes of a number.
    pub(crate) fn set_bytes(
        &mut self,
        device: &mut Device,
        address: Address,
        bytes: &[u8],
    ) -> Result<(), Error> {
        self.keep(device, address, bytes.len())?;
        let result = device.download(address, bytes);
        // After a time-out the write may have happened.
        if result.as_ref().is_err_and(|error| error.abort_code().is_some()) {
            self.undo.pop();
        }
        result
    }

    /// Has an entry's present value written back.
    pub(crate) fn remember(
        &mut self,
        device: &mut Device,
        address: Address,
        data_type: DataType,
    ) -> Result<(), Error> {
        self.keep(device, address, data_type.size().unwrap_or(usize::MAX))
    }

    fn keep(&mut self, device: &mut Device, address: Address, size: usize) -> Result<(), Error> {
        let mut before = device.upload(address)?;
        // Some devices send four bytes for every value, and refuse to take as many.
        before.truncate(size);
        self.undo.push((address, before));
        Ok(())
    }

    /// Makes a CANopen node operational.
    pub(crate) fn start_node(&mut self, device: &mut Device) -> Result<(), Error> {
        // A node that watches an RPDO of ours is operational, and must stay so.
        if device.sign_of_life().is_some_and(|frame| frame.id().cob_id() < 0x580) {
            return Ok(());
        }
        self.started |= device.nmt_state()? != Some(NmtState::Operational);
        device.nmt(NmtCommand::Start)
    }

    pub(crate) fn put_back(&mut self, device: &mut Device) -> Result<()> {
        if std::mem::take(&mut self.started) {
            if device.drives_outputs()? {
                device.job.warn("the node stays operational, since a channel is enabled");
            } else {
                device.nmt(NmtCommand::EnterPreOperational)?;
            }
        }
        while let Some((address, before)) = self.undo.pop() {
            match device.download(address, &before) {
                Err(error) if error.is_abort() => {
                    device.job.warn(format_args!("a setting was not put back: {error}"));
                }
                result => result.context("it keeps the changed settings until it is reset")?,
            }
        }
        Ok(())
    }
}
