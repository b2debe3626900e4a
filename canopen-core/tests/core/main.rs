//! Tests of the public API.

mod flash_store;
