//! The control blocks of a valve: spool position, pressure and p/Q.

mod channel;
mod compensation;
mod demand;
mod pq;

pub use channel::{ChannelLoop, ValveChannel};
pub(super) use compensation::Stages;
pub use compensation::{CompensationLoop, ValveCompensation};
pub use demand::{DemandLoop, ValveDemand};
pub use pq::{PowerLimit, PqControl, PqLoop, Switchover};
