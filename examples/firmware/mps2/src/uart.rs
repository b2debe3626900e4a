//! SLCAN on UART 0, since no board of QEMU's has a CAN controller.

use core::convert::Infallible;

use canopen_core::can::{
    Frame,
    slcan::{self, Decoder, Line},
};

const DATA: *mut u32 = 0x4000_4000 as _;
const STATE: *mut u32 = 0x4000_4004 as _;
const CONTROL: *mut u32 = 0x4000_4008 as _;
const DIVIDER: *mut u32 = 0x4000_4010 as _;
/// In `STATE`: that direction's buffer is full. In `CONTROL`: that direction is on.
const TX: u32 = 1 << 0;
const RX: u32 = 1 << 1;

fn read(register: *mut u32) -> u32 {
    // SAFETY: it is one of the UART's registers above.
    unsafe { register.read_volatile() }
}

fn write(register: *mut u32, value: u32) {
    // SAFETY: it is one of the UART's registers above.
    unsafe { register.write_volatile(value) }
}

/// A CAN driver that plays an SLCAN adapter on the UART.
#[derive(Debug)]
pub struct SlcanUart(Decoder);

impl SlcanUart {
    /// Switches the UART on.
    pub fn open() -> Self {
        write(DIVIDER, 16);
        write(CONTROL, TX | RX);
        Self(Decoder::new())
    }

    /// Whether a byte has come.
    pub fn has_input(&self) -> bool {
        read(STATE) & RX != 0
    }

    fn send(bytes: &[u8]) {
        for &byte in bytes {
            while read(STATE) & TX != 0 {}
            write(DATA, byte.into());
        }
    }
}

impl embedded_can::nb::Can for SlcanUart {
    type Frame = Frame;
    type Error = Infallible;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Infallible> {
        Self::send(slcan::encode(frame).as_bytes());
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, Infallible> {
        while self.has_input() {
            match self.0.push(read(DATA) as u8) {
                Some(Line::Frame(frame)) => return Ok(frame),
                Some(line) => Self::send(line.answer().as_slice()),
                None => {}
            }
        }
        Err(nb::Error::WouldBlock)
    }
}
