//! A closed volume: the consumer for pressure control.

use crate::flow::{Balance, Orifice, Port, Supply};
use crate::{BAR, BULK_MODULUS, LITRE, LITRE_PER_MINUTE};

/// The data sheet of a [`Volume`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VolumeParams {
    /// The oil in it, in m³.
    pub volume: f32,
    /// A load throttle to the tank. With it, each valve opening gives its own steady pressure.
    pub throttle: Orifice,
}

impl VolumeParams {
    /// 4 l, with a throttle that passes 10 l/min at 35 bar.
    pub const DEFAULT: Self =
        Self { volume: 4.0 * LITRE, throttle: Orifice::rated(10.0 * LITRE_PER_MINUTE, 35.0 * BAR) };
}

/// A rigid vessel of oil on one port of a valve.
#[derive(Debug, Clone, PartialEq)]
pub struct Volume {
    /// Its data sheet.
    pub params: VolumeParams,
    pressure: f32,
}

impl Volume {
    /// A volume without pressure.
    pub const fn new(params: VolumeParams) -> Self {
        Self { params, pressure: 0.0 }
    }

    /// Fills or drains through `port` for one step.
    pub fn step(&mut self, port: Port, supply: Supply) {
        self.pressure = Balance::new(self.pressure, port, supply)
            .orifice(self.params.throttle, supply.tank)
            .settle(self.params.volume * (1.0 / BULK_MODULUS), 0.0);
    }

    /// The pressure, in Pa.
    pub const fn pressure(&self) -> f32 {
        self.pressure
    }
}
