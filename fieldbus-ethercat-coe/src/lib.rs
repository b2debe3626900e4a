#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

mod coe;
mod description;
mod esc;
mod foe;
pub mod lan9252;
mod layout;
mod mailbox;
mod objects;
mod process_data;
mod protocols;
mod registers;
pub mod software;
mod state;
mod subdevice;
mod sync;
mod wire;

pub use description::{Description, SiiError};
pub use esc::Esc;
pub use foe::Foe;
pub use protocols::{CoeOnly, MailboxProtocols};
pub use state::{AlState, StatusCode};
pub use subdevice::{Event, SubDevice};
pub use sync::SyncMode;
