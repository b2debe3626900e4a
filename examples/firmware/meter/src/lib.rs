//! The registers of the board that the measured images run on.
//!
//! QEMU holds two programs: an image, and the `meter` binary, which plays all that lies behind these
//! registers. They take turns on the one processor. So an image has no master, plant or check in it,
//! and its size, stack and instructions are those of one file.

#![no_std]

use core::cell::UnsafeCell;

use embedded_hal::spi::Operation;

/// A value that the optimiser can assume nothing about.
#[repr(transparent)]
pub struct Register<T = u32>(UnsafeCell<T>);

impl<T: Copy> Register<T> {
    /// Reads it.
    #[inline(always)]
    pub fn get(&self) -> T {
        // SAFETY: the two programs never run at once, and each register holds a `T`.
        unsafe { self.0.get().read_volatile() }
    }

    /// Writes it.
    #[inline(always)]
    pub fn set(&self, value: T) {
        // SAFETY: as in `get`.
        unsafe { self.0.get().write_volatile(value) }
    }
}

/// A CAN frame in the controller.
#[repr(C)]
pub struct Mailbox {
    /// The identifier, laid out as a COB-ID.
    pub id: Register,
    /// The length code, and [`REMOTE`](Self::REMOTE).
    pub control: Register,
    /// The data, lowest byte first.
    pub data: [Register; 2],
}

impl Mailbox {
    /// In `control`: a remote frame.
    pub const REMOTE: u32 = 1 << 4;
}

/// One direction of the CAN controller. It is empty while both positions are equal.
#[repr(C)]
pub struct Fifo {
    /// The next mailbox to fill.
    pub head: Register<u8>,
    /// The next mailbox to empty.
    pub tail: Register<u8>,
    /// Whether the controller has an error to report.
    pub failed: Register<bool>,
    /// The frames.
    pub mailboxes: [Mailbox; 256],
}

/// All registers.
#[repr(C)]
pub struct Board {
    /// Ends the image's turn.
    pub pause: Register<extern "C" fn()>,
    /// Carries out a transaction on the SPI bus, as DMA would.
    pub spi: Register<fn(&mut [Operation<'_, u8>])>,
    /// A clock in µs.
    pub micros: Register,
    /// The CAN controller's error state, from 0 for active to 3 for bus-off.
    pub can_state: Register,
    /// An input that reads zero.
    pub input: Register,
    /// An output that nobody looks at.
    pub output: Register,
    /// Where the small application puts its three setpoints.
    pub setpoints: [Register; 3],
    /// Where it takes its three actual values from.
    pub actual_values: [Register; 3],
    /// The [`timer`] after each of the three calls of a valve's pass.
    pub laps: [Register; 3],
    /// Frames for the image.
    pub received: Fifo,
    /// Frames from it.
    pub sent: Fifo,
}

/// The registers. They lie in the PSRAM of QEMU's board, which starts as zeros.
#[inline(always)]
pub fn board() -> &'static Board {
    // SAFETY: nothing else lies there, and the meter sets the pointers before it starts an image.
    unsafe { &*(0x21F0_0000 as *const Board) }
}

/// The value of the board's first timer, which counts down.
pub const TIMER_VALUE: usize = 0x4000_0004;

/// Reads that timer.
#[inline(always)]
pub fn timer() -> u32 {
    // SAFETY: it is a register of QEMU's board.
    unsafe { (TIMER_VALUE as *const u32).read_volatile() }
}

/// Where a control step finds its inputs, as if DMA had put them there.
pub const SENSORS: *mut () = 0x21F1_0000 as _;
/// Where it leaves its outputs.
pub const ACTUATORS: *mut () = 0x21F1_1000 as _;
/// The memory that stands in for the parameters' flash.
pub const FLASH: *mut [u8; 0x8000] = 0x21F2_0000 as _;
