//! What the chip's pins are wired to. None of it notices a reset of the chip.

pub(crate) mod can_bus;
pub(crate) mod lan9252;
pub(crate) mod plant;
