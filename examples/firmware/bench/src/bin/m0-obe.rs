//! The valve with on-board electronics, for a Cortex-M0. Its store has a range for factory data.

#![no_std]
#![no_main]

use bench::{can::CanController, place, valve};
use canopen_core::{
    WrappingClock,
    can::{Adapter, Node},
    storage::{FlashStore, RamFlash, Storage},
};
use cia408::{Controller, Handover};
use valves::ObeValve;

static HANDOVER: Handover<'static, ObeValve> = Handover::new();

#[cortex_m_rt::entry]
fn main() -> ! {
    let node = Node::new_in(place!(Node<ObeValve>), bench::node_id());
    // SAFETY: the memory is set aside for it.
    let flash = RamFlash::<_>::new(unsafe { &mut *meter::FLASH });
    let store =
        FlashStore::new(flash, 0..0x4000).and_then(|it| it.with_factory_range(0x4000..0x8000));
    let mut storage = store.map_or_else(|_| cortex_m::asm::udf(), Storage::new);
    let mut can = Adapter::new(CanController);
    let mut clock = WrappingClock::new();
    HANDOVER.install(Controller::new_in(place!(Controller<ObeValve>)));
    loop {
        let now = clock.now(bench::wait());
        valve::pass(node, &mut can, &mut storage, &HANDOVER, now);
    }
}

#[cortex_m_rt::exception]
fn SysTick() {
    valve::step(&HANDOVER);
}
