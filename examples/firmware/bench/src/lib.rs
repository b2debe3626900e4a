//! What the measured images share. None of them links if a panic is reachable.

#![no_std]

pub mod report;
pub mod stubs;
pub mod values;

use canopen_core::{
    can::{Adapter, Event, Node, NodeId},
    program::ProgramSink,
    storage::{FlashStore, Storage},
};
use cia408::Handover;
use embedded_storage::nor_flash::NorFlash;
use mps2 as _;
use stubs::{CanController, Slot, input, output};
use valves::{FullValve, Product, SpoolValve};

#[panic_handler]
fn no_panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        /// Nobody defines it, so the linker fails unless every call of the handler is optimised away.
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}

/// A static place for a value, where it counts as RAM.
#[macro_export]
macro_rules! place {
    ($type:ty) => {{
        static mut PLACE: core::mem::MaybeUninit<$type> = core::mem::MaybeUninit::uninit();
        let place = &raw mut PLACE;
        // SAFETY: each use is run once, at the start of `main`.
        unsafe { &mut *place }
    }};
}

/// Puts a value into a static place.
#[macro_export]
macro_rules! keep {
    ($type:ty = $value:expr) => {
        $crate::fill($crate::place!($type), || $value)
    };
}

/// A function of its own, so that copies made on the way do not stay in the caller's frame.
#[inline(never)]
pub fn fill<T>(place: &mut core::mem::MaybeUninit<T>, value: impl FnOnce() -> T) -> &mut T {
    place.write(value())
}

/// A product, and what it does beyond the bus, the storage and the exchange.
pub trait Served: Product {
    /// Passes a downloaded program on.
    fn poll_download(&mut self, _sink: &mut impl ProgramSink) {}
}

impl Served for SpoolValve {}

impl Served for FullValve {
    fn poll_download(&mut self, sink: &mut impl ProgramSink) {
        self.download.poll(sink);
    }
}

/// The storage in 32 KiB of a flash.
pub fn storage<F: NorFlash>(flash: F) -> Storage<FlashStore<F>> {
    FlashStore::new(flash, 0..0x8000).map_or_else(|_| cortex_m::asm::udf(), Storage::new)
}

/// The node-ID that the board's switches show.
pub fn node_id() -> Option<NodeId> {
    NodeId::new(input() as u8)
}

/// One pass of a valve's main loop on CAN.
pub fn serve_valve<P: Served>(
    node: &mut Node<P>,
    can: &mut Adapter<impl embedded_can::nb::Can>,
    storage: &mut Storage<FlashStore<impl NorFlash>>,
    handover: &Handover<'_, P>,
    now: canopen_core::Instant,
) {
    node.poll_storage(storage);
    handover.exchange(node.dictionary_mut());
    storage.store_mut().set_erase_allowed(!node.dictionary_mut().device().state().is_driving());
    node.dictionary_mut().poll_download(&mut Slot);
    let _ = can.poll(node, now);
}

/// What a board does for the node beside moving frames: error state, filters, bit rate and LEDs.
pub fn tend_controller<P: Served>(node: &mut Node<P>, now: canopen_core::Instant) {
    node.handle_controller_state(now, CanController::state());
    while let Some(event) = node.poll_event() {
        match event {
            Event::ListenedIdsChanged => node.for_each_listened_id(|id| output(id.cob_id())),
            Event::SwitchBitRate(bit_rate) => output(bit_rate.index().into()),
            _ => {}
        }
    }
    let leds = node.leds();
    output(u32::from(leds.run.is_lit(now)) | u32::from(leds.error.is_lit(now)) << 1);
}

/// A whole valve on CAN and stub drivers. `each_pass` gets the node in every pass of the main loop.
#[macro_export]
macro_rules! can_image {
    ($product:ty, $each_pass:expr) => {
        use canopen_core::{
            WrappingClock,
            can::{Adapter, Node},
            storage::{FlashStore, Storage},
        };
        use cia408::{Controller, Handover};
        use $crate::{keep, stubs};

        static HANDOVER: Handover<'static, $product> = Handover::new();

        #[cortex_m_rt::entry]
        fn main() -> ! {
            let node = Node::new_in($crate::place!(Node<$product>), $crate::node_id());
            let storage = keep!(Storage<FlashStore<stubs::Flash>> = $crate::storage(stubs::Flash));
            let can = keep!(Adapter<stubs::CanController> = Adapter::new(stubs::CanController));
            let clock = keep!(WrappingClock = WrappingClock::new());
            HANDOVER.install(keep!(Controller<$product> = Controller::new()));
            loop {
                let now = clock.now(stubs::input());
                $crate::serve_valve(node, can, storage, &HANDOVER, now);
                $crate::tend_controller(node, now);
                let each_pass: fn(&mut Node<$product>) = $each_pass;
                each_pass(node);
            }
        }

        #[cortex_m_rt::exception]
        fn SysTick() {
            stubs::drive(HANDOVER.step(&stubs::measure()));
        }
    };
}
