//! The valve as node 1 on CAN: the control step in a timer interrupt, the rest in the main loop.
//!
//! For a real board, replace `mps2` with your chip's HAL, and `Plant` with its ADC and PWM.

#![no_std]
#![no_main]

use core::mem::MaybeUninit;

use canopen_core::can::{Adapter, Node, NodeId};
use cia408::{Controller, Handover};
use cortex_m::singleton;
use cortex_m_rt::{entry, exception};
use plant::Plant;
use product::MyValve;

const EDS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/product.eds"));

/// Where the main loop meets the control step.
static HANDOVER: Handover<'static, MyValve> = Handover::new();

#[entry]
fn main() -> ! {
    // Both are built in statics, which keeps them off the stack.
    let place = singleton!(: MaybeUninit<Node<MyValve>> = MaybeUninit::uninit()).unwrap();
    let node = Node::new_in(place, NodeId::new(1));
    let place = singleton!(: MaybeUninit<Controller<MyValve>> = MaybeUninit::uninit()).unwrap();
    HANDOVER.install(Controller::new_in(place));
    node.dictionary_mut().eds.set_text(EDS);

    let mut storage = mps2::take_storage().unwrap();
    let mut can = Adapter::new(mps2::SlcanUart::open());
    mps2::start_steps(cortex_m::Peripherals::take().unwrap().SYST);

    // Keep this order: parameters load before the step gets them, and a save can take time.
    loop {
        node.poll_storage(&mut storage);
        let now = mps2::now();
        HANDOVER.exchange(node.dictionary_mut());
        let Ok(()) = can.poll(node, now);
        if !storage.is_busy() {
            cortex_m::asm::wfi();
        }
    }
}

/// Runs 10,000 times a second, which is the product's `Valve::PERIOD`.
#[exception]
fn SysTick() {
    static mut PLANT: Option<Plant> = None;
    let plant = PLANT.get_or_insert_with(quiet_plant);
    let outputs = HANDOVER.step(&plant.measure());
    plant.drive(outputs);
    mps2::count_step();
}

/// With noise, a TPDO that is sent on every change would fill the bus.
fn quiet_plant() -> Plant {
    let mut plant = Plant::default();
    plant.rig.sensors.set_noise(0.0);
    plant
}

/// On a real board a reset lets go of the pins, which must switch the coils off.
#[panic_handler]
fn restart(_: &core::panic::PanicInfo) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}
