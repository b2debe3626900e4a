//! Derive macros that turn structs into CANopen object dictionaries.
