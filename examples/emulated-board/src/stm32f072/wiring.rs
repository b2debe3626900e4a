//! The chip's address map, which peripheral triggers which, and which pin goes where on the board.

use std::ops::Range;

use super::{
    Stm32f072, adc,
    rcc::{AHBENR, APB1ENR, APB2ENR},
};
use crate::{
    peripherals::{Access, NOT_MODELLED},
    system::System,
    time::{self, Picos},
};

pub(super) const PERIPHERALS: Range<u32> = 0x4000_0000..0x4002_5000;
pub(super) const PORTS: Range<u32> = 0x4800_0000..0x4800_2000;

const TIM2: u32 = 0x4000_0000;
const TIM3: u32 = 0x4000_0400;
const IWDG: u32 = 0x4000_3000;
const CAN: u32 = 0x4000_6400;
const ADC: u32 = 0x4001_2400;
const TIM1: u32 = 0x4001_2C00;
const DBGMCU: u32 = 0x4001_5800;
const DMA: u32 = 0x4002_0000;
const RCC: u32 = 0x4002_1000;
const FLASH: u32 = 0x4002_2000;
const GPIOA: u32 = 0x4800_0000;
const GPIOB: u32 = 0x4800_0400;

/// DBGMCU's register that stops timers for a debugger, of which there is none.
const APB2_FZ: u32 = 0x0C;

/// Pins of port A, and their alternate functions.
const EXCITATION_PIN: u32 = 6;
const ENABLE_PIN: u32 = 7;
const FIRST_BRIDGE_PIN: u32 = 8;
const TO_TIM3: u32 = 1;
const TO_TIM1: u32 = 2;

impl System<Stm32f072> {
    /// Splits an address into its peripheral and the offset there, and takes the access's time.
    fn reach(&mut self, address: u32) -> Access<(u32, u32)> {
        let base = address & !0x3FF;
        // On an APB, a peripheral's enable bit is its place.
        let place = base >> 10 & 0x1F;
        let gate = match base {
            IWDG | RCC | FLASH => None,
            ..0x4001_0000 => Some((APB1ENR, place)),
            0x4001_0000..DMA => Some((APB2ENR, place)),
            DMA => Some((AHBENR, 0)),
            GPIOA.. => Some((AHBENR, 17 + place)),
            _ => return Err(NOT_MODELLED),
        };
        if gate.is_some_and(|(register, bit)| !self.circuit.own.rcc.is_enabled(register, bit)) {
            return Err("the peripheral's clock is off");
        }
        if base < DMA {
            self.now += 2 * self.circuit.cycle_time;
        }
        match base {
            IWDG => self.chip.watchdog.advance(self.now, self.timing.watchdog_hertz),
            CAN => self.advance_can(),
            TIM1 | TIM3 | ADC | DMA => drop(self.advance_sampling()?),
            _ => {}
        }
        Ok((base, address & 0x3FF))
    }

    pub(super) fn read_register(&mut self, address: u32) -> Access<u32> {
        let (base, offset) = self.reach(address)?;
        let (chip, own) = (&self.chip, &self.circuit.own);
        match base {
            TIM2 => chip.tim2.read(offset, self.now, own.rcc.hertz()),
            IWDG => chip.watchdog.read(offset),
            CAN => chip.can.read(offset),
            ADC => own.adc.read(offset),
            DMA => own.dma.read(offset),
            RCC => own.rcc.read(offset),
            FLASH => own.flash.read(offset, &chip.flash),
            GPIOA => chip.port_a.read(offset, u32::from(self.circuit.plant.enable) << ENABLE_PIN),
            GPIOB => chip.port_b.read(offset, 0),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(super) fn write_register(&mut self, address: u32, value: u32) -> Access {
        let (base, offset) = self.reach(address)?;
        let (chip, own, now) = (&mut self.chip, &mut self.circuit.own, self.now);
        let hertz = own.rcc.hertz();
        match base {
            TIM1 => own.tim1.write(offset, value, now, hertz),
            TIM2 => chip.tim2.write(offset, value, now, hertz),
            TIM3 => chip.tim3.write(offset, value, now, hertz),
            IWDG => chip.watchdog.write(offset, value, now, self.timing.watchdog_hertz),
            CAN => chip.can.write(offset, value, hertz),
            ADC => own.adc.write(offset, value, hertz),
            DBGMCU if offset == APB2_FZ => Ok(()),
            DMA => own.dma.write(offset, value),
            RCC => own.rcc.write(offset, value),
            FLASH => own.flash.write(offset, value, now, &mut chip.flash),
            GPIOA => chip.port_a.write(offset, value),
            GPIOB => chip.port_b.write(offset, value),
            _ => Err(NOT_MODELLED),
        }?;
        if matches!(base, TIM1 | GPIOA) {
            self.drive_bridges(now);
        }
        if matches!(base, TIM1 | IWDG | CAN | FLASH) {
            self.look_again();
        }
        if matches!(base, RCC | FLASH) { self.follow_clock() } else { Ok(()) }
    }

    pub(super) fn follow_clock(&mut self) -> Access {
        let own = &self.circuit.own;
        if own.rcc.hertz() > 24_000_000 && !own.flash.is_set_for_full_speed() {
            return Err("this clock needs a wait state of the flash, and its prefetch buffer");
        }
        self.circuit.cycle_time = time::cycles(1, own.rcc.hertz());
        Ok(())
    }

    /// PA8 to PA11 have pull-downs.
    pub(super) fn drive_bridges(&mut self, now: Picos) {
        let duties = [0, 1, 2, 3].map(|channel| {
            let has_pin = self.chip.port_a.connects(&[FIRST_BRIDGE_PIN + channel], TO_TIM1);
            if has_pin { self.circuit.own.tim1.duty(channel) } else { 0.0 }
        });
        self.circuit.plant.switch(now, duties);
    }

    /// Carries out TIM1's updates and the ADC's conversions up to now, and returns when the next
    /// update comes or the next scan ends.
    pub(super) fn advance_sampling(&mut self) -> Access<Picos> {
        loop {
            let own = &self.circuit.own;
            let (update, result) = (own.tim1.next_update(), own.adc.next_result());
            if result <= update.min(self.now) {
                self.convert(result)?;
            } else if update <= self.now {
                self.update_pwm(update)?;
            } else {
                return Ok(update.min(own.adc.end_of_scan()));
            }
        }
    }

    fn update_pwm(&mut self, now: Picos) -> Access {
        let is_trigger = self.circuit.own.tim1.update();
        self.drive_bridges(now);
        if !is_trigger {
            return Ok(());
        }
        if self.chip.tim3.trigger(now) {
            // The firmware steps after every second scan.
            self.circuit.plant.end_step_at(now + self.circuit.own.tim1.period());
        }
        self.circuit.own.adc.trigger(now)
    }

    fn convert(&mut self, now: Picos) -> Access {
        let (own, port) = (&mut self.circuit.own, &self.chip.port_a);
        let Some(channel) = own.adc.finish().filter(|&pin| pin < 8 && port.is_analog(pin)) else {
            return Err("the ADC converts a channel that is no analog pin of port A");
        };
        let is_excitation_high = port.connects(&[EXCITATION_PIN], TO_TIM3)
            && self.chip.tim3.is_high(0, now, own.rcc.hertz());
        let counts = self.circuit.plant.counts(channel, is_excitation_high);
        own.dma.transfer(ADC + adc::DR, counts, &self.ram)
    }
}
