//! The default valve as node 1: the control step in a timer interrupt, the node in the main loop.

#![no_std]
#![no_main]

use core::mem::MaybeUninit;

use canopen_core::can::{Adapter, Node, NodeId};
use cortex_m_rt::{entry, exception};
use mps2::{HANDOVER, SlcanUart};
use valves::{Bench, FullValve};

#[entry]
fn main() -> ! {
    let place = cortex_m::singleton!(: MaybeUninit<Node<FullValve>> = MaybeUninit::uninit());
    let node = Node::new_in(place.unwrap(), NodeId::new(1));
    let mut storage = mps2::take_storage().unwrap();
    let mut can = Adapter::new(SlcanUart::open());
    mps2::start_control(cortex_m::Peripherals::take().unwrap().SYST);
    loop {
        node.poll_storage(&mut storage);
        HANDOVER.exchange(node.dictionary_mut());
        let Ok(()) = can.poll(node, mps2::now());
        if !storage.is_busy() {
            cortex_m::asm::wfi();
        }
    }
}

#[exception]
fn SysTick() {
    static mut BENCH: Option<Bench> = None;
    mps2::control_step(BENCH);
}

#[panic_handler]
fn restart(_: &core::panic::PanicInfo) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}
