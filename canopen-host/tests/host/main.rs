//! Tests of the public API.

mod file_store;
