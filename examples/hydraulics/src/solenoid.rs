//! A proportional solenoid and the amplifier that regulates its current.

use crate::STEP;
use crate::math::{Sum, limit, positive};

/// Copper's rise in resistance per kelvin, from 20 °C.
const COPPER: f32 = 0.00393;
/// What the amplifier's over-current limit lets into a short circuit, over the rated current.
const SHORT_CIRCUIT_CURRENT: f32 = 2.0;
/// How far the iron's memory trails the current, over the rated current. A dither wipes out only
/// as much of it as its own amplitude.
const PLAY: f32 = 0.25;
/// Below this share of the rated current, the voltage that motion induces fades with the field.
const FULL_FIELD: f32 = 0.1;
/// A bridge switches at 20 kHz.
const PWM_PERIOD: f32 = STEP / 2.0;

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
        inductance: 0.03,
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

/// How long the two switches of a coil's bridge conduct, as shares of a PWM period.
///
/// With both on, the coil sees the supply. With one on, its current circles through a diode. With
/// both off, the diodes return it to the supply, which ends it fast. The default is both off.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Switches {
    /// The switch between the supply and the coil.
    pub high: f32,
    /// The switch between the coil and ground.
    pub low: f32,
}

/// A solenoid that pushes in proportion to its current, and warms up.
#[derive(Debug, Clone, PartialEq)]
pub struct Solenoid {
    /// Its data sheet.
    pub params: SolenoidParams,
    /// An injected fault.
    pub fault: Option<CoilFault>,
    /// The iron's hysteresis: how much more force a falling current gives than a rising one, over
    /// the rated force. It starts at 0.015.
    pub hysteresis: f32,
    /// The armature's speed in the direction of the force, in m/s.
    pub(crate) speed: f32,
    current: f32,
    ripple: f32,
    /// The current that the iron remembers. It trails the true one by up to [`PLAY`].
    remembered: f32,
    temperature: Sum,
}

impl Solenoid {
    /// A solenoid without current, at `temperature` °C.
    pub const fn new(params: SolenoidParams, temperature: f32) -> Self {
        Self {
            params,
            fault: None,
            hysteresis: 0.015,
            speed: 0.0,
            current: 0.0,
            ripple: 0.0,
            remembered: 0.0,
            temperature: Sum::new(temperature),
        }
    }

    /// Regulates towards `demand` amperes for one step. A negative or NaN demand is none.
    pub fn step(&mut self, demand: f32, supply_voltage: f32, ambient_temperature: f32) {
        let params = &self.params;
        let demand = limit(demand, 0.0, params.rated_current);
        let resistance = self.resistance();
        let drop = resistance * self.current + self.induced_voltage();
        let wanted = (demand - self.current) * STEP / (params.current_lag + STEP);
        let per_volt = STEP / (params.inductance + STEP * resistance);
        let fastest_fall = (-supply_voltage - drop) * per_volt;
        let fastest_rise = (supply_voltage - drop) * per_volt;
        let current = self.current + limit(wanted, fastest_fall, fastest_rise);
        self.ripple = 0.0;
        self.finish_step(current, demand > 0.0, ambient_temperature);
    }

    /// Runs for one step on a bridge: two PWM periods, with the pulses in their middles. A step
    /// therefore ends where the current passes its mean. A NaN share is none.
    pub fn step_bridge(&mut self, switches: Switches, supply_voltage: f32, ambient: f32) {
        let high = limit(switches.high, 0.0, 1.0);
        let low = limit(switches.low, 0.0, 1.0);
        let (both, any) = (high.min(low), high.max(low));
        let returning = (0.5 * (1.0 - any), -supply_voltage);
        let circling = (0.5 * (any - both), 0.0);
        let phases = [returning, circling, (both, supply_voltage), circling, returning];

        let (resistance, induced) = (self.resistance(), self.induced_voltage());
        let per_volt = PWM_PERIOD / (self.params.inductance + 0.5 * PWM_PERIOD * resistance);
        let mut current = self.current;
        let (mut lowest, mut highest) = (current, current);
        for _period in 0..2 {
            let drop = resistance * current + induced;
            for (share, voltage) in phases {
                current = positive(current + share * (voltage - drop) * per_volt);
                lowest = lowest.min(current);
                highest = highest.max(current);
            }
        }
        self.ripple = highest - lowest;
        self.finish_step(current, both > 0.0, ambient);
    }

    /// Takes the current that a sound coil would have now, and updates the iron and the heat.
    fn finish_step(&mut self, current: f32, is_driven: bool, ambient_temperature: f32) {
        let params = &self.params;
        let heating = match self.fault {
            None => self.resistance() * self.current * self.current,
            Some(_) => 0.0,
        };
        self.current = match self.fault {
            Some(CoilFault::Shorted) if is_driven => SHORT_CIRCUIT_CURRENT * params.rated_current,
            // Ends the decay before it reaches subnormal numbers, which are slow.
            None if current > 1e-9 => current,
            _ => 0.0,
        };
        // The play closes towards zero, so that a coil without current leaves no force.
        let play = limit(self.current, 0.0, PLAY * params.rated_current);
        self.remembered = limit(self.remembered, self.current - play, self.current + play);
        let cooling = (self.temperature() - ambient_temperature) / params.thermal_resistance;
        self.temperature.add((heating - cooling) * STEP / params.heat_capacity);
    }

    /// What the moving armature induces against the current. The supply must pay for the work
    /// done on the spool, and that limits its speed.
    fn induced_voltage(&self) -> f32 {
        let field = limit(self.current / (FULL_FIELD * self.params.rated_current), 0.0, 1.0);
        field * self.params.force_constant * self.speed
    }

    /// The winding's resistance at its present temperature, in Ω.
    pub const fn resistance(&self) -> f32 {
        self.params.resistance * (1.0 + COPPER * (self.temperature() - 20.0))
    }

    /// The current that the amplifier delivers, in A.
    pub const fn current(&self) -> f32 {
        self.current
    }

    /// The highest less the lowest current within the latest step on a bridge, in A.
    pub const fn ripple(&self) -> f32 {
        self.ripple
    }

    /// The force on the spool, in N.
    pub const fn force(&self) -> f32 {
        let lag = (self.remembered - self.current) * self.hysteresis / (2.0 * PLAY);
        if self.fault.is_some() { 0.0 } else { self.params.force_constant * (self.current + lag) }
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
