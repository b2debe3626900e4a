//! The demand for a position: trajectories, jogging and staying put.

use super::{Cue, DemandPath, Phase, Source, tether::Tether};
use crate::blocks::{Duration, Limit, Motion, Period, Sample, Trajectory, TrajectoryState};

/// How long an axis may stand against an open valve before it counts as blocked.
const PATIENCE: Duration = Duration::from_millis(50);
/// The lag that smooths the steps of a position sensor out of the velocity, in seconds.
const VELOCITY_LAG: f32 = 0.002;

/// The coefficients of [`Positioning`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct PositionTuning {
    profile: Option<Trajectory>,
    jog: Trajectory,
    reach: u32,
    patience: u32,
    period: Period,
    steps_per_second: f32,
    velocity_share: f32,
}

impl PositionTuning {
    /// For this step period. The demand follows the ramp of its path, and cannot jog.
    ///
    /// `reach` is [`LoopTuning::reach`](super::LoopTuning::reach) of the loop that follows it.
    pub fn new(reach: u32, period: Period) -> Self {
        let seconds: f32 = period.as_seconds();
        Self {
            profile: None,
            jog: Trajectory::default(),
            reach,
            patience: period.steps(PATIENCE),
            period,
            steps_per_second: 1.0 / seconds,
            velocity_share: seconds / (seconds + VELOCITY_LAG),
        }
    }

    /// With a trajectory in place of the path's ramp.
    pub fn with_profile(self, profile: Trajectory) -> Self {
        Self { profile: Some(profile), ..self }
    }

    /// With the limits of a [`Source::Jog`] of 100 %. An axis that is to stay brakes along them too.
    pub fn with_jog(self, jog: Trajectory) -> Self {
        Self { jog, ..self }
    }
}

impl Default for PositionTuning {
    fn default() -> Self {
        Self {
            profile: None,
            jog: Trajectory::default(),
            reach: u32::MAX,
            patience: u32::MAX,
            period: Period::from_hertz(1),
            steps_per_second: 1.0,
            velocity_share: 1.0,
        }
    }
}

/// What the demand is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Aim {
    /// It stands where the axis came to rest.
    #[default]
    Stay,
    /// It goes to the setpoint from the bus, or to the hold setpoint.
    Setpoint,
    /// It goes to a position from a program or a local input.
    Other,
    Jog(i16),
    /// It brakes, and will stay.
    Halt,
    /// It goes back to where [`Source::Stay`] found the axis.
    Park,
}

/// Moves the demand of a [`DemandPath`] as the position of an axis must move.
///
/// - **An axis stays where it is until it is given a position.** A setpoint that nobody gave does
///   not count, nor does a missing hold setpoint. A jog, a program, a local setpoint or a new zero
///   point voids the setpoint from the bus, until that is given anew.
/// - **Limits apply to setpoints,** not to staying, and not to a position without a reference. A
///   jog ends at a limit, and from beyond one it can only come back.
/// - **A released jog** brakes, and stays where the axis then is.
/// - **Nothing is stored up.** A ramp, a trajectory or a jog waits for an axis that cannot follow.
///   The lead is at most the loop's reach, and a quarter of that once the axis has stood for 50 ms.
///
/// ```
/// use cia408::blocks::{MotionLimits, Period, Trajectory};
/// use cia408::control::{Cue, DemandPath, Phase, PositionTuning, Positioning, Source};
///
/// let period = Period::from_hertz(1000);
/// let jog = Trajectory::trapezoidal(MotionLimits::new(50e3, 0.0, 0.0), period)?;
/// let (mut path, mut axis) = (DemandPath::default(), Positioning::default());
/// axis.configure(&PositionTuning::new(4000, period).with_jog(jog));
/// let mut step = |phase, source| {
///     axis.measure(70_000); // jammed
///     axis.step(&mut path, Cue::new(phase, source)).position
/// };
///
/// assert_eq!(step(Phase::Starting, Source::Bus), 70_000, "no position was given");
/// let jogged = (0..1000).map(|_| step(Phase::Running, Source::Jog(16_384))).last();
/// assert_eq!(jogged, Some(71_000));
/// assert_eq!(step(Phase::Running, Source::Jog(0)), 70_000);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Positioning {
    tuning: PositionTuning,
    actual: i32,
    /// In counts a step.
    velocity: f32,
    /// Whether `actual` follows on from a position on the same scale.
    is_continuous: bool,
    is_measured: bool,
    is_unlimited: bool,
    aim: Aim,
    demand: i32,
    trajectory: TrajectoryState,
    /// Whether the trajectory, not the path's ramp, gave the last demand.
    on_trajectory: bool,
    tether: Tether,
}

impl Positioning {
    /// Takes new coefficients. The demand carries on from where it is.
    pub fn configure(&mut self, tuning: &PositionTuning) {
        self.tuning = *tuning;
    }

    /// Takes the actual position. Call it in every step, also while another mode is in control.
    pub fn measure(&mut self, position: i32) {
        self.measure_after(1, position);
    }

    /// Takes a position that is `steps` steps younger than the one before.
    pub(crate) fn measure_after(&mut self, steps: u8, position: i32) {
        self.is_continuous = core::mem::replace(&mut self.is_measured, true);
        if self.is_continuous {
            let travel: f32 = position.minus(self.actual);
            self.velocity +=
                self.tuning.velocity_share * (travel - f32::from(steps) * self.velocity);
        } else {
            self.velocity = 0.0;
        }
        self.actual = position;
        self.is_unlimited = false;
    }

    /// Takes a position between two steps, which says nothing about the velocity.
    pub(crate) fn correct(&mut self, position: i32) {
        self.actual = position;
    }

    /// Says that the next position does not follow on from the last: the sensor has failed, or has
    /// a new zero point or scale. The demand then starts anew from the axis.
    pub fn forget_position(&mut self) {
        self.is_measured = false;
    }

    /// Lifts the limits until the next [`measure`](Self::measure), for a position without a reference.
    pub fn lift_limits(&mut self) {
        self.is_unlimited = true;
    }

    /// This step's demand.
    pub fn step(&mut self, path: &mut DemandPath<i32>, cue: Cue) -> Motion<i32> {
        if cue.phase != Phase::Running || !self.is_continuous {
            self.restart(path, cue.phase);
        }
        self.choose(path, cue.source);
        let mut motion = match self.aim {
            Aim::Stay => Motion { position: self.demand, ..Motion::default() },
            Aim::Jog(share) => self.jog(path, share, cue.stops_ramps),
            Aim::Halt => self.halt(path),
            Aim::Setpoint | Aim::Other | Aim::Park => self.approach(path, cue.stops_ramps),
        };
        // Without a ramp the demand is the setpoint, and asks for full speed anyway.
        if self.on_trajectory || self.aim == Aim::Stay || path.has_ramp() {
            self.wait_for_axis(path, &mut motion);
        } else {
            self.tether.release(self.actual);
        }
        self.demand = motion.position;
        motion
    }

    /// `deviation` plus what the bound on the lead has held back, for control monitoring. So a
    /// blocked axis still passes any threshold.
    pub fn following_error(&self, deviation: i32) -> i32 {
        deviation.saturating_add(self.tether.withheld())
    }

    /// Whether the axis covers less than the loop's reach in a second.
    pub fn stands(&self) -> bool {
        self.velocity().abs() < self.tuning.reach as f32
    }

    /// The axis's, in counts per second.
    pub(crate) fn velocity(&self) -> f32 {
        self.velocity * self.tuning.steps_per_second
    }

    /// Whether the axis has stood against an open valve for 50 ms.
    pub fn is_blocked(&self) -> bool {
        self.tether.is_blocked()
    }

    /// Whether the demand is on its way to a position, or there.
    pub(crate) fn has_destination(&self) -> bool {
        matches!(self.aim, Aim::Setpoint | Aim::Other | Aim::Park)
    }

    pub(crate) fn is_parked(&self) -> bool {
        self.aim == Aim::Park
    }

    pub(crate) fn is_continuous(&self) -> bool {
        self.is_continuous
    }

    pub(crate) fn demand(&self) -> i32 {
        self.demand
    }

    pub(crate) fn set_profile(&mut self, profile: Option<Trajectory>) {
        self.tuning.profile = profile;
    }

    pub(crate) fn set_reach(&mut self, reach: u32) {
        self.tuning.reach = reach;
    }

    pub(crate) fn jog_limits(&self) -> &Trajectory {
        &self.tuning.jog
    }

    /// Makes the demand go back to `place`, and keeps it there for as long as the source is
    /// [`Source::Stay`].
    pub(crate) fn park_at(&mut self, path: &mut DemandPath<i32>, place: i32) {
        path.stay_at(place, false);
        self.aim = Aim::Park;
    }

    fn restart(&mut self, path: &mut DemandPath<i32>, phase: Phase) {
        if phase == Phase::Running {
            // The same number now means another place.
            path.void_setpoint();
        }
        self.stay_here(path);
        if phase == Phase::TakingOver {
            self.trajectory =
                TrajectoryState::moving(self.actual, self.velocity(), self.tuning.period);
            self.on_trajectory = true;
            self.aim = Aim::Halt;
        }
    }

    fn stay_here(&mut self, path: &mut DemandPath<i32>) {
        self.aim = Aim::Stay;
        self.demand = self.actual;
        self.on_trajectory = false;
        self.tether.release(self.actual);
        path.stay_at(self.actual, false);
        path.reset_ramp(self.actual);
    }

    fn choose(&mut self, path: &mut DemandPath<i32>, source: Source) {
        let aim = match source {
            Source::Bus if path.has_setpoint() => {
                path.note_followed();
                Aim::Setpoint
            }
            Source::Hold if path.has_hold() => Aim::Setpoint,
            Source::Value(_) | Source::Share(_) => Aim::Other,
            Source::Jog(share) if share != 0 => Aim::Jog(share),
            Source::Last if self.has_destination() => self.aim,
            Source::Stay => {
                if self.aim != Aim::Park {
                    self.park_at(path, self.actual);
                }
                return;
            }
            _ if self.aim == Aim::Stay => return,
            _ => Aim::Halt,
        };
        // A setpoint that is given while such a move lasts is meant for afterwards.
        if aim != self.aim && matches!(aim, Aim::Other | Aim::Jog(_)) {
            path.void_setpoint();
        }
        self.aim = aim;
        if self.has_destination() {
            path.select(source);
            if self.is_unlimited {
                path.lift_limits();
            }
        }
    }

    fn approach(&mut self, path: &mut DemandPath<i32>, stops_ramps: bool) -> Motion<i32> {
        if let Some(profile) = self.tuning.profile {
            return self.run(profile, path.target(), stops_ramps);
        }
        if core::mem::take(&mut self.on_trajectory) {
            path.reset_ramp(self.demand);
        }
        Motion { position: path.advance(stops_ramps), ..Motion::default() }
    }

    fn jog(&mut self, path: &mut DemandPath<i32>, share: i16, stops_ramps: bool) -> Motion<i32> {
        let limit = if self.is_unlimited { Limit::OFF } else { path.limit() };
        let end =
            if share > 0 { limit.upper().max(self.demand) } else { limit.lower().min(self.demand) };
        let jog = self.tuning.jog.slowed(f32::from(share.unsigned_abs()) / 16_384.0);
        let motion = self.run(jog, end, stops_ramps);
        path.stay_at(motion.position, motion.position == end);
        motion
    }

    fn halt(&mut self, path: &mut DemandPath<i32>) -> Motion<i32> {
        if self.on_trajectory && !self.tether.is_taut() {
            let motion = self.run(self.tuning.jog, path.target(), true);
            if motion.velocity != 0.0 {
                return motion;
            }
        }
        self.stay_here(path);
        Motion { position: self.actual, ..Motion::default() }
    }

    fn run(&mut self, trajectory: Trajectory, target: i32, brakes: bool) -> Motion<i32> {
        if !core::mem::replace(&mut self.on_trajectory, true) {
            self.trajectory.reset(self.demand);
        }
        let trajectory = if brakes { trajectory.slowed(0.0) } else { trajectory };
        trajectory.step(&mut self.trajectory, target)
    }

    fn wait_for_axis(&mut self, path: &mut DemandPath<i32>, motion: &mut Motion<i32>) {
        let PositionTuning { reach, patience, .. } = self.tuning;
        if let Some(place) = self.tether.pull(motion.position, self.actual, reach, patience) {
            motion.position = place;
            self.trajectory.displace_to(place);
            path.reset_ramp(place);
        }
        if self.tether.is_blocked() {
            // A feed-forward would open the valve all the same.
            motion.velocity = 0.0;
            motion.acceleration = 0.0;
        }
    }
}
