//! The CiA 408 fluid power profile.

#![no_std]
#![forbid(unsafe_code)]

pub mod blocks;
