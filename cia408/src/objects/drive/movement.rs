//! Open-loop movement, control mode 6.

use canopen_core::od::ObjectBlock;

use super::{DriveDemand, FULL_OUTPUT};
use crate::{Cycle, objects::units::code};

/// The objects of open-loop movement, at 0x6480. A setpoint as high as the reference value gives a
/// controller output of 100 %.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct OpenLoopMovement {
    /// Setpoint, limit and ramp.
    #[od(flatten, name = "", with(0x00..=0x21, unit = code::METRE_PER_MINUTE, prefix = -3))]
    pub generator: DriveDemand,
}

crate::loops! {
    /// The step's half of an [`OpenLoopMovement`].
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct MovementLoop for OpenLoopMovement {
        part generator: DriveDemand,
    }
}

impl MovementLoop {
    /// Shows a demand of zero. Call it in every step, ahead of [`step`](Self::step).
    pub fn rest(&mut self) {
        self.generator.demand = 0;
    }

    /// The controller output, for [`OutputLoop::step`](super::OutputLoop::step).
    pub fn step(&mut self, cycle: &mut Cycle) -> f32 {
        let opening = if cycle.takes_over() { cycle.opening() } else { 0 };
        let origin = self.generator.path.tuning().value_of(opening);
        let demand = self.generator.step(cycle, cycle.flow_source(), origin);
        self.generator.share(demand) * FULL_OUTPUT as f32
    }
}
