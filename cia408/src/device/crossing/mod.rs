//! What crosses between the dictionary and the control step.

mod compose;
pub(crate) mod mistakes;
mod part;
mod plain;
pub(crate) mod pointer;
mod tap;

pub(crate) use part::is_due;
pub use part::{Crossing, Loop, Part, direction};
pub use plain::PlainLoop;
pub use tap::Tap;
