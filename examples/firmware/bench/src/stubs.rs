//! Drivers at register level. Every value comes from or goes to a volatile register, so the optimiser
//! can assume nothing about it and must keep all the code behind it.

use core::convert::Infallible;

use canopen_core::{
    can::{CanId, ControllerState, Frame},
    program::{ProgramError, ProgramSink},
};
use embedded_can::ErrorKind;
use embedded_hal::spi::{self, Operation, SpiDevice};
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use valves::{Inputs, Outputs};

/// In QEMU it is plain memory, which reads as zero.
const INPUT: *const u32 = 0x21F0_0000 as _;
const OUTPUT: *mut u32 = 0x21F0_0004 as _;

/// Reads a register.
#[inline(always)]
pub fn input() -> u32 {
    // SAFETY: the address is readable, and no Rust value lies there.
    unsafe { INPUT.read_volatile() }
}

/// Writes a register.
#[inline(always)]
pub fn output(value: u32) {
    // SAFETY: the address is writable, and no Rust value lies there.
    unsafe { OUTPUT.write_volatile(value) }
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

/// A CAN controller with one mailbox each way.
pub struct CanController;

impl CanController {
    /// Whether its transmit mailbox is free.
    pub fn has_room(&self) -> bool {
        input() == 0
    }

    /// Its error state.
    pub fn state() -> ControllerState {
        use ControllerState::*;
        [ErrorActive, ErrorWarning, ErrorPassive, BusOff][input() as usize % 4]
    }
}

impl embedded_can::nb::Can for CanController {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        status(ErrorKind::Other)?;
        output(frame.id().cob_id());
        output(frame.dlc() as u32 | u32::from(frame.is_remote()) << 4);
        drain(frame.data());
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        status(ErrorKind::Overrun)?;
        let (id, control) = (CanId::from_cob_id(input()), input() as usize);
        let (data, length) = ([input(), input()].map(u32::to_le_bytes), (control & 15).min(8));
        let frame = if control & 16 == 0 {
            Frame::new(id, &data.as_flattened()[..length])
        } else {
            Frame::new_remote(id, length)
        };
        frame.ok_or(nb::Error::WouldBlock)
    }
}

/// A flash controller.
pub struct Flash;

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl Flash {
    fn run(address: u32) -> Result<(), NorFlashErrorKind> {
        output(address);
        nb::block!(status(NorFlashErrorKind::Other))
    }
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        Self::run(offset).map(|()| fill(bytes))
    }

    fn capacity(&self) -> usize {
        input() as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 4096;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        output(to);
        Self::run(from)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        drain(bytes);
        Self::run(offset)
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

/// Reads the sensors.
pub fn measure() -> Inputs {
    Inputs {
        enable: input() != 0,
        sensors: core::array::from_fn(|_| (input() != 0).then(|| input().cast_signed())),
        reference_mark: input() != 0,
        local_setpoints: (input() != 0).then(|| [input() as i16, input() as i16]),
        supply_voltage: input() as u16,
        temperature: input() as i16,
        coil_fault: input() != 0,
    }
}

/// Drives the coils.
pub fn drive(outputs: Outputs) {
    [outputs.powered.into(), outputs.coil_a.into(), outputs.coil_b.into()]
        .into_iter()
        .for_each(output);
}
