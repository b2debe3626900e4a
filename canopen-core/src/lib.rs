#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

// Derived code names the crate the same way inside it as outside.
extern crate self as canopen_core;

mod abort;
mod bytes;
pub mod can;
pub mod eds;
pub mod objects;
pub mod od;
mod parts;
pub mod program;
#[doc(hidden)]
pub mod sdo;
pub mod storage;
mod time;
mod tracing;

pub use abort::AbortCode;
pub use eds::Eds;
/// The traits of CAN drivers, which an [`Adapter`](can::Adapter) takes.
pub use embedded_can;
/// The traits of flash drivers, which a [`FlashStore`](storage::FlashStore) takes.
pub use embedded_storage;
/// The strings and vectors that entries are made of.
pub use heapless;
/// The results of a [`Store`](storage::Store) and a [`ProgramSink`](program::ProgramSink).
pub use nb;
pub use od::{ObjectBlock, ObjectDictionary, ObjectRecord, ObjectValue};
pub use time::{Duration, Instant, WrappingClock};
use tracing::trace;

#[doc(hidden)]
pub mod __private {
    pub use crate::od::plumbing::*;

    /// The constructors of parts, by kind.
    pub mod parts {
        pub use crate::{can::parts::CanPart::*, parts::Part::*};
    }
}
