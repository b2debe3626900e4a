//! What every control mode is made of: a demand path, a closed loop and the p/Q switch-over.
//!
//! This layer lies between the [function blocks](crate::blocks), from which it is built, and the
//! [objects](crate::objects), which put its parameters into a dictionary. It needs neither a
//! dictionary nor a bus, and it holds the rules that keep a machine from moving unasked.
//!
//! | Type | Does |
//! |---|---|
//! | [`DemandPath`] | chooses the setpoint, limits and scales it, and ramps the demand to it |
//! | [`Positioning`] | adds what a position needs: trajectories, jogging and staying put |
//! | [`ClosedLoop`] | runs a controller without wind-up, and without a bump when anything changes |
//! | [`Monitor`], [`Target`] | report a control error, and that the setpoint is reached |
//! | [`PqSwitch`] | gives the spool to the flow demand or to the pressure controller |
//!
//! Each keeps its own state. Its `configure` takes new coefficients, and is short enough for a
//! critical section. In a [`Valve`](crate::Valve), the [`Cycle`](crate::Cycle) runs them and sets
//! the status word: see [`Cycle::follow`](crate::Cycle::follow).
//!
//! ```
//! use cia408::blocks::{Duration, Period, PidTuning, Ramp};
//! use cia408::control::{ClosedLoop, Cue, DemandPath, DemandTuning, LoopTuning, Phase, Source};
//!
//! let period = Period::from_hertz(1000);
//! let ramp = Ramp::linear(16_384, Duration::from_millis(100), period)?;
//! let pid = PidTuning::pi(0.5, 0.01).output_limits(-16_384.0, 16_384.0).build(period)?;
//! let (mut path, mut pressure) = (DemandPath::<i16>::default(), ClosedLoop::<i16>::default());
//! path.configure(&DemandTuning::default().with_ramp(ramp));
//! pressure.configure(&LoopTuning::new(pid));
//!
//! path.accept(4000.into());
//! let (mut actual, mut phase) = (0.0, Phase::Starting);
//! for _ in 0..1000 {
//!     let demand = path.step(Cue::new(phase, Source::Bus), actual as i16);
//!     pressure.begin(phase, 0.0, 0.0);
//!     actual += 0.1 * (pressure.step(demand, actual as i16, 0.0) - actual);
//!     phase = Phase::Running;
//! }
//! assert_eq!(actual as i16, 4000);
//! # Ok::<(), cia408::blocks::ParameterError>(())
//! ```
//!
//! Demand paths, monitors and the switch-over compute in integers. A closed loop computes in the
//! [`Arithmetic`](crate::blocks::Arithmetic) that is its type parameter.

mod closed_loop;
mod demand;
mod monitors;
mod phase;
mod positioning;
mod pq;
mod source;
mod tether;
mod transfer;

pub use closed_loop::{ClosedLoop, LoopTuning, Regulate, Term};
pub use demand::{DemandPath, DemandTuning};
pub use monitors::{Monitor, Target};
pub(crate) use phase::Trail;
pub use phase::{Cue, Phase};
pub use positioning::{PositionTuning, Positioning};
pub use pq::{PqPolicy, PqSwitch};
pub(crate) use source::Stamp;
pub use source::{Setpoint, Source};
pub(crate) use tether::Progress;
pub(crate) use transfer::Transfer;
