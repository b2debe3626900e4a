//! The curve along which a velocity changes.

use core::f32::consts::{FRAC_1_PI, FRAC_PI_2, PI};

use crate::blocks::wave::{quarter_sine, sine_deficit};

/// A point on the curve of a velocity change.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Shape {
    /// The steepest slope of `short` over the phase: 1/2 if smooth, else 1.
    peak: f32,
    /// Falls to zero at the end: from π if smooth, else from 1.
    pub(super) phase: f32,
    /// The share of the height that is still to come.
    pub(super) short: f32,
    /// The integral of `short` over the phase.
    pub(super) area: f32,
}

impl Shape {
    pub(super) const LINEAR: Self = Self { peak: 1.0, phase: 1.0, short: 1.0, area: 0.5 };
    const SMOOTH: Self = Self { peak: 0.5, phase: PI, short: 1.0, area: FRAC_PI_2 };

    pub(super) fn start(smooth: bool) -> Self {
        if smooth { Self::SMOOTH } else { Self::LINEAR }
    }

    pub(super) fn at(phase: f32, smooth: bool) -> Self {
        let half_square = 0.5 * phase * phase;
        if !smooth {
            return Self { peak: 1.0, phase, short: phase, area: half_square };
        }
        let sine = quarter_sine(FRAC_1_PI * phase);
        Self {
            peak: 0.5,
            phase,
            short: sine * sine,
            area: half_square * phase * sine_deficit(phase),
        }
    }

    pub(super) fn is_smooth(&self) -> bool {
        self.peak.to_bits() == Self::SMOOTH.peak.to_bits()
    }

    /// The steps that the rest takes, per unit of velocity to go, at a peak acceleration of 1.
    pub(super) fn time(&self) -> f32 {
        self.phase / self.short * self.peak
    }

    /// The distance that the rest adds to travelling at the end velocity, per squared unit of
    /// velocity to go, at a peak acceleration of 1.
    pub(super) fn distance(&self) -> f32 {
        self.area / (self.short * self.short) * self.peak
    }

    /// Whether going `rest` further from here would stretch the slow tail of the curve to a crawl.
    pub(super) fn crawls(&self, rest: f32, first_height: f32) -> bool {
        self.short < 0.5 && rest > self.longest_rest(first_height)
    }

    /// How far the slow tail may be stretched from here.
    pub(super) fn longest_rest(&self, first_height: f32) -> f32 {
        1.25 * first_height * self.short
    }

    /// The point of equal acceleration in the other half of a smooth curve.
    pub(super) fn mirrored(&self) -> Self {
        let (phase, short) = (PI - self.phase, 1.0 - self.short);
        Self { peak: 0.5, phase, short, area: FRAC_PI_2 - self.phase + self.area }
    }
}
