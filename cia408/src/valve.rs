pub use crate::device::{Loops, Valve};
