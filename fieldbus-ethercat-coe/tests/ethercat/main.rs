//! The stack as a master meets it. Expected bytes are written out from the protocol's layouts.

mod clock;
mod complete_access;
mod description;
mod foe;
mod frames;
mod hooks;
mod information;
mod lan9252;
mod levels;
mod mailbox;
mod process_data;
mod robustness;
mod sdo;
mod states;
mod support;
mod watchdogs;
