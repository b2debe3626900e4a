//! The product as a static library for C. It is the same for every product, and has all the
//! `unsafe` code.
//!
//! The header is generated from this source, so the doc comments of public items speak C. An
//! `Option` of a reference is a pointer that may be null.

// On a PC, `std` supplies the panic handler.
#![cfg_attr(target_os = "none", no_std)]
// The header states once what C has to promise about pointers.
#![allow(clippy::missing_safety_doc)]

pub mod bus;
pub mod control;
pub mod entries;
pub mod flash;
mod platform;
pub mod result;
mod rules;
pub mod runtime;
pub mod status;
