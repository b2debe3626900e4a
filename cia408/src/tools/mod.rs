//! Commissioning tools, as blocks to mount in a dictionary.
//!
//! | Block | Objects | Does |
//! |---|---|---|
//! | [`Generator`] | 0x3100 to 0x3108 | makes a test signal |
//! | [`Logger`] | 0x3180 to 0x318D | records four entries at the step rate |
//! | [`Route`] | where it is mounted | takes a signal from the entry that a pointer names |
//! | [`Events`] | 0x2901 to 0x2910 | runs expressions on the dictionary |
//!
//! The profile has no such objects. These are laid out as on Moog's axis control valves, and a
//! `base` moves them.
//!
//! # Pointers
//!
//! A master names an entry as in a PDO mapping: index, sub-index and length in bits. The control
//! step cannot see the dictionary, so the product gives it a *probe*, a function from index and
//! sub-index to the step's own value of that entry. Entries that the probe does not know are read
//! in the main loop, and change once per exchange.

mod events;
mod generator;
mod logger;
mod probe;
mod route;
mod variables;

pub use events::Events;
pub use generator::{Generator, GeneratorLoop};
pub use logger::{Logger, LoggerLoop};
pub use route::{Route, RouteLoop};
pub use variables::ShortNames;

pub use crate::device::Tap;
