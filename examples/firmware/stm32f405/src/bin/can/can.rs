//! What the bxCAN driver needs to know of this chip.

use stm32f4xx_hal::{
    can::Can,
    pac::{self, CAN1, interrupt},
};

pub type Instance = Can<CAN1>;

pub const CLOCK_HERTZ: u32 = 42_000_000;
/// Of a bit, which is then sampled at 86 %.
pub const QUANTA: u32 = 14;
pub const QUEUE_LENGTH: usize = 128;
pub const RECEIVE_INTERRUPT: pac::Interrupt = pac::Interrupt::CAN1_RX0;

/// All but 800 kbit/s, into which 42 MHz does not divide.
#[cfg(not(feature = "pq-valve"))]
pub const BIT_RATES: [canopen_core::can::BitRate; 8] = {
    use canopen_core::can::BitRate::*;
    [Kbit10, Kbit20, Kbit50, Kbit100, Kbit125, Kbit250, Kbit500, Kbit1000]
};

pub fn controller(instance: Instance) -> bxcan::Can<Instance> {
    let mut controller = bxcan::Can::builder(instance).leave_disabled();
    // CAN 1 gets the filter banks of CAN 2 as well.
    controller.modify_filters().set_split(28);
    controller
}

pub fn registers() -> &'static pac::can1::RegisterBlock {
    // SAFETY: status registers are only read this way, and `bxcan` is not asked to touch receive
    // FIFO 0.
    unsafe { &*CAN1::ptr() }
}

/// Whether a frame has gone out whole. It need not have been acknowledged: on a test bench, the
/// only other node is an adapter that may be closed by now.
pub fn can_send() -> bool {
    let status = registers().tsr().read();
    status.txok0().bit()
        || status.txok1().bit()
        || status.txok2().bit()
        || registers().esr().read().lec().is_ack()
}

#[interrupt]
fn CAN1_RX0() {
    crate::port::receive();
}
