//! The chip's address map, and which pin goes where on the board.

use std::ops::Range;

use super::{Coils, Stm32f405, rcc::Bus};
use crate::{
    peripherals::{Access, NOT_MODELLED},
    system::System,
    time::{self, Picos},
};

pub(crate) const PERIPHERALS: Range<u32> = 0x4000_0000..0x4003_0000;
/// Each word here is one bit of the peripherals.
pub(crate) const BIT_BAND: Range<u32> = 0x4200_0000..0x4260_0000;

const TIM2: u32 = 0x4000_0000;
const TIM3: u32 = 0x4000_0400;
const TIM5: u32 = 0x4000_0C00;
const IWDG: u32 = 0x4000_3000;
const SPI3: u32 = 0x4000_3C00;
const CAN1: u32 = 0x4000_6400;
const ADC1: u32 = 0x4001_2000;
const SPI1: u32 = 0x4001_3000;
const GPIOA: u32 = 0x4002_0000;
const GPIOB: u32 = 0x4002_0400;
const GPIOC: u32 = 0x4002_0800;
const RCC: u32 = 0x4002_3800;
const FLASH: u32 = 0x4002_3C00;

/// A pin's alternate functions.
const TO_TIM3: u32 = 2;
const TO_SPI1: u32 = 5;
const TO_SPI3: u32 = 6;

impl System<Stm32f405> {
    /// Splits an address into its peripheral and the offset there, and takes the access's time.
    fn reach(&mut self, address: u32) -> Access<(u32, u32)> {
        let base = address & !0x3FF;
        let bus = [Bus::Apb1, Bus::Apb2, Bus::Ahb1][address as usize >> 16 & 3];
        // A peripheral's enable bit is its place on its bus.
        let place = base >> 10 & 0x1F;
        if !matches!(base, IWDG | RCC | FLASH) && !self.circuit.own.rcc.is_enabled(bus, place) {
            return Err("the peripheral's clock is off");
        }
        self.now += self.circuit.access_times[bus as usize];
        match base {
            IWDG => self.chip.watchdog.advance(self.now, self.timing.watchdog_hertz),
            CAN1 => self.advance_can(),
            SPI1 | GPIOA => self.advance_spi1()?,
            SPI3 => self.advance_spi3()?,
            ADC1 | TIM3 | GPIOC => self.circuit.plant.advance(self.now),
            _ => {}
        }
        Ok((base, address & 0x3FF))
    }

    pub(super) fn read_register(&mut self, address: u32) -> Access<u32> {
        if let Some((word, number)) = bit_band(address) {
            return Ok(self.read_register(word)? >> number & 1);
        }
        let (base, offset) = self.reach(address)?;
        let (chip, own, now) = (&mut self.chip, &mut self.circuit.own, self.now);
        match base {
            TIM2 => chip.tim2.read(offset, now, own.rcc.timer_hertz()),
            TIM3 => chip.tim3.read(offset, now, own.rcc.timer_hertz()),
            TIM5 => own.tim5.read(offset, now, own.rcc.timer_hertz()),
            IWDG => chip.watchdog.read(offset),
            SPI1 => own.spi1.read(offset),
            SPI3 => own.spi3.read(offset),
            CAN1 => chip.can.read(offset),
            ADC1 => own.adc.read(offset, now),
            GPIOA => chip.port_a.read(offset, 0),
            GPIOB => chip.port_b.read(offset, 0),
            GPIOC => own.port_c.read(offset, self.circuit.plant.levels()),
            RCC => own.rcc.read(offset),
            FLASH => own.flash.read(offset, &chip.flash),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(super) fn write_register(&mut self, address: u32, value: u32) -> Access {
        if let Some((word, number)) = bit_band(address) {
            let others = self.read_register(word)? & !(1 << number);
            return self.write_register(word, others | (value & 1) << number);
        }
        let (base, offset) = self.reach(address)?;
        let (chip, own, now) = (&mut self.chip, &mut self.circuit.own, self.now);
        match base {
            TIM2 => chip.tim2.write(offset, value, now, own.rcc.timer_hertz()),
            TIM3 => chip.tim3.write(offset, value, now, own.rcc.timer_hertz()),
            TIM5 => own.tim5.write(offset, value, now, own.rcc.timer_hertz()),
            IWDG => chip.watchdog.write(offset, value, now, self.timing.watchdog_hertz),
            SPI1 => own.spi1.write(offset, value, now, own.rcc.hertz(Bus::Apb2)),
            SPI3 => own.spi3.write(offset, value, now, own.rcc.hertz(Bus::Apb1)),
            CAN1 => chip.can.write(offset, value, own.rcc.hertz(Bus::Apb1)),
            ADC1 => {
                let hertz = own.rcc.hertz(Bus::Apb2);
                own.adc
                    .write(offset, value, now, hertz, |channel| self.circuit.plant.volts(channel))
            }
            GPIOA => chip.port_a.write(offset, value),
            GPIOB => chip.port_b.write(offset, value),
            GPIOC => own.port_c.write(offset, value),
            RCC => own.rcc.write(offset, value),
            FLASH => own.flash.write(offset, value, now, &mut chip.flash),
            _ => Err(NOT_MODELLED),
        }?;
        match base {
            TIM3 | GPIOC => self.drive_coils(),
            GPIOA => self.select_lan9252()?,
            RCC => self.follow_clocks()?,
            IWDG | CAN1 | FLASH => self.look_again(),
            _ => {}
        }
        Ok(())
    }

    /// PC6 to PC8 have pull-downs.
    pub(super) fn drive_coils(&mut self) {
        let (port, timer) = (&self.circuit.own.port_c, &self.chip.tim3);
        let demand = |channel| {
            if port.connects(&[6 + channel], TO_TIM3) { timer.duty(channel) } else { 0.0 }
        };
        self.circuit.plant.coils =
            Coils { powered: port.output(8) == Some(true), demands: [0, 1].map(demand) };
    }

    pub(super) fn follow_clocks(&mut self) -> Access {
        let circuit = &mut self.circuit;
        let rcc = &circuit.own.rcc;
        let hertz = rcc.hertz(Bus::Ahb1);
        if hertz > 30_000_000 * (circuit.own.flash.wait_states() + 1) {
            return Err("the flash has too few wait states for this clock");
        }
        circuit.instruction_time =
            (time::cycles(1, hertz) as f64 * self.timing.cycles_per_instruction) as Picos;
        // An access takes two cycles of an APB, and one of the AHB.
        circuit.access_times = [(2, Bus::Apb1), (2, Bus::Apb2), (1, Bus::Ahb1)]
            .map(|(count, bus)| time::cycles(count, rcc.hertz(bus)));
        Ok(())
    }

    fn select_lan9252(&mut self) -> Access {
        let is_selected = self.chip.port_a.output(4) == Some(false);
        if is_selected != self.circuit.lan9252.is_selected() && self.circuit.own.spi1.is_busy() {
            return Err("the LAN9252's select line changed within a byte");
        }
        self.circuit.lan9252.select(is_selected);
        Ok(())
    }

    fn advance_spi1(&mut self) -> Access {
        self.circuit.own.spi1.advance(self.now, |word| {
            if !self.chip.port_a.connects(&[5, 6, 7], TO_SPI1) {
                return Err("PA5 to PA7 are not given to SPI1");
            }
            self.circuit.lan9252.exchange(word)
        })
    }

    fn advance_spi3(&mut self) -> Access {
        self.circuit.own.spi3.advance(self.now, |word| {
            if !self.circuit.own.port_c.connects(&[10, 11], TO_SPI3) {
                return Err("PC10 and PC11 are not given to SPI3");
            }
            self.circuit.plant.clock_encoder(word)
        })
    }
}

/// The register and the bit that an address of the bit band stands for.
fn bit_band(address: u32) -> Option<(u32, u32)> {
    let number = BIT_BAND.contains(&address).then(|| (address - BIT_BAND.start) / 4)?;
    Some((PERIPHERALS.start + number / 32 * 4, number % 32))
}
