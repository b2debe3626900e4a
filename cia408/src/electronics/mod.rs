//! What lies between a valve's control loops and its copper: current control, the spool's sensor,
//! its calibration, and condition monitoring.
//!
//! Each function works alone, in the manner of [`blocks`](crate::blocks), and has a block to mount
//! at any manufacturer index.
//!
//! | Function | Alone | In a dictionary |
//! |---|---|---|
//! | Coil current | [`CurrentControl`], [`DitherRegulator`], [`CoilThermometer`] | [`Coils`] |
//! | Spool position | [`Lvdt`] | [`SpoolSensor`] |
//! | Calibration | [`CalibrationRun`] | [`Calibrator`] |
//! | Condition monitoring | [`Odometer`], [`DriftMeter`] | [`Condition`] |
//!
//! The control step's share is 32-bit integer arithmetic without division. What needs floats, such
//! as a temperature, is worked out in the main loop ten times a second, from sums that the step keeps.
//! Currents are in internal resolution unless a unit is named: 16384 is the rated current.

mod calibration_run;
mod calibrator;
mod coils;
mod condition;
mod current;
mod dither;
mod divisor;
mod drift;
mod lvdt;
mod odometer;
mod spool_sensor;
mod thermometer;

pub use calibration_run::{CalibrationRun, RunInputs, RunScope, RunState, RunStatus};
pub use calibrator::{Calibrator, CalibratorLoop};
pub use coils::{Coils, CoilsLoop};
pub use condition::{Condition, ConditionLoop, Wear};
pub use current::{Bridge, Coil, CoilFault, CoilTotals, CurrentControl, CurrentState, Supply};
pub use dither::DitherRegulator;
pub use drift::DriftMeter;
pub use lvdt::{Calibration, Lvdt};
pub use odometer::Odometer;
pub use spool_sensor::{SpoolSensor, SpoolSensorLoop};
pub use thermometer::{CoilThermometer, ThermometerState};

use crate::blocks::{Duration, ParameterError};

/// The time over which the main loop averages the step's sums.
const WINDOW: Duration = Duration::from_millis(100);
/// Over more steps than these, a sum of 16-bit values may have wrapped.
const LONGEST_WINDOW: u32 = 1 << 15;

/// Refuses a parameter outside `low..=high`.
fn within(value: f32, low: f32, high: f32) -> Result<f32, ParameterError> {
    match value {
        _ if !value.is_finite() => Err(ParameterError::NotFinite),
        _ if value < low => Err(ParameterError::TooLow),
        _ if value > high => Err(ParameterError::TooHigh),
        _ => Ok(value),
    }
}

/// `value` within `-bound..=bound`. Unlike `clamp`, it has no panic to link.
fn bounded(value: i32, bound: i32) -> i32 {
    value.min(bound).max(-bound)
}

fn saturated(value: i32) -> i16 {
    bounded(value, i16::MAX.into()) as i16
}
