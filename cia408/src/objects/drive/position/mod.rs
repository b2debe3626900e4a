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
    pub fn measure(&mut self, position: Option<Position>) {
        self.measure_after(1, position);
    }

    /// Takes a position that is `steps` steps younger than the one before.
    pub(in crate::objects) fn measure_after(&mut self, steps: u8, position: Option<Position>) {
        let axis = &mut self.profile.axis;
        if !position.is_some_and(|position| position.continuous) {
            axis.forget_position();
        }
        if let Some(position) = position {
            axis.measure_after(steps, position.value);
            if position.unreferenced {
                axis.lift_limits();
            }
        }
        self.feedback.measure(position.map(|position| position.value));
        self.generator.demand = self.feedback.actual().unwrap_or(0);
    }

    /// [`demand`](Self::demand) and [`control`](Self::control) in one, with a feed-forward of the
    /// demand's velocity. Its `gain` is the output, where 1 is 100 %, for each m/s.
    pub fn step(
        &mut self,
        cycle: &mut Cycle,
        stage: &OutputLoop,
        gain: f32,
        load: Option<i32>,
    ) -> f32 {
        let demand = self.demand(cycle);
        let gains = &mut self.gains;
        // The velocity counts micrometres, and the output millionths.
        let bias = gains.closed.weigh(&mut gains.feed_forward, gain, demand.velocity);
        self.follow(cycle, stage, &demand, bias, load)
    }

    /// The demanded position, and on a trajectory or a jog its velocity and acceleration. It moves
    /// as [`Positioning`](crate::control::Positioning) says.
    pub fn demand(&mut self, cycle: &mut Cycle) -> Motion<i32> {
        self.profile.adapt(self.generator.ramp_type, self.gains.reach);
        let (axis, path) = (&mut self.profile.axis, &mut self.generator.path);
        let motion = cycle.travel(axis, path, cycle.flow_source());
        self.generator.demand = motion.position;
        motion
    }

    /// The controller output that makes the axis follow `demand`, for [`OutputLoop::step`].
    ///
    /// `feed_forward` is added, where 1 is 100 %. `load` is the load pressure in millibar; it is
    /// needed only while the pressure feedback is on.
    pub fn control(
        &mut self,
        cycle: &mut Cycle,
        stage: &OutputLoop,
        demand: &Motion<i32>,
        feed_forward: f32,
        load: Option<i32>,
    ) -> f32 {
        self.follow(cycle, stage, demand, feed_forward * FULL_OUTPUT as f32, load)
    }

    fn follow(
        &mut self,
        cycle: &mut Cycle,
        stage: &OutputLoop,
        demand: &Motion<i32>,
        feed_forward: f32,
        load: Option<i32>,
    ) -> f32 {
        let (axis, closed) = (&self.profile.axis, &mut self.gains.closed);
        let (actual, deviation) = self.feedback.compare(cycle, demand.position);
        let (error, speed) = (axis.following_error(deviation), self.profile.share(demand.velocity));
        self.monitoring.watch_moving(cycle, error, speed, Fault::POSITION_DEVIATION);
        self.window.watch(cycle, self.generator.setpoint(), actual);

        let bias = feed_forward - self.damping.step(cycle, !axis.is_continuous(), actual, load);
        if !bias.is_finite() {
            cycle.raise(Fault::NOT_FINITE);
        }
        if cycle.starts() {
            closed.begin(cycle.phase(), stage.input_before(cycle), 0.0);
        }
        let output = closed.step_position(demand.position, actual, bias, axis.stands());
        stage.hold_back(cycle, closed);
        output
    }
}
