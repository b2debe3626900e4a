//! The spool that the solenoids push, and the main stage that it may pilot.

use crate::body::{Body, Friction};
use crate::math::{inverse_sqrt, limit, positive};
use crate::{BAR, STEP};

/// Where a spool meets its stops, over its rated stroke.
const OVERTRAVEL: f32 = 1.1;

/// The data sheet of a [`Spool`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SpoolParams {
    /// Travel from the centre to fully open, in m. The stops are 10 % further out.
    pub stroke: f32,
    /// The mass of spool and armatures, in kg.
    pub mass: f32,
    /// The rate of the centring springs, in N/m.
    pub spring_rate: f32,
    /// The force with which the springs hold the spool at the centre, in N.
    pub preload: f32,
    /// Friction in the sleeve, and damping by the oil.
    pub friction: Friction,
}

impl SpoolParams {
    /// A servo-proportional valve's: 80 N for the full stroke, 100 Hz, damping ratio 0.8.
    pub const DEFAULT: Self = Self {
        stroke: 0.002,
        mass: 0.1,
        spring_rate: 40_000.0,
        preload: 0.0,
        friction: Friction { breakaway: 0.6, sliding: 0.5, viscous: 100.0 },
    };

    /// A plain proportional valve's: slower, preloaded, and sticky enough to need dither.
    pub const PROPORTIONAL: Self = Self {
        spring_rate: 35_000.0,
        preload: 10.0,
        friction: Friction { breakaway: 3.0, sliding: 2.5, viscous: 250.0 },
        ..Self::DEFAULT
    };
}

/// A spring-centred spool.
#[derive(Debug, Clone, PartialEq)]
pub struct Spool {
    /// Its data sheet.
    pub params: SpoolParams,
    /// An injected fault: dirt holds the spool where it is.
    pub jammed: bool,
    /// Where the sleeve's edges are symmetric about the spool, over the rated stroke: the
    /// hydraulic null. It starts at 0, where the springs centre the spool.
    pub null: f32,
    body: Body,
}

impl Spool {
    /// A spool at rest in the centre.
    pub const fn new(params: SpoolParams) -> Self {
        Self { params, jammed: false, null: 0.0, body: Body::at(0.0) }
    }

    /// Moves for one step under `force` newtons.
    pub fn step(&mut self, force: f32) {
        if self.jammed {
            return self.body.halt();
        }
        let params = &self.params;
        let travel = self.body.position();
        // The preload builds up over the first hundredth of the stroke, as the seats give way.
        let seat_rate = params.preload / (0.01 * params.stroke);
        let preload = limit(seat_rate * travel, -params.preload, params.preload);
        let force = force - params.spring_rate * travel - preload;
        self.body.step(force, params.mass, params.spring_rate + seat_rate, &params.friction);
        self.body.stop_at(-OVERTRAVEL * params.stroke, OVERTRAVEL * params.stroke);
    }

    /// Position over the rated stroke: 1 opens P to A fully, and -1 opens P to B.
    pub const fn position(&self) -> f32 {
        self.body.position() / self.params.stroke
    }

    /// In m/s.
    pub(crate) const fn velocity(&self) -> f32 {
        self.body.velocity()
    }
}

/// The data sheet of a [`MainStage`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MainStageParams {
    /// Speed with the pilot fully open, in strokes per second.
    pub rated_speed: f32,
    /// The pilot pressure at which that speed holds, in Pa.
    pub rated_pressure: f32,
    /// The share of the pilot's stroke before it opens.
    pub pilot_overlap: f32,
    /// The time constant with which the springs centre the spool through its drain, in s.
    pub centring_time: f32,
}

impl MainStageParams {
    /// The full stroke in about 12 ms at 210 bar.
    pub const DEFAULT: Self = Self {
        rated_speed: 90.0,
        rated_pressure: 210.0 * BAR,
        pilot_overlap: 0.01,
        centring_time: 0.1,
    };
}

/// The main spool of a two-stage valve. The pilot's flow moves it, so it integrates the pilot's
/// position; its springs centre it when that flow ends.
#[derive(Debug, Clone, PartialEq)]
pub struct MainStage {
    /// Its data sheet.
    pub params: MainStageParams,
    /// An injected fault: dirt holds the spool where it is.
    pub jammed: bool,
    position: f32,
}

impl MainStage {
    /// A main stage in the centre.
    pub const fn new(params: MainStageParams) -> Self {
        Self { params, jammed: false, position: 0.0 }
    }

    /// Moves for one step, with the pilot's spool at `pilot` (-1 to 1) and fed with `pressure` Pa.
    pub fn step(&mut self, pilot: f32, pressure: f32) {
        if self.jammed {
            return;
        }
        let params = &self.params;
        let share = positive(pressure / params.rated_pressure);
        let opening = positive(pilot.abs() - params.pilot_overlap).copysign(pilot);
        let speed = params.rated_speed * opening * share * inverse_sqrt(share + 1e-12);
        let kept = params.centring_time / (params.centring_time + STEP);
        let position = limit((self.position + STEP * speed) * kept, -OVERTRAVEL, OVERTRAVEL);
        self.position = if position.abs() > 1e-9 { position } else { 0.0 };
    }

    /// Position over the rated stroke: 1 opens P to A fully, and -1 opens P to B.
    pub const fn position(&self) -> f32 {
        self.position
    }
}
