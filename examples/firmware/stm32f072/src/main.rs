//! `obe-valve` on an STM32F072xB with an 8 MHz crystal. It runs on an emulated board in CI, but has
//! not run on hardware.

#![no_std]
#![no_main]

mod can;
mod chip;
mod control;
mod flash;
mod interlock;
#[path = "../../stm32/bxcan.rs"]
mod port;
#[path = "../../stm32/restart.rs"]
mod restart;
#[path = "../../stm32/watchdog.rs"]
mod watchdog;

use core::mem::MaybeUninit;

use canopen_core::{
    WrappingClock,
    can::{BitRate, Node, NodeId},
};
use cortex_m_rt::entry;
use interlock::Guard;
use port::Port;
use stm32f0::stm32f0x2 as pac;

type Product = valves::ObeValve;

/// Until an LSS master stores others.
const NODE_ID: Option<NodeId> = NodeId::new(127);
const BIT_RATE: BitRate = BitRate::Kbit500;

#[entry]
fn main() -> ! {
    let (core, chip) = (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
    chip::start_clocks(chip.RCC, &chip.FLASH, chip.TIM2);
    let leds = chip::set_up_pins(chip.GPIOA, chip.GPIOB);
    control::start(chip.TIM1, chip.TIM3, chip.ADC, chip.DMA1, chip.DBGMCU);

    let mut storage = flash::storage(chip.FLASH, Guard::start(chip.IWDG));
    let place = cortex_m::singleton!(: MaybeUninit<Node<Product>> = MaybeUninit::uninit());
    let node = Node::new_in(place.unwrap(), NODE_ID);
    // It loads, and erases what has to be erased, before a master can be waiting.
    node.poll_storage(&mut storage);
    while storage.is_busy() {
        interlock::note_pass();
        node.poll_storage(&mut storage);
    }
    let bit_rate = storage.lss_settings().and_then(|lss| lss.bit_rate).unwrap_or(BIT_RATE);
    let mut clock = WrappingClock::new();
    let mut port =
        Port::new(can::controller(chip.CAN), core.NVIC, bit_rate, clock.now(chip::micros()));

    loop {
        interlock::note_pass();
        node.poll_storage(&mut storage);
        let now = clock.now(chip::micros());
        control::HANDOVER.exchange(node.dictionary_mut());
        storage.store_mut().set_erase_allowed(interlock::may_stall(node.dictionary_mut()));
        port.serve(node, now, drop);
        storage.store_mut().set_erase_ahead(port.is_in_lull(now));
        leds.show(node.leds(), now);
    }
}
