//! Blanks that are constants of zeros.
//!
//! The compiler makes such a block by clearing its place. Any other blank with arrays in it is built
//! on the stack and copied, once for each struct around it, which costs flash and stack.

use crate::od::{ObjectValue, Written};

/// `#[od(__zeroed)]` implements it for a struct.
pub trait Zeroed {
    const ZERO: Self;
}

impl<T: ObjectValue> Zeroed for T {
    const ZERO: Self = T::BLANK;
}

impl<T: Zeroed, const N: usize> Zeroed for [T; N] {
    const ZERO: Self = [const { T::ZERO }; N];
}

impl Zeroed for Option<u8> {
    const ZERO: Self = None;
}

impl Zeroed for Written {
    const ZERO: Self = Self::NOTHING;
}

impl Zeroed for crate::Duration {
    const ZERO: Self = Self::ZERO;
}
