//! From a position's setpoint to its demand value.

use canopen_core::od::{ObjectBlock, Origin, Quantity};

use crate::{
    Cycle, Source,
    blocks::{Motion, MotionLimits, ParameterError, Period, Scaling, Trajectory},
    control::{self, DemandPath, PositionTuning, Positioning},
    objects::{FULL_SCALE, HoldRecord, axis::terms::widening},
};

/// Where an axis is to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Travel {
    /// To this value of the setpoint's source.
    To(i32),
    /// To where it holds. Without a hold setpoint that somebody has set, it stays.
    Hold,
    /// At the manual speed in the direction of this sign. Zero brakes and stands.
    Jog(i8),
    /// Likewise, at a quarter of that speed.
    Creep(i8),
}

#[derive(Clone, Debug, ObjectBlock)]
pub(super) struct DemandParameters {
    /// setpoint at the low end of a 16-bit source
    #[od(index = 0x4230, rw, persist, default = -16384)]
    low_reference: [i32; 1],
    /// setpoint at the high end of a 16-bit source
    #[od(index = 0x4231, rw, persist, default = 16384)]
    high_reference: [i32; 1],
    /// low end of a 16-bit source
    #[od(index = 0x5509, rw, persist, default = -16384)]
    low_interface: [i32; 1],
    /// high end of a 16-bit source
    #[od(index = 0x5510, rw, persist, default = 16384)]
    high_interface: [i32; 1],
    /// manual speed. For install mode and the reference run.
    #[od(index = 0x5614, rw, persist, range = 1000.., default = 1000)]
    manual_speed: i32,
    /// trajectory type. 0 is none, 1 is for ACTIVE, 2 also for holding.
    #[od(index = 0x5700, rw, rpdo, tpdo, persist, range = 0..=2)]
    trajectory: i8,
    /// trajectory acceleration. Zero is no limit.
    #[od(index = 0x5702, rw, rpdo, tpdo, persist, range = 0.., default = 100_000)]
    acceleration: i32,
    /// trajectory speed
    #[od(index = 0x5703, rw, rpdo, tpdo, persist, range = 0.., default = 100_000)]
    speed: i32,
    /// hold target. 0 is the hold setpoint, 1 the last demand, 2 the last actual value.
    #[od(index = 0x585C, rw, persist, range = 0..=2)]
    hold_target: i8,
    /// hold setpoint
    #[od(index = 0x6614, rw, rpdo, tpdo, persist, clamp = Self::note_hold)]
    hold: Quantity<i32>,
    #[od(skip)]
    pub(super) hold_record: HoldRecord,
}

impl DemandParameters {
    fn note_hold(&mut self, origin: Origin) {
        self.hold_record.note(origin);
    }

    /// For a loop with this `reach`, that sees the demand through a `lag` in seconds.
    pub(super) fn build(
        &self,
        reach: f32,
        lag: f32,
        period: Period,
    ) -> Result<DemandTuning, ParameterError> {
        let acceleration = self.acceleration as f32;
        let at = |velocity: i32| {
            let limits = MotionLimits::new(velocity as f32, acceleration, acceleration);
            Trajectory::trapezoidal(limits, period)
        };
        // What the lag holds back is no lead.
        let reach = reach + lag * self.speed.max(self.manual_speed) as f32;
        Ok(DemandTuning {
            widening: widening(
                [self.low_interface, self.high_interface],
                [self.low_reference, self.high_reference],
            )?,
            axis: PositionTuning::new(reach as u32, period).with_jog(at(self.manual_speed)?),
            profile: at(self.speed)?,
            trajectory: self.trajectory,
            hold_target: self.hold_target,
            hold: self.hold_record.hold(self.hold.value),
            rate: 1.0 / period.as_seconds::<f32>(),
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DemandTuning {
    pub(super) widening: Scaling<i32>,
    axis: PositionTuning,
    profile: Trajectory,
    trajectory: i8,
    hold_target: i8,
    hold: Option<i32>,
    /// Steps per second.
    pub(super) rate: f32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Demand {
    pub(super) path: DemandPath<i32>,
    pub(super) axis: Positioning,
    /// The step before, if it went to a destination without a trajectory.
    last: Option<Motion<i32>>,
}

impl Demand {
    pub(super) fn configure(&mut self, tuning: &DemandTuning) {
        self.path.configure(&control::DemandTuning::default().with_hold(tuning.hold));
        self.axis.configure(&tuning.axis);
    }

    pub(super) fn step(
        &mut self,
        cycle: &mut Cycle,
        tuning: &DemandTuning,
        travel: Travel,
    ) -> Motion<i32> {
        let Self { path, axis, last } = self;
        let restarts = cycle.starts() || !axis.is_continuous();
        let has_profile = tuning.trajectory > i8::from(travel == Travel::Hold);
        axis.set_profile(has_profile.then_some(tuning.profile));
        let source = match travel {
            Travel::To(_) => Source::Bus,
            Travel::Jog(sign) => Source::Jog(i16::from(sign.signum()) * FULL_SCALE),
            Travel::Creep(sign) => Source::Jog(i16::from(sign.signum()) * (FULL_SCALE / 4)),
            Travel::Hold if tuning.hold_target == 0 => Source::Hold,
            Travel::Hold => {
                if tuning.hold_target == 1 && !axis.is_parked() {
                    axis.park_at(path, axis.demand());
                }
                Source::Stay
            }
        };
        // This device's ramp stop is for the spool and the pressure alone.
        let mut motion = cycle.travel_on(axis, path, source, false);

        // Without a trajectory the rates are those of the setpoint itself.
        let differentiates = !has_profile && axis.has_destination();
        if let Some(last) = last.filter(|_| differentiates && !restarts) {
            motion.velocity = motion.position.saturating_sub(last.position) as f32 * tuning.rate;
            motion.acceleration = (motion.velocity - last.velocity) * tuning.rate;
        }
        *last = differentiates.then_some(motion);
        motion
    }
}
