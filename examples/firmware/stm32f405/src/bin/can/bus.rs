//! bxCAN. Its own queue holds three frames, so an interrupt moves them to a longer one.

use core::{
    cell::RefCell,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use bxcan::{ExtendedId, Fifo, StandardId, filter::Mask32};
use canopen_core::can::{BitRate, CanId, ControllerState, Frame, Node};
use cortex_m::peripheral::NVIC;
use critical_section::Mutex;
use embedded_can::ErrorKind;
use heapless::Deque;
use stm32f4xx_hal::{
    can::Can,
    pac::{self, CAN1, interrupt},
};
use stm32f405::Product;

/// All but 800 kbit/s, into which 42 MHz does not divide.
#[cfg(not(feature = "pq-valve"))]
pub const BIT_RATES: [BitRate; 8] = {
    use BitRate::*;
    [Kbit10, Kbit20, Kbit50, Kbit100, Kbit125, Kbit250, Kbit500, Kbit1000]
};
/// CAN 1 gets those of CAN 2 as well.
const FILTER_BANKS: u8 = 28;

static RECEIVED: Mutex<RefCell<Deque<Frame, 128>>> = Mutex::new(RefCell::new(Deque::new()));
static OVERRUN: AtomicBool = AtomicBool::new(false);

pub struct Bus {
    controller: bxcan::Can<Can<CAN1>>,
    has_received: bool,
}

fn registers() -> &'static pac::can1::RegisterBlock {
    // SAFETY: status registers are only read this way, and `bxcan` is not asked to touch receive
    // FIFO 0.
    unsafe { &*CAN1::ptr() }
}

impl Bus {
    pub fn new(can: Can<CAN1>, mut nvic: NVIC, bit_rate: BitRate) -> Self {
        let controller = bxcan::Can::builder(can).leave_disabled();
        let mut bus = Self { controller, has_received: false };
        bus.set_bit_rate(bit_rate);
        bus.controller.enable_interrupt(bxcan::Interrupt::Fifo0MessagePending);
        // SAFETY: no critical section here rests on priorities or on masking this interrupt.
        unsafe {
            // Below the control step, which has priority 0.
            nvic.set_priority(pac::Interrupt::CAN1_RX0, 0x10);
            NVIC::unmask(pac::Interrupt::CAN1_RX0);
        }
        bus
    }

    /// Joins the bus with 14 quanta a bit, sampled at 86 %.
    pub fn set_bit_rate(&mut self, bit_rate: BitRate) {
        let prescaler = 42_000_000 / 14 / bit_rate.bits_per_second().unwrap_or(500_000);
        self.controller
            .modify_config()
            .set_bit_timing((2 - 1) << 20 | (11 - 1) << 16 | (prescaler - 1))
            .leave_disabled();
        // It joins in the background, and from then on recovers from bus-off by itself.
        let _ = self.controller.enable_non_blocking();
    }

    /// Sets the filters to the identifiers that the node wants.
    pub fn listen_for(&mut self, node: &mut Node<Product>) {
        let mut filters = self.controller.modify_filters();
        filters.set_split(FILTER_BANKS).clear();
        let mut banks = 0..FILTER_BANKS;
        node.for_each_listened_id(|id| {
            let filter = if id.is_extended() {
                ExtendedId::new(id.raw()).map(|id| Mask32::frames_with_ext_id(id, ExtendedId::MAX))
            } else {
                StandardId::new(id.raw() as u16)
                    .map(|id| Mask32::frames_with_std_id(id, StandardId::MAX))
            };
            let (bank, filter) = banks.next().zip(filter).unwrap_or((0, Mask32::accept_all()));
            filters.enable_bank(bank, Fifo::Fifo0, filter);
        });
    }

    /// Whether a frame has gone out whole. It need not have been acknowledged: on a test bench, the
    /// only other node is an adapter that may be closed by now.
    pub fn can_send(&self) -> bool {
        let status = registers().tsr().read();
        status.txok0().bit()
            || status.txok1().bit()
            || status.txok2().bit()
            || registers().esr().read().lec().is_ack()
    }

    /// Whether a frame has come since the last call.
    pub fn has_received(&mut self) -> bool {
        core::mem::take(&mut self.has_received)
    }

    pub fn state(&self) -> ControllerState {
        match registers().esr().read() {
            status if status.boff().bit() => ControllerState::BusOff,
            status if status.epvf().bit() => ControllerState::ErrorPassive,
            status if status.ewgf().bit() => ControllerState::ErrorWarning,
            _ => ControllerState::ErrorActive,
        }
    }
}

impl embedded_can::nb::Can for Bus {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        let status = self.controller.transmit(&frame.to_driver().ok_or(ErrorKind::Other)?);
        let status = status.map_err(|_| nb::Error::WouldBlock)?;
        Ok(status.dequeued_frame().and_then(Frame::from_driver))
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        if OVERRUN.swap(false, Relaxed) {
            return Err(ErrorKind::Overrun.into());
        }
        let frame = critical_section::with(|section| RECEIVED.borrow_ref_mut(section).pop_front());
        self.has_received |= frame.is_some();
        frame.ok_or(nb::Error::WouldBlock)
    }
}

/// Reads the registers itself, because a `bxcan::Frame` panics on a length code above 8, which any
/// node may send and which means 8 bytes.
#[interrupt]
fn CAN1_RX0() {
    let (status, mailbox) = (registers().rfr(0), registers().rx(0));
    let fifo = status.read();
    // The interrupt can come again while the last frame is still being released.
    if fifo.fmp().bits() == 0 || fifo.rfom().bit() {
        return;
    }
    let (head, length) =
        (mailbox.rir().read(), usize::from(mailbox.rdtr().read().dlc().bits().min(8)));
    let id = if head.ide().bit() {
        CanId::extended(head.bits() >> 3)
    } else {
        CanId::standard(head.stid().bits())
    };
    let data = [mailbox.rdlr().read().bits(), mailbox.rdhr().read().bits()].map(u32::to_le_bytes);
    let frame = if head.rtr().bit() {
        Frame::new_remote(id, length)
    } else {
        Frame::new(id, &data.as_flattened()[..length])
    };
    status.write(|w| w.rfom().set_bit().fovr().bit(fifo.fovr().bit()));

    let queue =
        |frame| critical_section::with(|section| RECEIVED.borrow_ref_mut(section).push_back(frame));
    if frame.is_some_and(|frame| queue(frame).is_err()) || fifo.fovr().bit() {
        OVERRUN.store(true, Relaxed);
    }
}
