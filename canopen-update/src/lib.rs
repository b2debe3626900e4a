#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

mod header;
mod label;
mod slot;
mod updater;

#[doc(hidden)]
pub use header::HEADER_LEN;
pub use label::Label;
pub use updater::Updater;
