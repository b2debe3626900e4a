//! The valve on EtherCAT: a LAN9252 on SPI 1 (PA4 to PA7), and the red LED on PB1. The chip drives
//! the green one, and its EEPROM must hold the image that `valve-node esi --sii` writes.

#![no_std]
#![no_main]

mod spi;
mod turns;

use core::mem::MaybeUninit;

use canopen_core::Duration;
use canopen_update::Label;
use cortex_m_rt::entry;
use embedded_hal_bus::spi::ExclusiveDevice;
use fieldbus_ethercat_coe::{AlState, Event, Foe, SubDevice, lan9252::Lan9252};
use stm32f4xx_hal::{
    gpio::{PinState, Speed},
    hal::spi::MODE_0,
    pac,
    prelude::*,
};
use stm32f405::{Pace, Product, control, update};
use stm32f405_boot::flash::Partitions;

type Device = SubDevice<Product, Foe<update::Updater>>;

static LABEL: Label = update::label("stm32f405-ethercat");

/// It holds with SDOs and saves in between.
const MINIMUM_CYCLE: Duration = Duration::from_micros(250);

#[entry]
fn main() -> ! {
    let (core, chip) = (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
    let mut rcc = stm32f405::clocks(chip.RCC);
    let mut red = chip.GPIOB.split(&mut rcc).pb1.into_push_pull_output_in_state(PinState::High);

    let port = chip.GPIOA.split(&mut rcc);
    let clock = port.pa5.into_alternate::<5>().speed(Speed::VeryHigh);
    let output = port.pa7.into_alternate::<5>().speed(Speed::VeryHigh);
    let spi =
        chip.SPI1.spi((Some(clock), Some(port.pa6), Some(output)), MODE_0, 42.MHz(), &mut rcc);
    let select = port.pa4.into_push_pull_output_in_state(PinState::High).speed(Speed::VeryHigh);
    let Ok(spi) = ExclusiveDevice::new(spi::Bus::new(spi), select, chip.TIM2.delay_us(&mut rcc));
    let mut lan9252 = Lan9252::new(spi);
    while lan9252.wait_until_ready().is_err() {
        defmt::error!("the LAN9252 does not answer");
    }

    let mut pace = Pace::start(chip.TIM5, chip.IWDG, &mut rcc);
    control::start(chip.GPIOC, chip.ADC1, chip.TIM3, chip.SPI3, core.SYST, &mut rcc);

    let flash = Partitions::new(chip.FLASH);
    let mut storage = stm32f405::storage(flash.parameters);
    let updater = update::updater(&LABEL, flash.active_slot, flash.download_slot, flash.boot_state);
    let mut supervisor = update::Supervisor::default();

    let place = cortex_m::singleton!(: MaybeUninit<Device> = MaybeUninit::uninit());
    let subdevice = SubDevice::new_in(place.unwrap(), Foe::new(updater));
    subdevice.set_minimum_cycle(MINIMUM_CYCLE);
    stm32f405::set_serial_number(subdevice.dictionary_mut());
    defmt::info!("parameters: {}", storage.poll(subdevice.dictionary_mut()));
    // What has to be erased is erased before a master can be waiting.
    while storage.is_busy() {
        storage.poll(subdevice.dictionary_mut());
    }
    let mut reached = false;
    let mut turns = turns::StorageTurns::default();

    loop {
        // An erase would cost the master hundreds of cycles, so it waits for a state that has none.
        let is_cyclic =
            matches!(subdevice.state(), AlState::SafeOperational | AlState::Operational);
        let product = subdevice.dictionary_mut();
        storage.store_mut().set_erase_allowed(pace.may_stall() && !is_cyclic);
        let mut now = pace.now();
        if let Some(end) = turns.take(now) {
            loop {
                if let Some(event) = storage.poll(product) {
                    defmt::info!("parameters: {}", event);
                }
                now = pace.now();
                if now >= end || !storage.is_busy() {
                    break;
                }
            }
        }
        pace.exchange(product);
        supervisor.poll(subdevice.program_sink_mut(), now, reached, pace.may_stall() && !is_cyclic);

        // After an SPI error the SubDevice is in INIT, which the valve sees as a lost master.
        reached = subdevice.poll(now, &mut lan9252).is_ok();
        while let Some(event) = subdevice.poll_event() {
            if event == Event::Sync {
                turns.note_cycle(now);
            }
            // The others come in every bus cycle, and a log line holds the control step off.
            if matches!(event, Event::StateChanged(_) | Event::Error(_)) {
                defmt::info!("{}", event);
            }
        }
        red.set_state((!reached || subdevice.error().is_some()).into());
    }
}
