//! Drivers at register level. Every value comes from or goes to a volatile register, so the optimiser
//! can assume nothing about it and must keep all the code behind it.

use core::convert::Infallible;

use canopen_core::program::{ProgramError, ProgramSink};
use embedded_hal::spi::{self, Operation, SpiDevice};
use meter::board;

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
        board().spi.get()(operations);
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
