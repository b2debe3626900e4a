#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

mod coe;
mod controller;
mod description;
mod foe;
pub mod lan9252;
mod layout;
mod mailbox;
mod objects;
mod process_data;
mod registers;
pub mod software;
mod state;
mod subdevice;
mod sync;
mod wire;

pub use controller::Controller;
pub use description::{Description, SiiError};
pub use foe::{FileAccess, Foe, NoFoe};
pub use state::{State, StatusCode};
pub use subdevice::{Event, SubDevice};
pub use sync::SyncMode;
