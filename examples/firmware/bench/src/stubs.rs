//! Drivers at register level. Every value comes from or goes to a volatile register, so the optimiser
//! can assume nothing about it and must keep all the code behind it.

use core::convert::Infallible;

use canopen_core::{
    can::{CanId, ControllerState, Frame},
    program::{ProgramError, ProgramSink},
};
use embedded_can::ErrorKind;
use embedded_hal::spi::{self, Operation, SpiDevice};
use meter::{Mailbox, board};

/// Reads a register that nothing drives.
#[inline(always)]
pub fn input() -> u32 {
    board().input.get()
}

/// Writes a register that nothing reads.
#[inline(always)]
pub fn output(value: u32) {
    board().output.set(value);
}

fn fill(bytes: &mut [u8]) {
    bytes.fill_with(|| input() as u8);
}

fn drain(bytes: &[u8]) {
    bytes.iter().for_each(|&byte| output(byte.into()));
}

/// What a status register says: done, busy or failed.
fn status<E>(error: E) -> nb::Result<(), E> {
    match input() {
        0 => Ok(()),
        1 => Err(nb::Error::WouldBlock),
        _ => Err(error.into()),
    }
}

/// A CAN controller with a queue of mailboxes each way.
pub struct CanController;

impl CanController {
    /// Whether a transmit mailbox is free.
    pub fn has_room(&self) -> bool {
        let fifo = &board().sent;
        fifo.head.get().wrapping_add(1) != fifo.tail.get()
    }

    /// Its error state.
    pub fn state() -> ControllerState {
        use ControllerState::*;
        [ErrorActive, ErrorWarning, ErrorPassive, BusOff][board().can_state.get() as usize % 4]
    }
}

impl embedded_can::nb::Can for CanController {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        let fifo = &board().sent;
        if fifo.failed.get() {
            return Err(ErrorKind::Other.into());
        } else if !self.has_room() {
            return Err(nb::Error::WouldBlock);
        }
        let head = fifo.head.get();
        let mailbox = &fifo.mailboxes[usize::from(head)];
        let mut data = [[0; 4]; 2];
        if let Some(bytes) = data.as_flattened_mut().get_mut(..frame.data().len()) {
            bytes.copy_from_slice(frame.data());
        }
        mailbox.id.set(frame.id().cob_id());
        mailbox.control.set(frame.dlc() as u32 | (u32::from(frame.is_remote()) * Mailbox::REMOTE));
        mailbox.data[0].set(u32::from_le_bytes(data[0]));
        mailbox.data[1].set(u32::from_le_bytes(data[1]));
        fifo.head.set(head.wrapping_add(1));
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        let fifo = &board().received;
        let tail = fifo.tail.get();
        if tail == fifo.head.get() {
            let has_failed = fifo.failed.get();
            return Err(if has_failed { ErrorKind::Overrun.into() } else { nb::Error::WouldBlock });
        }
        let mailbox = &fifo.mailboxes[usize::from(tail)];
        let id = CanId::from_cob_id(mailbox.id.get());
        let control = mailbox.control.get();
        let data = [mailbox.data[0].get().to_le_bytes(), mailbox.data[1].get().to_le_bytes()];
        fifo.tail.set(tail.wrapping_add(1));
        let length = (control as usize & 15).min(8);
        let frame = if control & Mailbox::REMOTE == 0 {
            Frame::new(id, &data.as_flattened()[..length])
        } else {
            Frame::new_remote(id, length)
        };
        frame.ok_or(nb::Error::WouldBlock)
    }
}

/// A bootloader's update slot.
pub struct Slot;

impl ProgramSink for Slot {
    fn clear(&mut self) -> nb::Result<(), ProgramError> {
        status(ProgramError::NotNow)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError> {
        output(offset);
        drain(bytes);
        status(ProgramError::Write)
    }

    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError> {
        output(length);
        status(ProgramError::Corrupt)
    }

    fn start(&mut self) -> nb::Result<(), ProgramError> {
        status(ProgramError::NoProgram)
    }

    fn identification(&self) -> u32 {
        input()
    }
}

/// An SPI device.
pub struct Spi;

impl spi::ErrorType for Spi {
    type Error = spi::ErrorKind;
}

impl SpiDevice for Spi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), spi::ErrorKind> {
        for operation in operations {
            match operation {
                Operation::Read(bytes) => fill(bytes),
                Operation::Write(bytes) => drain(bytes),
                Operation::Transfer(read, written) => {
                    drain(written);
                    fill(read);
                }
                Operation::TransferInPlace(bytes) => {
                    drain(bytes);
                    fill(bytes);
                }
                Operation::DelayNs(nanos) => output(*nanos),
            }
        }
        nb::block!(status(spi::ErrorKind::Other))
    }
}

/// An EtherCAT controller on a parallel bus.
pub struct Esc;

impl fieldbus_ethercat_coe::Esc for Esc {
    type Error = Infallible;

    fn read(&mut self, address: u16, bytes: &mut [u8]) -> Result<(), Infallible> {
        output(address.into());
        fill(bytes);
        Ok(())
    }

    fn write(&mut self, address: u16, bytes: &[u8]) -> Result<(), Infallible> {
        output(address.into());
        drain(bytes);
        Ok(())
    }
}
