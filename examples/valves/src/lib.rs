//! Example valve products.

#![no_std]
#![forbid(unsafe_code)]
