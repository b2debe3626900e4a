//! The valve on CAN: RX on PB8, TX on PB9, the green LED on PB0 and the red one on PB1.

#![no_std]
#![no_main]

mod can;
#[path = "../../../../stm32/bxcan.rs"]
mod port;

use core::mem::MaybeUninit;

use canopen_core::can::{BitRate, Event, NmtState, Node, NodeId};
use canopen_update::Label;
use cortex_m_rt::entry;
use port::Port;
use stm32f4xx_hal::{pac, prelude::*};
use stm32f405::{Pace, Product, control, update};
use stm32f405_boot::flash::Partitions;

static LABEL: Label = update::label("stm32f405-can");

/// Until an LSS master stores others.
const NODE_ID: Option<NodeId> = NodeId::new(127);
const BIT_RATE: BitRate = BitRate::Kbit500;

#[entry]
fn main() -> ! {
    let (core, chip) = (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
    let mut rcc = stm32f405::clocks(chip.RCC);
    let mut pace = Pace::start(chip.TIM5, chip.IWDG, &mut rcc);
    control::start(chip.GPIOC, chip.ADC1, chip.TIM3, chip.SPI3, core.SYST, &mut rcc);
    let pins = chip.GPIOB.split(&mut rcc);
    let (mut green, mut red) = (pins.pb0.into_push_pull_output(), pins.pb1.into_push_pull_output());

    let flash = Partitions::new(chip.FLASH);
    let mut storage = stm32f405::storage(flash.parameters);
    let mut updater =
        update::updater(&LABEL, flash.active_slot, flash.download_slot, flash.boot_state);
    let mut supervisor = update::Supervisor::default();

    let place = cortex_m::singleton!(: MaybeUninit<Node<Product>> = MaybeUninit::uninit());
    let node = Node::new_in(place.unwrap(), NODE_ID);
    stm32f405::set_serial_number(node.dictionary_mut());
    #[cfg(not(feature = "pq-valve"))]
    node.dictionary_mut().services.lss.set_supported_bit_rates(&can::BIT_RATES);
    defmt::info!("parameters: {}", node.poll_storage(&mut storage));
    // What has to be erased is erased before a master can be waiting.
    while storage.is_busy() {
        node.poll_storage(&mut storage);
    }
    storage.set_load_in_pieces(true);
    let bit_rate = storage.lss_settings().and_then(|lss| lss.bit_rate).unwrap_or(BIT_RATE);
    let controller = can::controller(chip.CAN1.can((pins.pb9, pins.pb8), &mut rcc));
    let mut port = Port::new(controller, core.NVIC, bit_rate, pace.now());

    loop {
        pace.allow_load(node.state() == NmtState::Initialising);
        storage.store_mut().set_erase_allowed(pace.may_stall());
        if let Some(event) = node.poll_storage(&mut storage) {
            defmt::info!("parameters: {}", event);
        }
        if let Some(download) = valves::Product::download(node.dictionary_mut()) {
            download.poll(&mut updater);
        }
        let now = pace.now();
        pace.exchange(node.dictionary_mut());
        supervisor.poll(&mut updater, now, can::can_send(), pace.may_stall());

        port.serve(node, now, |event| {
            if let Event::StateChanged(state) = event {
                defmt::info!("{}", state);
            }
        });
        storage.store_mut().set_erase_ahead(port.is_in_lull(now));

        let leds = node.leds();
        green.set_state(leds.run.is_lit(now).into());
        red.set_state(leds.error.is_lit(now).into());
    }
}
