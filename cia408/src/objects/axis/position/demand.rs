//! From a position's setpoint to its demand value.

use canopen_core::od::{ObjectBlock, Quantity};

use crate::{
    blocks::{Motion, MotionLimits, ParameterError, Period, Scaling, Trajectory, TrajectoryState},
    objects::axis::terms::widening,
};

/// How much slower than the manual speed an axis creeps.
const CREEP: f32 = 0.25;

/// Where an axis is to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Travel {
    /// To this value of the setpoint's source.
    To(i32),
    /// To where it holds.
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
    #[od(index = 0x6614, rw, rpdo, tpdo, persist)]
    hold: Quantity<i32>,
}

impl DemandParameters {
    pub(super) fn build(&self, period: Period) -> Result<DemandTuning, ParameterError> {
        let acceleration = self.acceleration as f32;
        let at = |velocity| {
            let limits = MotionLimits { velocity, acceleration, deceleration: acceleration };
            Trajectory::trapezoidal(limits, period)
        };
        let planned = at(self.speed as f32)?;
        Ok(DemandTuning {
            widening: widening(
                [self.low_interface, self.high_interface],
                [self.low_reference, self.high_reference],
            )?,
            active: (self.trajectory >= 1).then_some(planned),
            holding: (self.trajectory >= 2).then_some(planned),
            jog: at(self.manual_speed as f32)?,
            creep: at(CREEP * self.manual_speed as f32)?,
            hold_target: self.hold_target,
            hold: self.hold.value,
            rate: 1.0 / period.as_seconds::<f32>(),
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DemandTuning {
    pub(super) widening: Scaling<i32>,
    active: Option<Trajectory>,
    holding: Option<Trajectory>,
    jog: Trajectory,
    creep: Trajectory,
    hold_target: i8,
    hold: i32,
    /// Steps per second.
    pub(super) rate: f32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DemandState {
    trajectory: TrajectoryState,
    /// `None` before the first step, which has nothing to take differences from.
    last: Option<Motion<i32>>,
    /// The demand and the actual value when holding began.
    held: Option<[i32; 2]>,
}

impl DemandState {
    pub(super) fn at(position: i32) -> Self {
        Self { trajectory: TrajectoryState::at(position), last: None, held: None }
    }

    pub(super) fn step(
        &mut self,
        tuning: &DemandTuning,
        travel: Travel,
        actual: i32,
    ) -> Motion<i32> {
        let here = [self.trajectory.output(), actual];
        self.held = (travel == Travel::Hold).then(|| self.held.unwrap_or(here));
        let motion = match (travel, self.held) {
            (Travel::To(target), _) => self.go_to(target, tuning.active, tuning.rate),
            (Travel::Jog(sign), _) => self.jog(&tuning.jog, sign),
            (Travel::Creep(sign), _) => self.jog(&tuning.creep, sign),
            (Travel::Hold, held) => {
                let target = match (tuning.hold_target, held) {
                    (1, Some([demand, _])) => demand,
                    (2, Some([_, actual])) => actual,
                    _ => tuning.hold,
                };
                self.go_to(target, tuning.holding, tuning.rate)
            }
        };
        *self.last.insert(motion)
    }

    fn go_to(&mut self, target: i32, trajectory: Option<Trajectory>, rate: f32) -> Motion<i32> {
        if let Some(trajectory) = trajectory {
            return trajectory.step(&mut self.trajectory, target);
        }
        self.trajectory = TrajectoryState::at(target);
        let last = self.last.unwrap_or(Motion { position: target, ..Motion::default() });
        let velocity = target.saturating_sub(last.position) as f32 * rate;
        Motion { position: target, velocity, acceleration: (velocity - last.velocity) * rate }
    }

    fn jog(&mut self, trajectory: &Trajectory, sign: i8) -> Motion<i32> {
        match sign {
            0 => {
                let here: i32 = self.trajectory.output();
                trajectory.stop(&mut self.trajectory, here)
            }
            1.. => trajectory.step(&mut self.trajectory, i32::MAX),
            _ => trajectory.step(&mut self.trajectory, i32::MIN),
        }
    }
}
