//! The profile's wiring of control modes 1 to 9.
//!
//! Each type borrows the loops that a product has, for one step. They are always inlined, so that
//! the borrows cost no instructions, and a mode that is left out costs no flash.

mod all;
mod drive;
mod valve;

pub use all::AllModes;
pub(super) use all::Turns;
pub use drive::DriveModes;
pub use valve::ValveModes;
