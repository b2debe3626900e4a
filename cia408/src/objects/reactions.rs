//! The table of fault reactions.

use core::marker::PhantomData;

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Virtual},
};

use crate::{Fault, Reaction, Reactions, Valve};

/// Lets a master choose the reaction to the standard faults 0 to 26: one array at offset 0, in
/// which sub-index 1 is the fault with [`number`](Fault::number) 0. Return [`get`](Self::get) from
/// [`Valve::reactions`].
#[derive(Debug, ObjectBlock)]
pub struct FaultReactions<V: Valve> {
    /// Fault reactions
    #[od(offset = 0, rw, persist, get = Self::read, set = Self::write, validate = Self::check)]
    #[od(default = [
        initial::<V>(0), initial::<V>(1), initial::<V>(2), initial::<V>(3), initial::<V>(4),
        initial::<V>(5), initial::<V>(6), initial::<V>(7), initial::<V>(8), initial::<V>(9),
        initial::<V>(10), initial::<V>(11), initial::<V>(12), initial::<V>(13), initial::<V>(14),
        initial::<V>(15), initial::<V>(16), initial::<V>(17), initial::<V>(18), initial::<V>(19),
        initial::<V>(20), initial::<V>(21), initial::<V>(22), initial::<V>(23), initial::<V>(24),
        initial::<V>(25), initial::<V>(26),
    ])]
    table: [Virtual<Reaction>; 27],
    #[od(skip, default = const { Reactions::new(V::FAULTS) })]
    reactions: Reactions,
    #[od(skip)]
    valve: PhantomData<fn() -> V>,
}

impl<V: Valve> FaultReactions<V> {
    /// The reactions in effect.
    pub fn get(&self) -> Reactions {
        self.reactions
    }

    fn read(&self, number: usize) -> Result<Reaction, AbortCode> {
        Ok(self.reactions.get(fault(number)?))
    }

    fn check(&self, number: usize, reaction: Reaction) -> Result<(), AbortCode> {
        let mut trial = self.reactions;
        if trial.set(fault(number)?, reaction) == reaction {
            Ok(())
        } else {
            Err(AbortCode::INVALID_VALUE)
        }
    }

    fn write(&mut self, number: usize, reaction: Reaction) -> Result<(), AbortCode> {
        self.reactions.set(fault(number)?, reaction);
        Ok(())
    }
}

fn fault(number: usize) -> Result<Fault, AbortCode> {
    u8::try_from(number).ok().and_then(Fault::from_number).ok_or(AbortCode::NO_SUB_INDEX)
}

const fn initial<V: Valve>(number: u8) -> Reaction {
    match Fault::from_number(number) {
        Some(fault) => const { Reactions::new(V::FAULTS) }.get(fault),
        None => Reaction::Disable,
    }
}
