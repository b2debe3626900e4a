//! Function blocks that work without a dictionary or a bus.
//!
//! Each block is a `Copy` value that holds coefficients. Its constructor checks the parameters and
//! does the slow arithmetic, so call it when a parameter changes. A block without memory has an
//! `apply` method. A block with memory has a `step` method, to be called once per [`Period`] with
//! a separate state. The state stays valid when the coefficients are replaced, so a main loop can
//! hand new ones to a running control interrupt.
//!
//! ```
//! use cia408::blocks::{Duration, Limit, Period, Ramp, RampState};
//!
//! // When parameters change:
//! let limit = Limit::new(-8192_i16, 8192)?;
//! let ramp = Ramp::linear(16384, Duration::from_millis(100), Period::from_hertz(10_000))?;
//!
//! // In the control step:
//! let mut state = RampState::default();
//! let demand = ramp.step(&mut state, limit.apply(12_000));
//! assert_eq!(demand, 16);
//! # Ok::<(), cia408::blocks::ParameterError>(())
//! ```
//!
//! Integer [`Signal`]s saturate. Filters and controllers compute in any [`Arithmetic`]: a float, or
//! [`Fixed`] on a processor without a floating-point unit. They take their input as signals or in
//! that type (see [`Sample`]), and never return NaN or infinity. No step panics, divides 64-bit
//! numbers or calls a maths library.

mod bernoulli;
mod characteristic;
mod dead_band;
mod dither;
mod error;
mod expression;
mod feedback;
mod fixed;
mod generator;
mod lag;
mod limit;
mod logger;
mod low_pass;
mod monitor;
mod number;
mod output;
mod period;
mod pid;
mod pid_law;
mod pid_tuning;
mod ramp;
mod scaling;
mod slope;
mod solenoid;
mod trajectory;
mod transducer;
mod trigger;
mod wave;
mod wide;

pub use bernoulli::Bernoulli;
pub use canopen_core::Duration;
pub use characteristic::{Characteristic, Curve, UniformCharacteristic};
pub use dead_band::DeadBand;
pub use dither::{Dither, DitherShape, DitherState};
pub use error::ParameterError;
pub use expression::{Expression, RunError, SyntaxError, SyntaxErrorKind, Variable, Variables};
pub use feedback::{FeedForward, StateFeedback, StateFeedbackState};
pub use fixed::Fixed;
pub use generator::{FunctionGenerator, GeneratorState, Waveform};
pub use lag::{Dt1, LagState, Pt1};
pub use limit::Limit;
pub use logger::{DataLogger, Recording, RecordingStatus};
pub use low_pass::{LowPass, LowPassState};
pub use monitor::{ControlMonitor, MonitorState, TargetWindow};
pub(crate) use number::bound;
pub use number::{Arithmetic, Real, Sample, Signal};
pub use output::{Compensation, OutputConditioning, OutputState};
pub use period::Period;
pub(crate) use pid::Regulator;
pub use pid::{Pid, PidState};
pub(crate) use pid_law::{Constant, Law, Schedule};
pub(crate) use pid_tuning::PlainPid;
pub use pid_tuning::{OutsideWindow, PidTuning};
pub use ramp::{Ramp, RampState, RampTimes};
pub use scaling::{DirectionalGain, Ratio, Scaling, Sign, ZeroCorrection};
pub(crate) use slope::Slope;
pub use solenoid::{Solenoid, SolenoidMode, SolenoidPair};
pub use trajectory::{Motion, MotionLimits, Trajectory, TrajectoryState};
pub(crate) use transducer::from_gray;
pub use transducer::{CableBreak, SsiCode, Transducer, TransducerState};
pub use trigger::{Trigger, TriggerCondition, TriggerMode, TriggerSlope};
