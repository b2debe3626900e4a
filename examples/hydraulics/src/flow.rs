//! Flow through orifices, and the pressure that it builds in a chamber.

use crate::math::{inverse_sqrt, positive};
use crate::{BAR, LITRE_PER_MINUTE, STEP};

/// Below about this pressure drop flow is laminar, which keeps the orifice law's slope finite.
const LAMINAR_DROP: f32 = 0.05 * BAR;

/// The pressures at a valve's P and T ports, in Pa.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Supply {
    /// The pump's pressure.
    pub pressure: f32,
    /// The return line's pressure.
    pub tank: f32,
}

impl Supply {
    /// 210 bar and an open tank.
    pub const DEFAULT: Self = Self { pressure: 210.0 * BAR, tank: 0.0 };
}

/// A sharp-edged restriction: flow goes with the root of the pressure drop.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Orifice {
    /// Flow over the root of the drop, in m³/s/√Pa.
    coefficient: f32,
}

impl Orifice {
    /// Passes nothing.
    pub const CLOSED: Self = Self { coefficient: 0.0 };

    /// Passes `flow` m³/s at a drop of `drop` Pa.
    pub const fn rated(flow: f32, drop: f32) -> Self {
        Self { coefficient: flow * inverse_sqrt(drop) }
    }

    /// This orifice with `share` of its area.
    pub const fn opened(self, share: f32) -> Self {
        Self { coefficient: self.coefficient * share }
    }

    /// The flow at a drop of `drop` Pa, in m³/s, with the drop's sign.
    pub const fn flow(self, drop: f32) -> f32 {
        self.conductance(drop) * drop
    }

    const fn conductance(self, drop: f32) -> f32 {
        self.coefficient * inverse_sqrt(drop.abs() + LAMINAR_DROP)
    }
}

/// How one working port is connected at this moment.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Port {
    /// The way from the pump.
    pub from_pump: Orifice,
    /// The way to the tank.
    pub to_tank: Orifice,
}

impl Port {
    /// The flow out of the valve into a consumer at `pressure` Pa, in m³/s.
    pub const fn flow(&self, supply: Supply, pressure: f32) -> f32 {
        self.from_pump.flow(supply.pressure - pressure) + self.to_tank.flow(supply.tank - pressure)
    }
}

/// Both working ports of a four-way valve.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ports {
    /// Port A, which a positive spool position feeds.
    pub a: Port,
    /// Port B, which a negative spool position feeds.
    pub b: Port,
}

impl Ports {
    /// Both ports shut without leakage, as by a ball valve.
    pub const BLOCKED: Self = {
        let port = Port { from_pump: Orifice::CLOSED, to_tank: Orifice::CLOSED };
        Self { a: port, b: port }
    };
}

/// The four metering edges of a spool in its sleeve.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lands {
    /// One edge at the full stroke.
    pub orifice: Orifice,
    /// The share of the stroke before an edge opens. Negative for an underlap.
    pub overlap: f32,
    /// The clearance of an edge, as a share of its full area.
    pub leakage: f32,
}

impl Lands {
    /// 40 l/min at 35 bar an edge, with 2 % overlap.
    pub const DEFAULT: Self = Self {
        orifice: Orifice::rated(40.0 * LITRE_PER_MINUTE, 35.0 * BAR),
        overlap: 0.02,
        leakage: 0.002,
    };

    /// A plain proportional valve's: the same flow, with 15 % overlap.
    pub const PROPORTIONAL: Self = Self { overlap: 0.15, leakage: 0.0005, ..Self::DEFAULT };

    /// The connections with the spool at `position` (-1 to 1).
    pub fn ports(&self, position: f32) -> Ports {
        let slope = 1.0 / (1.0 - self.overlap);
        let edge = |travel: f32| {
            self.orifice.opened(positive(travel - self.overlap) * slope + self.leakage)
        };
        let (straight, crossed) = (edge(position), edge(-position));
        Ports {
            a: Port { from_pump: straight, to_tank: crossed },
            b: Port { from_pump: crossed, to_tank: straight },
        }
    }
}

/// The flows into a chamber during one step.
#[derive(Debug)]
pub(crate) struct Balance {
    pressure: f32,
    inflow: f32,
    conductance: f32,
}

impl Balance {
    /// A chamber at `pressure` on a valve's port.
    pub(crate) fn new(pressure: f32, port: Port, supply: Supply) -> Self {
        Self { pressure, inflow: 0.0, conductance: 0.0 }
            .orifice(port.from_pump, supply.pressure)
            .orifice(port.to_tank, supply.tank)
    }

    pub(crate) fn orifice(self, orifice: Orifice, beyond: f32) -> Self {
        let conductance = orifice.conductance(beyond - self.pressure);
        self.gap(conductance, beyond)
    }

    /// A laminar path.
    pub(crate) fn gap(mut self, conductance: f32, beyond: f32) -> Self {
        self.inflow += conductance * (beyond - self.pressure);
        self.conductance += conductance;
        self
    }

    /// The pressure after the step, in a chamber of `capacity` m³/Pa that grows by `growth` m³/s.
    ///
    /// Backward Euler on the conductances: however small the chamber, flow alone never carries
    /// its pressure past that of its neighbours. Oil cavitates rather than take tension.
    pub(crate) fn settle(self, capacity: f32, growth: f32) -> f32 {
        let rise = STEP * (self.inflow - growth) / (capacity + STEP * self.conductance);
        let pressure = self.pressure + rise;
        if pressure > 1e-3 { pressure } else { 0.0 }
    }
}
