//! Position control, control mode 9.

mod gains;
mod profile;

use canopen_core::od::ObjectBlock;
pub use gains::{PositionFeedback, PositionGains};
pub use profile::ProfileParameters;

use super::{DriveDemand, FULL_OUTPUT, OutputLoop};
use crate::{
    Cycle, Fault,
    blocks::Motion,
    objects::{ActualValue, DynamicMonitoring, Position, Window},
};

/// The objects of position control, at 0x6600.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct PositionControl {
    /// Setpoint, limit and ramp.
    #[od(flatten, name = "", with(0x00..=0x21, unit = "um"))]
    pub generator: DriveDemand<-6, true>,
    /// The limits of ramp types 5 and 6.
    #[od(flatten, name = "")]
    pub profile: ProfileParameters,
    /// Actual value and deviation.
    #[od(flatten, name = "", with(0x01, unit = "um"), with(0x50, unit = "um"))]
    pub feedback: ActualValue<i32>,
    /// The controller.
    #[od(flatten, name = "")]
    pub gains: PositionGains,
    /// The condition feedback.
    #[od(flatten, name = "")]
    pub damping: PositionFeedback,
    /// Control monitoring.
    #[od(flatten, name = "", with(0x53..=0x58, unit = "um"))]
    pub monitoring: DynamicMonitoring,
    /// Target window.
    #[od(flatten, name = "", with(0x73..=0x75, unit = "um"))]
    pub window: Window<i32>,
}

crate::loops! {
    /// The step's half of a [`PositionControl`].
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct PositionLoop for PositionControl {
        part generator: DriveDemand<-6, true>,
        part profile: ProfileParameters,
        part feedback: ActualValue<i32>,
        part gains: PositionGains,
        part damping: PositionFeedback,
        part monitoring: DynamicMonitoring,
        part window: Window<i32>,
    }
}

impl PositionLoop {
    /// Takes this step's position. Call it in every step.
    #[inline]
    pub fn measure(&mut self, position: Option<Position>) {
        let Position { value, continuous, .. } = position.unwrap_or_default();
        self.feedback.measure(position.map(|_| value));
        self.profile.rebased = !continuous;
        self.generator.demand = value;
    }

    /// The demanded position, and with ramp types 5 and 6 its velocity and acceleration. It starts
    /// from the actual position.
    #[inline]
    pub fn demand(&mut self, cycle: &mut Cycle) -> Motion<i32> {
        self.profile.step(cycle, &mut self.generator, self.feedback.actual().unwrap_or(0))
    }

    /// The controller output that makes the axis follow `demand`, for [`OutputLoop::step`].
    ///
    /// `feed_forward` is added, where 1 is 100 %. `load` is the load pressure in millibar; it is
    /// needed only while the pressure feedback is on.
    #[inline]
    pub fn control(
        &mut self,
        cycle: &mut Cycle,
        stage: &OutputLoop,
        demand: &Motion<i32>,
        feed_forward: f32,
        load: Option<i32>,
    ) -> f32 {
        let (actual, deviation) = self.feedback.compare(cycle, demand.position);
        let speed = self.profile.share(demand.velocity);
        self.monitoring.watch_moving(cycle, deviation, speed, Fault::POSITION_DEVIATION);
        self.window.watch(cycle, self.generator.setpoint(), actual);
        let damping = self.damping.step(cycle, self.profile.rebased, actual, load);
        let bias = feed_forward * FULL_OUTPUT as f32 - damping;
        if !bias.is_finite() {
            cycle.raise(Fault::NOT_FINITE);
        }
        self.gains.step(cycle, stage, (demand.position, actual), bias)
    }
}
