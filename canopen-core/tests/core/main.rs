//! Tests of the public API.

mod client;
mod dictionary;
mod flash_store;
mod node;
mod rare_types;
mod slcan;
