#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

pub mod blocks;
pub mod control;
mod device;
pub mod electronics;
mod handover;
pub mod objects;
pub mod remote;
mod steering;
pub mod tools;

pub use control::Source;
pub use device::{
    ControlMode, ControlWord, Cycle, Device, DeviceMode, Fault, FaultRule, Faults, Loops,
    PlainLoop, Reaction, Reactions, State, StateMachine, StatusWord, Valve,
    crossing::{Loop, Part},
    locks, policy,
};
pub use handover::{Controller, Handover};

#[doc(hidden)]
pub mod __private {
    pub use crate::device::crossing::{
        Crossing, direction,
        mistakes::{Ask, Instead, Otherwise, check},
    };
}
