//! A proportional solenoid and the amplifier that regulates its current.

use crate::STEP;
use crate::math::{Sum, limit};

/// Copper's rise in resistance per kelvin, from 20 °C.
const COPPER: f32 = 0.00393;
/// What the amplifier's over-current limit lets into a short circuit, over the rated current.
const SHORT_CIRCUIT_CURRENT: f32 = 2.0;

/// The data sheet of a [`Solenoid`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SolenoidParams {
    /// The most current that the amplifier can be asked for, in A.
    pub rated_current: f32,
    /// Force per current, in N/A.
    pub force_constant: f32,
    /// Resistance at 20 °C, in Ω.
    pub resistance: f32,
    /// Inductance, in H.
    pub inductance: f32,
    /// The time constant of the current loop while the supply voltage suffices, in s.
    pub current_lag: f32,
    /// Rise over the ambient temperature per power lost, in K/W.
    pub thermal_resistance: f32,
    /// Heat capacity, in J/K.
    pub heat_capacity: f32,
}

impl SolenoidParams {
    /// 100 N at 2 A, from a 24 V supply.
    pub const DEFAULT: Self = Self {
        rated_current: 2.0,
        force_constant: 50.0,
        resistance: 3.0,
        inductance: 0.012,
        current_lag: 0.0005,
        thermal_resistance: 4.0,
        heat_capacity: 60.0,
    };
}

/// What can be wrong with a coil. Either way it gives no force.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CoilFault {
    /// No current flows.
    Open,
    /// Twice the rated current flows whenever the coil is driven.
    Shorted,
}

/// A solenoid that pushes in proportion to its current, and warms up.
#[derive(Debug, Clone, PartialEq)]
pub struct Solenoid {
    /// Its data sheet.
    pub params: SolenoidParams,
    /// An injected fault.
    pub fault: Option<CoilFault>,
    current: f32,
    temperature: Sum,
}

impl Solenoid {
    /// A solenoid without current, at `temperature` °C.
    pub const fn new(params: SolenoidParams, temperature: f32) -> Self {
        Self { params, fault: None, current: 0.0, temperature: Sum::new(temperature) }
    }

    /// Regulates towards `demand` amperes for one step. A negative or NaN demand is none.
    pub fn step(&mut self, demand: f32, supply_voltage: f32, ambient_temperature: f32) {
        let params = &self.params;
        let demand = limit(demand, 0.0, params.rated_current);
        let resistance = params.resistance * (1.0 + COPPER * (self.temperature() - 20.0));
        let mut heating = 0.0;
        self.current = match self.fault {
            Some(CoilFault::Shorted) if demand > 0.0 => {
                SHORT_CIRCUIT_CURRENT * params.rated_current
            }
            Some(_) => 0.0,
            None => {
                let drop = resistance * self.current;
                heating = drop * self.current;
                let wanted = (demand - self.current) * STEP / (params.current_lag + STEP);
                let per_volt = STEP / (params.inductance + STEP * resistance);
                let fastest_fall = (-supply_voltage - drop) * per_volt;
                let fastest_rise = (supply_voltage - drop) * per_volt;
                let current = self.current + limit(wanted, fastest_fall, fastest_rise);
                // Ends the decay before it reaches subnormal numbers, which are slow.
                if current > 1e-9 { current } else { 0.0 }
            }
        };
        let cooling = (self.temperature() - ambient_temperature) / params.thermal_resistance;
        self.temperature.add((heating - cooling) * STEP / params.heat_capacity);
    }

    /// The current that the amplifier delivers, in A.
    pub const fn current(&self) -> f32 {
        self.current
    }

    /// The force on the spool, in N.
    pub const fn force(&self) -> f32 {
        if self.fault.is_some() { 0.0 } else { self.params.force_constant * self.current }
    }

    /// The winding's temperature, in °C.
    pub const fn temperature(&self) -> f32 {
        self.temperature.get()
    }

    /// Sets the winding's temperature, to spare a test the minutes of warming up.
    pub const fn set_temperature(&mut self, temperature: f32) {
        self.temperature = Sum::new(temperature);
    }
}
