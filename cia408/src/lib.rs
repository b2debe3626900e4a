#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

pub mod blocks;
pub mod control;
mod device;
mod handover;
pub mod objects;
pub mod tools;
mod valve;

pub use device::{
    ControlMode, ControlWord, Device, DeviceMode, Fault, FaultRule, Faults, Reaction, Reactions,
    State, StateMachine, StatusWord, locks, policy,
};
pub use handover::{
    Controller, Cycle, Handover, PlainLoop, Source,
    part::{Loop, Part},
};
pub use valve::{Loops, Valve};

#[doc(hidden)]
pub mod __private {
    pub use crate::handover::part::{Crossing, direction};
}
