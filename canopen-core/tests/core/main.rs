//! Tests of the public API.

mod client;
mod dictionary;
mod node;
mod rare_types;
mod slcan;
mod storage;
