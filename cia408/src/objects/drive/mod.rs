//! The control blocks of a drive.
//!
//! In the step, positions are in micrometres, speeds in millimetres per minute and pressures in
//! millibar. A controller's gains give volts, of which 10 are 100 % of the controller output.

mod demand;
mod force;
mod movement;
mod output;
mod position;
mod speed;

pub use demand::{DriveDemand, DriveDemandLoop};
pub use force::{ForceControl, ForceGains, ForceLoop};
pub use movement::{MovementLoop, OpenLoopMovement};
pub use output::{ControllerOutput, OutputLoop};
pub use position::{
    PositionControl, PositionFeedback, PositionGains, PositionLoop, ProfileParameters,
};
pub use speed::{SpeedControl, SpeedDerivative, SpeedGains, SpeedLoop};

use crate::{
    blocks::{ParameterError, Period, PidTuning},
    control::LoopTuning,
};

/// 100 % of the controller output, which the step counts in millionths.
const FULL_OUTPUT: i32 = 1_000_000;
/// Counts of controller output to the volt.
const PER_VOLT: f32 = FULL_OUTPUT as f32 / 10.0;
/// Millimetres per minute in a micrometre per second.
const SPEED_PER_VELOCITY: f32 = 0.06;

/// A drive's controller, whose integrator and output end at 100 %.
fn limited(tuning: PidTuning, period: Period) -> Result<LoopTuning, ParameterError> {
    let full = FULL_OUTPUT as f32;
    tuning
        .integrator_limits(-full, full)
        .output_limits(-full, full)
        .build(period)
        .map(LoopTuning::new)
}
