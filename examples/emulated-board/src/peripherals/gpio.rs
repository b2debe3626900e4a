//! A port of 16 pins.

use super::{Access, NOT_MODELLED, bit};

const MODER: u32 = 0x00;
const OTYPER: u32 = 0x04;
const OSPEEDR: u32 = 0x08;
const PUPDR: u32 = 0x0C;
const IDR: u32 = 0x10;
const ODR: u32 = 0x14;
const BSRR: u32 = 0x18;
const AFRL: u32 = 0x20;
const AFRH: u32 = 0x24;

const OUTPUT: u32 = 1;
const ALTERNATE: u32 = 2;
const ANALOG: u32 = 3;

/// After a reset all pins are inputs. The debug pins, which are not, are not wired.
#[derive(Default)]
pub(crate) struct Port {
    registers: [u32; 10],
}

impl Port {
    /// `levels` is what the board puts on the pins.
    pub(crate) fn read(&self, offset: u32, levels: u32) -> Access<u32> {
        match offset {
            IDR => Ok(levels),
            MODER | OTYPER | OSPEEDR | PUPDR | ODR | AFRL | AFRH => Ok(self.get(offset)),
            _ => Err(NOT_MODELLED),
        }
    }

    pub(crate) fn write(&mut self, offset: u32, value: u32) -> Access {
        match offset {
            BSRR => return self.write(ODR, self.get(ODR) & !(value >> 16) | value & 0xFFFF),
            MODER | OTYPER | OSPEEDR | PUPDR | ODR | AFRL | AFRH => {
                self.registers[offset as usize / 4] = value;
            }
            _ => return Err(NOT_MODELLED),
        }
        Ok(())
    }

    /// The level that a pin drives, if it is an output.
    pub(crate) fn output(&self, pin: u32) -> Option<bool> {
        (self.mode(pin) == OUTPUT).then(|| bit(self.get(ODR), pin))
    }

    /// Whether these pins are all given to this alternate function.
    pub(crate) fn connects(&self, pins: &[u32], function: u32) -> bool {
        pins.iter().all(|&pin| {
            let functions = self.get(if pin < 8 { AFRL } else { AFRH });
            self.mode(pin) == ALTERNATE && functions >> (pin % 8 * 4) & 0xF == function
        })
    }

    pub(crate) fn is_analog(&self, pin: u32) -> bool {
        self.mode(pin) == ANALOG
    }

    fn mode(&self, pin: u32) -> u32 {
        self.get(MODER) >> (2 * pin) & 3
    }

    fn get(&self, offset: u32) -> u32 {
        self.registers[offset as usize / 4]
    }
}
