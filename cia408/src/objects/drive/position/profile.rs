//! The limits of a position's trajectories and jogs.

use canopen_core::od::{ObjectBlock, ScaledQuantity, Written};

use crate::{
    Loop, Part,
    blocks::{MotionLimits, ParameterError, Period, Trajectory},
    control::{PositionTuning, Positioning},
    objects::{
        FULL_SCALE, RampType, part_items,
        rules::StepRate,
        units::{code, real, scaled},
    },
};

/// The limits of ramp types 5 and 6, and of a jog: offsets 0x37 to 0x39 of a
/// [`PositionControl`](super::PositionControl).
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |profile: &Self| profile.rate.admits(|period| profile.build(period)))]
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
    #[od(skip)]
    rate: StepRate,
    #[od(written)]
    written: Written,
}

impl ProfileParameters {
    fn build(&self, period: Period) -> Result<Trajectory, ParameterError> {
        let limits = MotionLimits {
            velocity: scaled(self.velocity.value as f32, self.velocity.prefix) * (1e6 / 60.0),
            acceleration: real(&self.acceleration) * 1e6,
            deceleration: real(&self.deceleration) * 1e6,
        };
        Trajectory::trapezoidal(limits, period)
    }
}

impl Part for ProfileParameters {
    type Loop = ProfileLoop;
    part_items!(no_process_data);

    fn coefficients(&mut self, period: Period) -> Result<PositionTuning, ParameterError> {
        self.rate = StepRate::of(period);
        // The reach and the kind of profile are other blocks' parameters, and come in the step.
        Ok(PositionTuning::new(u32::MAX, period).with_jog(self.build(period)?))
    }
}

/// The step's half of [`ProfileParameters`].
#[derive(Clone, Debug, Default)]
pub struct ProfileLoop {
    pub(super) axis: Positioning,
    /// What the other blocks' parameters were when `axis` last took them.
    adapted: Option<(RampType, u32)>,
}

impl ProfileLoop {
    pub(super) fn adapt(&mut self, ramp_type: RampType, reach: u32) {
        if self.adapted.replace((ramp_type, reach)) == Some((ramp_type, reach)) {
            return;
        }
        let is_smooth = ramp_type == RampType::SineSquaredProfile;
        let has_profile = is_smooth || ramp_type == RampType::Profile;
        self.axis.set_profile(has_profile.then(|| self.axis.jog_limits().smoothed(is_smooth)));
        self.axis.set_reach(reach);
    }

    /// `velocity` as a share of the profile's, where 16384 is all of it.
    pub(super) fn share(&self, velocity: f32) -> i32 {
        (velocity * f32::from(FULL_SCALE) / self.axis.jog_limits().top_speed()) as i32
    }
}

impl Loop for ProfileLoop {
    type Coefficients = PositionTuning;
    type Setpoint = ();
    type Report = ();

    fn configure(&mut self, tuning: &PositionTuning) {
        self.axis.configure(tuning);
        self.adapted = None;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) {}
}
