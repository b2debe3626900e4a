//! What the bxCAN driver needs to know of this chip.

pub use crate::chip::CLOCK_HERTZ;
use crate::pac::{self, CAN, interrupt};

/// Of a bit, which is then sampled at 83 %. All bit rates of CANopen divide into the clock.
pub const QUANTA: u32 = 12;
pub const QUEUE_LENGTH: usize = 64;
pub const RECEIVE_INTERRUPT: pac::Interrupt = pac::Interrupt::CEC_CAN;

pub struct Instance(());

// SAFETY: there is only the one that `controller` makes, which has taken the registers.
unsafe impl bxcan::Instance for Instance {
    const REGISTERS: *mut bxcan::RegisterBlock = CAN::ptr().cast_mut().cast();
}

// SAFETY: the chip has one controller, with this many banks.
unsafe impl bxcan::FilterOwner for Instance {
    const NUM_FILTER_BANKS: u8 = 14;
}

pub fn controller(_: CAN) -> bxcan::Can<Instance> {
    bxcan::Can::builder(Instance(())).leave_disabled()
}

pub fn registers() -> &'static pac::can::RegisterBlock {
    // SAFETY: status registers are only read this way, and `bxcan` is not asked to touch receive
    // FIFO 0.
    unsafe { &*CAN::ptr() }
}

#[interrupt]
fn CEC_CAN() {
    crate::port::receive();
}
