//! Tests of the public API.

mod eds;
mod file_store;
