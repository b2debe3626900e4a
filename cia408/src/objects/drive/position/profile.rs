//! From a position's setpoint to its demand: trajectories, jogging and staying put.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use crate::{
    Cycle, Loop, Part, Source, State,
    blocks::{Motion, MotionLimits, ParameterError, Period, Sample, Trajectory, TrajectoryState},
    objects::{
        FULL_SCALE, RampType,
        drive::DriveDemandLoop,
        loop_items, part_items,
        rules::{USUAL_PERIOD, verdict},
        units::{code, real, scaled},
    },
};

/// A jog's target waits for an axis that is this many seconds of travel behind.
const JOG_LEAD: f32 = 0.25;

/// The limits of ramp types 5 and 6: offsets 0x37 to 0x39 of a
/// [`PositionControl`](super::PositionControl).
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |profile: &Self| verdict(profile.build(USUAL_PERIOD)))]
#[non_exhaustive]
pub struct ProfileParameters {
    /// Profile velocity
    ///
    /// It is also the top speed of dynamic monitoring, and 100 % in install and reference mode.
    #[od(offset = 0x37, rw, persist, range = 0.., unit = code::METRE_PER_MINUTE, prefix = -3)]
    pub velocity: ScaledQuantity<i32>,
    /// Profile acceleration
    #[od(offset = 0x38, rw, persist, unit = code::ACCELERATION, prefix = -3)]
    pub acceleration: ScaledQuantity<u32>,
    /// Profile deceleration
    #[od(offset = 0x39, rw, persist, unit = code::ACCELERATION, prefix = -3)]
    pub deceleration: ScaledQuantity<u32>,
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Profiles {
    trapezoidal: Trajectory,
    sine_squared: Trajectory,
    /// Micrometres per second, for each count of a share.
    velocity_per_count: f32,
    seconds: f32,
}

impl ProfileParameters {
    fn build(&self, period: Period) -> Result<Profiles, ParameterError> {
        let limits = MotionLimits {
            velocity: scaled(self.velocity.value as f32, self.velocity.prefix) * (1e6 / 60.0),
            acceleration: real(&self.acceleration) * 1e6,
            deceleration: real(&self.deceleration) * 1e6,
        };
        Ok(Profiles {
            trapezoidal: Trajectory::trapezoidal(limits, period)?,
            sine_squared: Trajectory::sine_squared(limits, period)?,
            velocity_per_count: limits.velocity / f32::from(FULL_SCALE),
            seconds: period.as_seconds(),
        })
    }
}

impl Part for ProfileParameters {
    type Loop = ProfileLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<Profiles, ParameterError> {
        self.build(period)
    }
}

/// Why the setpoint is the loop's own, not one from its source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Own {
    #[default]
    No,
    Jogging,
    /// A fault has stopped the axis, and the device has not been ACTIVE since.
    Staying,
}

/// The step's half of [`ProfileParameters`].
#[derive(Clone, Debug, Default)]
pub struct ProfileLoop {
    profiles: Profiles,
    trajectory: TrajectoryState,
    /// Whether the trajectory, not the ramp, gave the last demand.
    on_trajectory: bool,
    /// Whether the actual position has just changed its meaning.
    pub(super) rebased: bool,
    own: Own,
    /// The part of a micrometre that a jog has still to move.
    fraction: f32,
}

impl ProfileLoop {
    #[inline]
    pub(super) fn step(
        &mut self,
        cycle: &mut Cycle,
        generator: &mut DriveDemandLoop,
        actual: i32,
    ) -> Motion<i32> {
        if cycle.starts() || self.rebased {
            generator.setpoint = actual;
            generator.ramp.reset(actual);
            (self.on_trajectory, self.own) = (false, Own::No);
        }
        let present =
            if self.on_trajectory { self.trajectory.output() } else { generator.ramp.output() };
        let source = match cycle.flow_source() {
            Source::Bus if self.own == Own::No => Source::Bus,
            source => self.own_source(cycle, source, generator.setpoint, (present, actual)),
        };
        let target = generator.select(cycle, source);
        if self.own == Own::Jogging {
            generator.setpoint = target;
        }
        let trajectory = match generator.path.kind {
            RampType::Profile => &self.profiles.trapezoidal,
            RampType::SineSquaredProfile => &self.profiles.sine_squared,
            _ => {
                if core::mem::take(&mut self.on_trajectory) {
                    generator.ramp.reset(present);
                }
                generator.demand = generator.path.advance(&mut generator.ramp, cycle, target);
                return Motion { position: generator.demand, ..Motion::default() };
            }
        };
        if !core::mem::replace(&mut self.on_trajectory, true) {
            self.trajectory.reset(present);
        }
        let motion = if cycle.stops_ramps() {
            trajectory.stop(&mut self.trajectory, target)
        } else {
            trajectory.step(&mut self.trajectory, target)
        };
        generator.demand = motion.position;
        motion
    }

    /// `velocity` as a share of the profile's, where 16384 is all of it.
    #[inline]
    pub(super) fn share(&self, velocity: f32) -> i32 {
        (velocity / self.profiles.velocity_per_count) as i32
    }

    /// Turns the sources that mean something else for a position into plain values.
    fn own_source(
        &mut self,
        cycle: &Cycle,
        source: Source,
        last: i32,
        (present, actual): (i32, i32),
    ) -> Source {
        let before = core::mem::replace(&mut self.own, Own::No);
        match source {
            Source::Jog(share) => {
                self.own = Own::Jogging;
                let origin = if before == Own::Jogging { last } else { present };
                let velocity = f32::from(share) * self.profiles.velocity_per_count;
                let lead: f32 = origin.minus(actual);
                if cycle.stops_ramps() || lead * velocity > JOG_LEAD * velocity * velocity {
                    return Source::Value(origin);
                }
                let travel = self.fraction + velocity * self.profiles.seconds;
                self.fraction = travel - travel as i32 as f32;
                Source::Value(origin.saturating_add(travel as i32))
            }
            _ if before == Own::Staying && cycle.state() != State::Active => {
                self.own = Own::Staying;
                Source::Last
            }
            Source::Stay => {
                self.own = Own::Staying;
                Source::Value(actual)
            }
            other => other,
        }
    }
}

impl Loop for ProfileLoop {
    loop_items!(profiles: Profiles);
}
