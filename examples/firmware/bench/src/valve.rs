//! The main loop and the control interrupt of a whole valve.

use canopen_core::{
    Instant,
    can::{Adapter, Event, Node},
    storage::{FlashStore, RamFlash, Storage, Store},
};
use cia408::{Handover, Valve};
use meter::{ACTUATORS, FLASH, SENSORS, board, timer};
use valves::Simulated;

use crate::{
    can::CanController,
    stubs::{Slot, output},
};

/// The parameters' store.
pub type Flash = FlashStore<RamFlash<&'static mut [u8; 0x8000]>>;

/// The storage. Call it once.
pub fn storage() -> Storage<Flash> {
    // SAFETY: the memory is set aside for it.
    let flash = RamFlash::new(unsafe { &mut *FLASH });
    FlashStore::new(flash, 0..0x8000).map_or_else(|_| cortex_m::asm::udf(), Storage::new)
}

/// One pass on CAN. It notes the timer after each call.
pub fn pass<P: Simulated>(
    node: &mut Node<P>,
    can: &mut Adapter<CanController>,
    storage: &mut Storage<impl Store>,
    handover: &Handover<'_, P>,
    now: Instant,
) {
    let laps = &board().laps;
    node.poll_storage(storage);
    laps[0].set(timer());
    handover.exchange(node.dictionary_mut());
    laps[1].set(timer());
    let _ = can.poll(node, now);
    laps[2].set(timer());
}

/// What a board does beside that: erase lock, program download, error state, filters, bit rate, LEDs.
pub fn tend<P: Simulated>(node: &mut Node<P>, storage: &mut Storage<Flash>, now: Instant) {
    let valve = node.dictionary_mut();
    storage.store_mut().set_erase_allowed(!valve.device().state().is_driving());
    if let Some(download) = valve.program_download() {
        download.poll(&mut Slot);
    }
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

/// The work of the control interrupt.
pub fn step<P: Valve>(handover: &Handover<'_, P>) {
    // SAFETY: the meter keeps this valve's inputs in the one place, and takes outputs from the other.
    unsafe { ACTUATORS.cast::<P::Outputs>().write_volatile(handover.step(&*SENSORS.cast())) }
}

/// A whole valve on CAN. `each_pass` gets the node in every pass of the main loop.
#[macro_export]
macro_rules! can_image {
    ($product:ty, $each_pass:expr) => {
        use canopen_core::{
            WrappingClock,
            can::{Adapter, Node},
            storage::Storage,
        };
        use cia408::{Controller, Handover};
        use $crate::{keep, valve};

        static HANDOVER: Handover<'static, $product> = Handover::new();

        #[cortex_m_rt::entry]
        fn main() -> ! {
            let node = Node::new_in($crate::place!(Node<$product>), $crate::node_id());
            let storage = keep!(Storage<valve::Flash> = valve::storage());
            storage.set_load_in_pieces(true);
            HANDOVER.install(Controller::new_in($crate::place!(Controller<$product>)));
            run(node, storage)
        }

        /// Apart, so that its frame is not on the stack during start-up.
        #[inline(never)]
        fn run(node: &mut Node<$product>, storage: &mut Storage<valve::Flash>) -> ! {
            let mut can = Adapter::new($crate::can::CanController);
            let mut clock = WrappingClock::new();
            loop {
                let now = clock.now($crate::wait());
                valve::pass(node, &mut can, storage, &HANDOVER, now);
                valve::tend(node, storage, now);
                let each_pass: fn(&mut Node<$product>) = $each_pass;
                each_pass(node);
            }
        }

        #[cortex_m_rt::exception]
        fn SysTick() {
            valve::step(&HANDOVER);
        }
    };
}
