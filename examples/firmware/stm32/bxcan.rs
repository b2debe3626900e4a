//! The node on bxCAN. Its own queue holds three frames, so an interrupt moves them to a
//! longer one.

use core::{
    cell::RefCell,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use bxcan::{ExtendedId, Fifo, StandardId, filter::Mask32};
use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{Adapter, BitRate, CanId, ControllerState, Event, Frame, NmtState, Node},
};
use cortex_m::peripheral::NVIC;
use critical_section::Mutex;
use embedded_can::ErrorKind;
use heapless::Deque;

use crate::can::{CLOCK_HERTZ, Instance, QUANTA, QUEUE_LENGTH, RECEIVE_INTERRUPT, registers};

/// After this long without a frame, no master is taken to be waiting for the node.
const LULL: Duration = Duration::from_millis(1000);

static RECEIVED: Mutex<RefCell<Deque<Frame, QUEUE_LENGTH>>> =
    Mutex::new(RefCell::new(Deque::new()));
static OVERRUN: AtomicBool = AtomicBool::new(false);

/// Joins a node to the bus.
pub struct Port {
    adapter: Adapter<Bus>,
    last_frame: Instant,
}

impl Port {
    /// Takes a controller that is not enabled yet, and has all its filter banks.
    pub fn new(
        controller: bxcan::Can<Instance>,
        nvic: NVIC,
        bit_rate: BitRate,
        now: Instant,
    ) -> Self {
        Self { adapter: Adapter::new(Bus::new(controller, nvic, bit_rate)), last_frame: now }
    }

    /// Does the bus's part of a pass of the main loop, and hands the node's other events on.
    pub fn serve<D: ObjectDictionary>(
        &mut self,
        node: &mut Node<D>,
        now: Instant,
        mut other: impl FnMut(Event),
    ) {
        let can = &mut self.adapter;
        node.handle_controller_state(now, can.driver().state());
        // The only error is an overrun, which the adapter has told the node.
        let _ = can.poll(node, now);
        while let Some(event) = node.poll_event() {
            match event {
                Event::ListenedIdsChanged => can.driver_mut().listen_for(node),
                Event::SwitchBitRate(bit_rate) => {
                    can.discard_unsent();
                    can.driver_mut().set_bit_rate(bit_rate);
                }
                event => other(event),
            }
        }
        let has_received = core::mem::take(&mut can.driver_mut().has_received);
        if has_received || node.state() == NmtState::Operational {
            self.last_frame = now;
        }
    }

    /// Whether the node could be deaf for a while, as in an erase, without a master noticing.
    pub fn is_in_lull(&self, now: Instant) -> bool {
        now >= self.last_frame + LULL
    }
}

struct Bus {
    controller: bxcan::Can<Instance>,
    has_received: bool,
}

impl Bus {
    fn new(controller: bxcan::Can<Instance>, mut nvic: NVIC, bit_rate: BitRate) -> Self {
        let mut bus = Self { controller, has_received: false };
        bus.set_bit_rate(bit_rate);
        bus.controller.enable_interrupt(bxcan::Interrupt::Fifo0MessagePending);
        // SAFETY: no critical section here rests on priorities or on masking this interrupt.
        unsafe {
            // Below the control step, which has priority 0.
            nvic.set_priority(RECEIVE_INTERRUPT, 0x40);
            NVIC::unmask(RECEIVE_INTERRUPT);
        }
        bus
    }

    /// Joins the bus with the sample point two quanta before the end of a bit.
    fn set_bit_rate(&mut self, bit_rate: BitRate) {
        let prescaler = CLOCK_HERTZ / QUANTA / bit_rate.bits_per_second().unwrap_or(500_000);
        self.controller
            .modify_config()
            .set_bit_timing((2 - 1) << 20 | (QUANTA - 3 - 1) << 16 | (prescaler - 1))
            .leave_disabled();
        // It joins in the background, and from then on recovers from bus-off by itself.
        let _ = self.controller.enable_non_blocking();
    }

    /// Sets the filters to the identifiers that the node wants.
    fn listen_for(&mut self, node: &mut Node<impl ObjectDictionary>) {
        let mut filters = self.controller.modify_filters();
        filters.clear();
        let mut banks = 0..filters.num_banks();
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

    fn state(&self) -> ControllerState {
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
        // A Cortex-M0 has no atomic swap. An overrun in between is told with this one.
        if OVERRUN.load(Relaxed) {
            OVERRUN.store(false, Relaxed);
            return Err(ErrorKind::Overrun.into());
        }
        let frame = critical_section::with(|section| RECEIVED.borrow_ref_mut(section).pop_front());
        self.has_received |= frame.is_some();
        frame.ok_or(nb::Error::WouldBlock)
    }
}

/// The receive interrupt. It reads the registers itself, because a `bxcan::Frame` panics on a length
/// code above 8, which any node may send and which means 8 bytes.
pub fn receive() {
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
