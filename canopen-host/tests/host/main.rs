//! Tests of the public API.

mod bus;
mod candump;
mod client;
mod eds;
mod file_store;
mod listen_memory;
mod plot;
mod sim;
