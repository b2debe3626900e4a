//! The run that finds a spool's end stops, spring centre and hydraulic null.

use canopen_core::od::ObjectValue;

use super::{Calibration, bounded, lvdt::LEAST_SPAN, saturated};
use crate::blocks::{Duration, ParameterError, Period};

/// The times in which the two ramps would pass the rated current.
const FAST: Duration = Duration::from_millis(400);
const SLOW: Duration = Duration::from_millis(12_000);
/// How long the spool is left to come to rest.
const SETTLING: Duration = Duration::from_millis(100);
/// A place is the mean of 2⁸ readings.
const READINGS: u32 = 8;
/// The demand has this many bits below internal resolution.
const FRACTION: u32 = 12;
/// The null must lie within this current.
const SEARCH: i32 = 4096;
/// How far the measured current may be from the demand.
const CURRENT_TOLERANCE: i32 = 128;

/// What a run looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RunScope {
    /// The end stops and the spring centre. The null keeps its distance from the centre.
    Stops,
    /// Those and the hydraulic null. It needs oil pressure, blocked ports and a transducer for the
    /// load pressure.
    StopsAndNull,
}

/// Where a run is, or how it ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ObjectValue)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(i8)]
#[non_exhaustive]
pub enum RunStatus {
    /// None has been started.
    #[default]
    Idle = 0,
    /// It is under way.
    Running = 1,
    /// It has found a calibration.
    Done = 2,
    /// It was stopped from outside.
    Stopped = -1,
    /// The spool did not leave the centre or did not come back, or its stops are lopsided.
    Jammed = -2,
    /// The spool still moved at the run's current, so it had not reached a stop.
    NoStop = -3,
    /// The current did not follow, as when it is derated.
    NoCurrent = -4,
    /// The load pressure has no transducer, or did not change its sign.
    NoNull = -5,
    /// The spool's sensor gave no reading.
    NoSensor = -6,
}

/// What a run measures in each step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RunInputs {
    /// The sensor's reading before calibration, such as an [`Lvdt::ratio`](super::Lvdt::ratio).
    pub ratio: Option<i16>,
    /// The current of coil A less that of B.
    pub current: i16,
    /// The pressure at port A less that at B, in any unit, if there is a transducer.
    pub load_pressure: Option<i16>,
}

/// Finds a [`Calibration`] by driving the coils in open loop, so it needs none to start from.
///
/// It pushes the spool against stop A, lets it return, and does the same with B. The centre is the
/// mean of the two returns, which cancels friction. For the null it then creeps back and forth, and
/// takes the middle of the places where the load pressure passes plus and minus a threshold.
///
/// **The valve opens fully in both directions.** A run takes 2.5 s, and up to 21 s more for the null.
///
/// ```
/// use cia408::{blocks::Period, electronics::*};
///
/// let run = CalibrationRun::new(15_872, 50, Period::from_hertz(10_000))?;
/// let mut state = RunState::start(RunScope::Stops);
/// let mut inputs = RunInputs { ratio: Some(500), current: 0, load_pressure: None };
/// while let Some(current) = run.step(&mut state, &inputs) {
///     inputs.current = current;
///     inputs.ratio = Some(500 + current.clamp(-14_000, 14_000));
/// }
/// let found = state.result(&Calibration::nominal(16384)).unwrap();
/// assert_eq!((found.stop_a, found.stop_b, found.centre), (14_500, -13_500, 500));
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CalibrationRun {
    current: i32,
    threshold: i32,
    fast: i32,
    slow: i32,
    settling: u32,
}

/// One stage of a run. The number is its direction: 1 towards A, -1 towards B.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// Reads the spool at rest, before anything has moved it.
    Rest,
    /// Reads it at a little less than the run's current.
    Approach(i8),
    /// Reads it at the run's current, which must not move it further.
    Press(i8),
    /// Lets it come back.
    Release(i8),
    /// Creeps until the load pressure passes the threshold.
    Creep(i8),
    /// Lets it come back from the null.
    Finish,
}

const STAGES: [Stage; 12] = [
    Stage::Rest,
    Stage::Approach(1),
    Stage::Press(1),
    Stage::Release(1),
    Stage::Approach(-1),
    Stage::Press(-1),
    Stage::Release(-1),
    // The first two only make the last two start alike, so that the pressure's lag cancels.
    Stage::Creep(1),
    Stage::Creep(-1),
    Stage::Creep(1),
    Stage::Creep(-1),
    Stage::Finish,
];

/// The progress of a [`CalibrationRun`]. The default is idle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RunState {
    pub(super) outcome: Outcome,
    stage: usize,
    /// With [`FRACTION`].
    demand: i32,
    /// The steps since the demand arrived.
    dwelt: u32,
    ratio_sum: i32,
    current_sum: i32,
    /// Where the spool rested at first, and the place that the stage before read.
    rest: i32,
    previous: i32,
}

/// What a run has come to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Outcome {
    pub(super) status: RunStatus,
    seeks_null: bool,
    found: Calibration,
}

impl Outcome {
    pub(super) fn result(&self, old: &Calibration) -> Option<Calibration> {
        let mut found = self.found;
        if !self.seeks_null {
            let distance = i32::from(old.null) - i32::from(old.centre);
            // Swapped secondaries turn the distance round.
            let turn = found.span().signum() * old.span().signum();
            found.null = saturated(i32::from(found.centre) + turn * distance);
        }
        (self.status == RunStatus::Done).then_some(found)
    }
}

impl RunState {
    /// A run that begins with its next step.
    pub fn start(scope: RunScope) -> Self {
        let seeks_null = scope == RunScope::StopsAndNull;
        let outcome = Outcome { status: RunStatus::Running, seeks_null, ..Outcome::default() };
        Self { outcome, ..Self::default() }
    }

    /// Ends a run that is under way, for good.
    pub fn stop(&mut self) {
        if self.status() == RunStatus::Running {
            self.outcome.status = RunStatus::Stopped;
        }
    }

    /// Where the run is, or how it ended.
    pub const fn status(&self) -> RunStatus {
        self.outcome.status
    }

    /// The calibration that replaces `old`, once the run is [`Done`](RunStatus::Done).
    pub fn result(&self, old: &Calibration) -> Option<Calibration> {
        self.outcome.result(old)
    }

    /// Moves the demand towards `target`, and returns whether it is there.
    fn ramp(&mut self, target: i32, rate: i32) -> bool {
        self.demand += bounded((target << FRACTION) - self.demand, rate);
        self.demand == target << FRACTION
    }

    /// Judges and keeps the place that a stage has read.
    fn conclude(&mut self, stage: Stage, place: i32) -> Result<(), RunStatus> {
        let require = |holds: bool, otherwise| if holds { Ok(()) } else { Err(otherwise) };
        let found = &mut self.outcome.found;
        let previous = core::mem::replace(&mut self.previous, place);
        let travel = (place - self.rest).abs();
        let is_back = 16 * travel <= (i32::from(found.stop_a) - self.rest).abs();
        match stage {
            Stage::Rest => self.rest = place,
            Stage::Approach(_) => require(2 * travel >= LEAST_SPAN, RunStatus::Jammed)?,
            Stage::Press(direction) => {
                require(128 * (place - previous).abs() <= travel, RunStatus::NoStop)?;
                *if direction > 0 { &mut found.stop_a } else { &mut found.stop_b } = place as i16;
            }
            Stage::Release(1) => {
                require(is_back, RunStatus::Jammed)?;
                found.centre = place as i16;
            }
            Stage::Release(_) => {
                found.centre = ((i32::from(found.centre) + place) >> 1) as i16;
                // Dirt that held the spool for a while has passed for a stop.
                let is_even = 32 * found.eccentricity(found.centre) <= found.span().abs();
                require(is_back && is_even, RunStatus::Jammed)?;
            }
            Stage::Creep(_) => found.null = ((previous + place) >> 1) as i16,
            Stage::Finish => require(is_back, RunStatus::Jammed)?,
        }
        self.stage += 1;
        self.dwelt = 0;
        self.ratio_sum = 0;
        self.current_sum = 0;
        if stage == Stage::Finish || stage == Stage::Release(-1) && !self.outcome.seeks_null {
            self.outcome.status = RunStatus::Done;
        }
        Ok(())
    }
}

impl CalibrationRun {
    /// A run that presses with `current`, 4096 to 16384. The spool must reach its stops at 31/32 of
    /// that. `threshold` is the load pressure that shows an open edge.
    pub fn new(current: u16, threshold: u16, period: Period) -> Result<Self, ParameterError> {
        match (current, threshold) {
            (..4096, _) => return Err(ParameterError::TooLow),
            (16385.., _) => return Err(ParameterError::TooHigh),
            (_, 0) => return Err(ParameterError::Zero),
            _ => {}
        }
        let rate = |time| {
            let rate = (16384_u32 << FRACTION).checked_div(period.steps(time));
            rate.map(|rate| rate.max(1).cast_signed()).ok_or(ParameterError::TooHigh)
        };
        Ok(Self {
            current: current.into(),
            threshold: threshold.into(),
            fast: rate(FAST)?,
            slow: rate(SLOW)?,
            settling: period.steps(SETTLING),
        })
    }

    /// The demand for the coils, positive for A, or `None` if no run is under way any longer.
    pub fn step(&self, state: &mut RunState, inputs: &RunInputs) -> Option<i16> {
        if state.status() == RunStatus::Running
            && let Err(failure) = self.advance(state, inputs)
        {
            state.outcome.status = failure;
        }
        (state.status() == RunStatus::Running).then_some((state.demand >> FRACTION) as i16)
    }

    fn advance(&self, state: &mut RunState, inputs: &RunInputs) -> Result<(), RunStatus> {
        let ratio = i32::from(inputs.ratio.ok_or(RunStatus::NoSensor)?);
        if state.outcome.seeks_null && inputs.load_pressure.is_none() {
            return Err(RunStatus::NoNull);
        }
        let stage = *STAGES.get(state.stage).ok_or(RunStatus::Stopped)?;
        let target = match stage {
            Stage::Rest | Stage::Release(_) | Stage::Finish => 0,
            Stage::Approach(direction) => {
                i32::from(direction) * (self.current - (self.current >> 5))
            }
            Stage::Press(direction) => i32::from(direction) * self.current,
            Stage::Creep(direction) => {
                let direction = i32::from(direction);
                if direction * i32::from(inputs.load_pressure.unwrap_or(0)) >= self.threshold {
                    return state.conclude(stage, ratio);
                }
                let is_at_end = state.ramp(direction * SEARCH, self.slow);
                return if is_at_end { Err(RunStatus::NoNull) } else { Ok(()) };
            }
        };
        state.dwelt += u32::from(state.ramp(target, self.fast));
        if state.dwelt > self.settling {
            state.ratio_sum += ratio;
            state.current_sum += i32::from(inputs.current);
        }
        if state.dwelt < self.settling + (1 << READINGS) {
            return Ok(());
        }
        if ((state.current_sum >> READINGS) - target).abs() > CURRENT_TOLERANCE {
            return Err(RunStatus::NoCurrent);
        }
        state.conclude(stage, state.ratio_sum >> READINGS)
    }
}
