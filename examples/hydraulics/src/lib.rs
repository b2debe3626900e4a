#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

mod body;
mod cylinder;
mod electronics;
mod flow;
mod math;
mod rig;
mod sensors;
mod solenoid;
mod spool;
mod valve;
mod volume;

pub use body::Friction;
pub use cylinder::{Cylinder, CylinderParams, Workpiece};
pub use electronics::{Electronics, Lvdt, LvdtFault, Samples};
pub use flow::{Lands, Orifice, Port, Ports, Supply};
pub use rig::{Consumer, Measurements, Rig, Sensors};
pub use sensors::{AnalogSensor, IncrementalEncoder, Noise, SensorFault, SsiEncoder};
pub use solenoid::{CoilFault, Solenoid, SolenoidParams, Switches};
pub use spool::{MainStage, MainStageParams, Spool, SpoolParams};
pub use valve::Valve;
pub use volume::{Volume, VolumeParams};

/// The simulated time that passes in one step, in seconds.
pub const STEP: f32 = 1e-4;
/// One bar, in pascals.
pub const BAR: f32 = 1e5;
/// One litre, in m³.
pub const LITRE: f32 = 1e-3;
/// One litre per minute, in m³/s.
pub const LITRE_PER_MINUTE: f32 = LITRE / 60.0;
/// The effective bulk modulus of mineral oil with a little air in it, in pascals.
pub const BULK_MODULUS: f32 = 1.2e9;
