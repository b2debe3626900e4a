//! The control blocks of a drive.
//!
//! In the step, positions are in micrometres, speeds in millimetres per minute and pressures in
//! millibar. A controller's gains give volts, of which 10 are 100 % of the controller output.

mod controller;
mod demand;
mod force;
mod movement;
mod output;
mod position;
mod speed;

use controller::DrivePidLoop;
pub use demand::{DriveDemand, DriveDemandLoop};
pub use force::{ForceControl, ForceGains, ForceLoop};
pub use movement::{MovementLoop, OpenLoopMovement};
pub use output::{ControllerOutput, OutputLoop};
pub use position::{
    PositionControl, PositionFeedback, PositionGains, PositionLoop, ProfileParameters,
};
pub use speed::{SpeedControl, SpeedDerivative, SpeedGains, SpeedLoop};

/// 100 % of the controller output, which the step counts in millionths.
const FULL_OUTPUT: i32 = 1_000_000;
/// Counts of controller output to the volt.
const PER_VOLT: f32 = FULL_OUTPUT as f32 / 10.0;
/// Millimetres per minute in a micrometre per second.
const SPEED_PER_VELOCITY: f32 = 0.06;
