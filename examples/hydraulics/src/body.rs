//! A mass that slides between two stops: the mechanics of both spool and piston.

use crate::STEP;
use crate::math::Sum;

/// What resists sliding.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Friction {
    /// The force that starts a body at rest, in N.
    pub breakaway: f32,
    /// The force against a moving body, in N.
    pub sliding: f32,
    /// The further force in proportion to speed, in N·s/m.
    pub viscous: f32,
}

impl Friction {
    /// No friction at all.
    pub const NONE: Self = Self { breakaway: 0.0, sliding: 0.0, viscous: 0.0 };
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Body {
    position: Sum,
    velocity: f32,
}

impl Body {
    pub(crate) const fn at(position: f32) -> Self {
        Self { position: Sum::new(position), velocity: 0.0 }
    }

    pub(crate) const fn position(&self) -> f32 {
        self.position.get()
    }

    pub(crate) const fn velocity(&self) -> f32 {
        self.velocity
    }

    pub(crate) fn halt(&mut self) {
        self.velocity = 0.0;
    }

    /// A semi-implicit Euler step. `stiffness` is how fast `force` falls with position.
    pub(crate) fn step(&mut self, force: f32, mass: f32, stiffness: f32, friction: &Friction) {
        if self.velocity == 0.0 && force.abs() <= friction.breakaway {
            return;
        }
        // The added mass gives the frequency of the trapezoidal rule, which is stable for any
        // spring. It adds no damping.
        let mass = mass + 0.25 * STEP * STEP * stiffness;
        let momentum = mass * self.velocity + STEP * force;
        let left = momentum.abs() - STEP * friction.sliding;
        self.velocity = if left > 0.0 {
            left.copysign(momentum) / (mass + STEP * friction.viscous)
        } else {
            0.0
        };
        self.position.add(STEP * self.velocity);
    }

    /// Inelastic end stops.
    pub(crate) fn stop_at(&mut self, low: f32, high: f32) {
        if self.position() < low {
            *self = Self::at(low);
        } else if self.position() > high {
            *self = Self::at(high);
        }
    }
}
