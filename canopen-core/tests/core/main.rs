//! Tests of the public API.

mod client;
mod dictionary;
mod flash_store;
mod rare_types;
mod node;
mod slcan;
