//! A double-acting cylinder that moves a mass.

use crate::body::{Body, Friction};
use crate::flow::{Balance, Ports, Supply};
use crate::{BULK_MODULUS, LITRE};

/// Something elastic in the rod's way, to press against in force control.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Workpiece {
    /// Where the rod touches it, in m.
    pub position: f32,
    /// Its spring rate, in N/m.
    pub stiffness: f32,
}

/// The data sheet of a [`Cylinder`] and what it drives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CylinderParams {
    /// The area on which pressure A extends the rod, in m².
    pub area_a: f32,
    /// The area on which pressure B retracts it, in m².
    pub area_b: f32,
    /// Travel between the end stops, in m.
    pub stroke: f32,
    /// The oil in each line and in the chamber at its end stop, in m³. Above zero.
    pub dead_volume: f32,
    /// The moving mass, in kg.
    pub mass: f32,
    /// Friction of seals and guides.
    pub friction: Friction,
    /// Leakage past the piston, in m³/s/Pa.
    pub leakage: f32,
    /// An outside force against extension, in N.
    pub load: f32,
    /// What the rod meets on its way out.
    pub workpiece: Option<Workpiece>,
}

impl CylinderParams {
    /// A 63/36 mm double-rod cylinder of 500 mm stroke that moves 100 kg, with a workpiece at
    /// 400 mm.
    pub const DEFAULT: Self = Self {
        area_a: 2.1e-3,
        area_b: 2.1e-3,
        stroke: 0.5,
        dead_volume: 0.2 * LITRE,
        mass: 100.0,
        friction: Friction { breakaway: 240.0, sliding: 200.0, viscous: 12_000.0 },
        leakage: 2e-13,
        load: 0.0,
        workpiece: Some(Workpiece { position: 0.4, stiffness: 2e6 }),
    };

    /// The same with a single rod. A centred valve's leakage makes it creep outwards.
    pub const DIFFERENTIAL: Self = Self { area_a: 3.117e-3, ..Self::DEFAULT };
}

/// A cylinder with compressible oil in both chambers.
#[derive(Debug, Clone, PartialEq)]
pub struct Cylinder {
    /// Its data sheet.
    pub params: CylinderParams,
    /// An injected fault: the rod cannot move.
    pub jammed: bool,
    body: Body,
    pressure_a: f32,
    pressure_b: f32,
}

impl Cylinder {
    /// A cylinder at rest at `position` m, with `pressure` Pa in chamber B and in A what balances
    /// that and the load.
    pub const fn new(params: CylinderParams, position: f32, pressure: f32) -> Self {
        let pressure_a = (pressure * params.area_b + params.load) / params.area_a;
        Self { params, jammed: false, body: Body::at(position), pressure_a, pressure_b: pressure }
    }

    /// Moves for one step, fed through `ports`.
    pub fn step(&mut self, ports: Ports, supply: Supply) {
        let params = &self.params;
        let position = self.position();
        let capacity = |oil: f32| (params.dead_volume + oil) * (1.0 / BULK_MODULUS);
        let capacity_a = capacity(params.area_a * position);
        let capacity_b = capacity(params.area_b * (params.stroke - position));

        let mut force = self.force() - params.load;
        let mut stiffness =
            params.area_a * params.area_a / capacity_a + params.area_b * params.area_b / capacity_b;
        if let Some(workpiece) = params.workpiece.filter(|it| position > it.position) {
            force -= workpiece.stiffness * (position - workpiece.position);
            stiffness += workpiece.stiffness;
        }
        if self.jammed {
            self.body.halt();
        } else {
            self.body.step(force, params.mass, stiffness, &params.friction);
            self.body.stop_at(0.0, params.stroke);
        }

        let (a, b, velocity) = (self.pressure_a, self.pressure_b, self.velocity());
        self.pressure_a = Balance::new(a, ports.a, supply)
            .gap(params.leakage, b)
            .settle(capacity_a, params.area_a * velocity);
        self.pressure_b = Balance::new(b, ports.b, supply)
            .gap(params.leakage, a)
            .settle(capacity_b, -params.area_b * velocity);
    }

    /// Distance from the retracted end stop, in m.
    pub const fn position(&self) -> f32 {
        self.body.position()
    }

    /// Speed of extension, in m/s.
    pub const fn velocity(&self) -> f32 {
        self.body.velocity()
    }

    /// The pressure in chamber A, in Pa.
    pub const fn pressure_a(&self) -> f32 {
        self.pressure_a
    }

    /// The pressure in chamber B, in Pa.
    pub const fn pressure_b(&self) -> f32 {
        self.pressure_b
    }

    /// The force of both pressures on the piston, in N.
    pub const fn force(&self) -> f32 {
        self.pressure_a * self.params.area_a - self.pressure_b * self.params.area_b
    }
}
