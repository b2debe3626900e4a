//! What differs between the boards.

use std::ops::Range;

use hydraulics::Rig;

use crate::{
    cpu::Core,
    peripherals::{Access, exceptions::Exception},
    system::System,
    time::{NEVER, Picos},
};

/// A chip and what is wired to it: [`Stm32f405`](crate::Stm32f405) or
/// [`Stm32f072`](crate::Stm32f072).
#[expect(private_bounds, reason = "the models are this crate's own")]
pub trait Circuit: Model {}

impl<C: Model> Circuit for C {}

pub(crate) struct Chip {
    pub(crate) core: Core,
    pub(crate) flash_size: usize,
    /// The bytes of the sector with a number.
    pub(crate) sector: fn(usize) -> Option<Range<usize>>,
    pub(crate) ram_size: usize,
    pub(crate) system_memory: u32,
    pub(crate) peripherals: [Range<u32>; 2],
    /// What an exception puts on the stack.
    pub(crate) frame_bytes: u32,
    /// An exception's entry and return.
    pub(crate) exception_cycles: u64,
    /// The interrupt in which the control step runs.
    pub(crate) step: Exception,
    /// The interrupt of bxCAN's FIFO 0.
    pub(crate) can_line: u32,
    /// The alternate function that gives PB8 and PB9 to bxCAN.
    pub(crate) can_function: u32,
    pub(crate) filter_banks: u32,
}

pub(crate) trait Model: Sized {
    const CHIP: Chip;

    fn new() -> Self;
    /// The 4 KiB that the factory writes.
    fn system_memory() -> Vec<u8>;
    /// Puts its own peripherals back, after the common ones.
    fn reset(system: &mut System<Self>);

    fn read(system: &mut System<Self>, address: u32) -> Access<u32>;
    fn write(system: &mut System<Self>, address: u32, value: u32) -> Access;
    /// A store to these bytes of the flash.
    fn program(system: &mut System<Self>, range: Range<usize>, value: u32) -> Access;

    fn core_hertz(&self) -> u32;
    /// What the instruction that starts with this halfword costs, in units of the model's own.
    fn cost(first_halfword: u16) -> u16;
    /// How long a block takes that is entered now, and whose instructions have this cost together.
    fn time_of(&mut self, block: Range<u32>, cost: u16) -> Picos;

    /// Brings the peripherals that run by themselves up to date, and returns when they act next.
    fn advance(_: &mut System<Self>) -> Access<Picos> {
        Ok(NEVER)
    }

    /// A bit for each interrupt that its own peripherals ask for.
    fn lines(&self) -> u32 {
        0
    }

    /// Brings what is outside the chip up to date.
    fn advance_outside(&mut self, now: Picos);
    fn is_powered(&self) -> bool;
    fn rig(&mut self) -> &mut Rig;
}
