//! The valve on CAN: RX on PB8, TX on PB9, the green LED on PB0 and the red one on PB1.

#![no_std]
#![no_main]

mod bus;

use core::mem::MaybeUninit;

use bus::Bus;
use canopen_core::{
    Duration,
    can::{Adapter, BitRate, Event, NmtState, Node, NodeId},
};
use canopen_update::Label;
use cortex_m_rt::entry;
use stm32f4xx_hal::{pac, prelude::*};
use stm32f405::{Pace, Product, control, update};
use stm32f405_boot::flash::Partitions;

static LABEL: Label = update::label("stm32f405-can");

/// Until an LSS master stores others.
const NODE_ID: Option<NodeId> = NodeId::new(127);
const BIT_RATE: BitRate = BitRate::Kbit500;
/// After this long without a frame, no master is taken to be waiting for the node.
const LULL: Duration = Duration::from_millis(1000);

#[entry]
fn main() -> ! {
    let (core, chip) = (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
    let mut rcc = stm32f405::clocks(chip.RCC);
    let mut pace = Pace::start(chip.TIM5, chip.IWDG, &mut rcc);
    control::start(chip.GPIOC, chip.ADC1, chip.TIM3, chip.SPI3, core.SYST, &mut rcc);
    let port = chip.GPIOB.split(&mut rcc);
    let (mut green, mut red) = (port.pb0.into_push_pull_output(), port.pb1.into_push_pull_output());

    let flash = Partitions::new(chip.FLASH);
    let mut storage = stm32f405::storage(flash.parameters);
    let mut updater =
        update::updater(&LABEL, flash.active_slot, flash.download_slot, flash.boot_state);
    let mut supervisor = update::Supervisor::default();

    let place = cortex_m::singleton!(: MaybeUninit<Node<Product>> = MaybeUninit::uninit());
    let node = Node::new_in(place.unwrap(), NODE_ID);
    stm32f405::set_serial_number(node.dictionary_mut());
    #[cfg(not(feature = "pq-valve"))]
    node.dictionary_mut().services.lss.set_supported_bit_rates(&bus::BIT_RATES);
    defmt::info!("parameters: {}", node.poll_storage(&mut storage));
    // What has to be erased is erased before a master can be waiting.
    while storage.is_busy() {
        node.poll_storage(&mut storage);
    }
    storage.set_load_in_pieces(true);
    let bit_rate = storage.lss_settings().and_then(|lss| lss.bit_rate).unwrap_or(BIT_RATE);
    let mut can =
        Adapter::new(Bus::new(chip.CAN1.can((port.pb9, port.pb8), &mut rcc), core.NVIC, bit_rate));
    let mut last_frame = pace.now();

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
        supervisor.poll(&mut updater, now, can.driver().can_send(), pace.may_stall());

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
                Event::StateChanged(state) => defmt::info!("{}", state),
                _ => {}
            }
        }

        if can.driver_mut().has_received() || node.state() == NmtState::Operational {
            last_frame = now;
        }
        storage.store_mut().set_erase_ahead(now >= last_frame + LULL);

        let leds = node.leds();
        green.set_state(leds.run.is_lit(now).into());
        red.set_state(leds.error.is_lit(now).into());
    }
}
