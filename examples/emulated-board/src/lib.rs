//! An emulated STM32F405 valve board. [`Board`] is the place to start.

mod board;
mod chip;
mod cpu;
mod elf;
mod outside;
mod system;
mod time;

pub use board::Board;
pub use chip::{
    Reset,
    flash::{Flash, FlashOperation},
};
pub use outside::{
    can_bus::{CanBus, Line},
    plant::{Coils, Plant},
};
pub use system::{Observations, Timing};
