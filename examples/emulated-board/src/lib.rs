//! Emulated valve boards, with an STM32F405 or an STM32F072. [`Board`] is the place to start.

mod board;
mod can_bus;
mod circuit;
mod cpu;
mod elf;
mod flash;
mod peripherals;
mod stm32f072;
mod stm32f405;
mod system;
mod time;

pub use board::Board;
pub use can_bus::{CanBus, Line};
pub use circuit::Circuit;
pub use flash::{Flash, FlashOperation};
pub use peripherals::Reset;
pub use stm32f072::{BridgePlant, Stm32f072};
pub use stm32f405::{Coils, Plant, Stm32f405};
pub use system::{Observations, Timing};
