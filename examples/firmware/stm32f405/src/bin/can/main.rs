//! The valve on CAN: RX on PB8, TX on PB9, the green LED on PB0 and the red one on PB1.

#![no_std]
#![no_main]

mod bus;

use bus::Bus;
use canopen_core::can::{Adapter, BitRate, Event, Node, NodeId};
use cortex_m_rt::entry;
use stm32f4xx_hal::{pac, prelude::*};
use stm32f405::{Pace, control};

/// Until an LSS master stores others.
const NODE_ID: Option<NodeId> = NodeId::new(127);
const BIT_RATE: BitRate = BitRate::Kbit500;

#[entry]
fn main() -> ! {
    let (core, chip) = (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
    let mut rcc = stm32f405::clocks(chip.RCC);
    let mut pace = Pace::start(chip.TIM5, chip.IWDG, &mut rcc);
    control::start(chip.GPIOC, chip.ADC1, chip.TIM3, chip.SPI3, core.SYST, &mut rcc);
    let port = chip.GPIOB.split(&mut rcc);
    let (mut green, mut red) = (port.pb0.into_push_pull_output(), port.pb1.into_push_pull_output());

    let mut node = Node::new(stm32f405::product(), NODE_ID);
    node.dictionary_mut().services.lss.set_supported_bit_rates(&bus::BIT_RATES);
    let mut storage = stm32f405::storage(chip.FLASH);
    let loaded = node.poll_storage(&mut storage);
    defmt::info!("parameters: {}", loaded);
    let bit_rate = storage.lss_settings().and_then(|lss| lss.bit_rate).unwrap_or(BIT_RATE);
    let mut can =
        Adapter::new(Bus::new(chip.CAN1.can((port.pb9, port.pb8), &mut rcc), core.NVIC, bit_rate));

    loop {
        let now = pace.tick();
        if let Some(event) = node.poll_storage(&mut storage) {
            defmt::info!("parameters: {}", event);
        }
        control::HANDOVER.exchange(node.dictionary_mut());
        storage.store_mut().set_erase_allowed(stm32f405::may_erase(node.dictionary_mut()));

        node.handle_controller_state(now, can.driver_mut().state());
        // The only error is an overrun, which the adapter has told the node.
        let _ = can.poll(&mut node, now);
        while let Some(event) = node.poll_event() {
            match event {
                Event::ListenedIdsChanged => can.driver_mut().listen_for(&mut node),
                Event::SwitchBitRate(bit_rate) => {
                    can.discard_unsent();
                    can.driver_mut().set_bit_rate(bit_rate);
                }
                Event::StateChanged(state) => defmt::info!("{}", state),
                _ => {}
            }
        }

        let leds = node.leds();
        green.set_state(leds.run.is_lit(now).into());
        red.set_state(leds.error.is_lit(now).into());
    }
}
