//! Demand paths, closed loops and the p/Q switch-over.

mod phase;
mod source;

pub use phase::Phase;
pub(crate) use phase::Trail;
pub use source::Source;
