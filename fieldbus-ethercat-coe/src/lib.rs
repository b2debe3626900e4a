//! An EtherCAT SubDevice stack.

#![no_std]
#![forbid(unsafe_code)]
