//! The valve on EtherCAT: a LAN9252 on SPI 1 (PA4 to PA7), and the red LED on PB1. The chip drives
//! the green one, and its EEPROM must hold the image that `valve-node esi --sii` writes.

#![no_std]
#![no_main]

use cortex_m_rt::entry;
use embedded_hal_bus::spi::ExclusiveDevice;
use fieldbus_ethercat_coe::{Event, SubDevice, lan9252::Lan9252};
use stm32f4xx_hal::{
    gpio::{PinState, Speed},
    hal::spi::MODE_0,
    pac,
    prelude::*,
};
use stm32f405::{Pace, control};

#[entry]
fn main() -> ! {
    let (core, chip) = (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
    let mut rcc = stm32f405::clocks(chip.RCC);
    let mut red = chip.GPIOB.split(&mut rcc).pb1.into_push_pull_output_in_state(PinState::High);

    let port = chip.GPIOA.split(&mut rcc);
    let clock = port.pa5.into_alternate::<5>().speed(Speed::High);
    let output = port.pa7.into_alternate::<5>().speed(Speed::High);
    let spi =
        chip.SPI1.spi((Some(clock), Some(port.pa6), Some(output)), MODE_0, 21.MHz(), &mut rcc);
    let select = port.pa4.into_push_pull_output_in_state(PinState::High).speed(Speed::High);
    let Ok(spi) = ExclusiveDevice::new(spi, select, chip.TIM2.delay_us(&mut rcc));
    let mut lan9252 = Lan9252::new(spi);
    while lan9252.wait_until_ready().is_err() {
        defmt::error!("the LAN9252 does not answer");
    }

    let mut pace = Pace::start(chip.TIM5, chip.IWDG, &mut rcc);
    control::start(chip.GPIOC, chip.ADC1, chip.TIM3, chip.SPI3, core.SYST, &mut rcc);
    let mut subdevice = SubDevice::new(stm32f405::product());
    let mut storage = stm32f405::storage(chip.FLASH);
    let loaded = storage.poll(subdevice.dictionary_mut());
    defmt::info!("parameters: {}", loaded);

    loop {
        let (now, product) = (pace.tick(), subdevice.dictionary_mut());
        if let Some(event) = storage.poll(product) {
            defmt::info!("parameters: {}", event);
        }
        control::HANDOVER.exchange(product);
        storage.store_mut().set_erase_allowed(stm32f405::may_erase(product));

        // After an SPI error the SubDevice is in INIT, which the valve sees as a lost master.
        let reached = subdevice.poll(now, &mut lan9252).is_ok();
        while let Some(event) = subdevice.poll_event() {
            // The others come in every bus cycle, and a log line holds the control step off.
            if matches!(event, Event::StateChanged(_) | Event::Error(_)) {
                defmt::info!("{}", event);
            }
        }
        red.set_state((!reached || subdevice.error().is_some()).into());
    }
}
