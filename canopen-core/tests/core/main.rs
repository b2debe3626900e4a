//! Tests of the public API.

mod client;
mod flash_store;
mod rare_types;
mod slcan;
