//! A four-way valve: solenoids, spool, an optional main stage and the metering edges.

use crate::flow::{Lands, Ports};
use crate::solenoid::{Solenoid, SolenoidParams, Switches};
use crate::spool::{MainStage, Spool, SpoolParams};

/// A spring-centred 4/3 proportional valve. For a valve with one solenoid, leave B undriven.
#[derive(Debug, Clone, PartialEq)]
pub struct Valve {
    /// Pushes the spool towards P to A.
    pub solenoid_a: Solenoid,
    /// Pushes the spool towards P to B.
    pub solenoid_b: Solenoid,
    /// The spool between the solenoids. With a main stage, it is the pilot.
    pub spool: Spool,
    /// The second stage of a pilot-operated valve.
    pub main_stage: Option<MainStage>,
    /// The metering edges of the last stage.
    pub lands: Lands,
    /// The amplifier's supply, in V.
    pub supply_voltage: f32,
    /// The temperature around the solenoids, in °C.
    pub ambient_temperature: f32,
}

impl Valve {
    /// A direct-operated valve with the default solenoids, on 24 V at 40 °C.
    pub const fn new(spool: SpoolParams, lands: Lands) -> Self {
        let ambient_temperature = 40.0;
        Self {
            solenoid_a: Solenoid::new(SolenoidParams::DEFAULT, ambient_temperature),
            solenoid_b: Solenoid::new(SolenoidParams::DEFAULT, ambient_temperature),
            spool: Spool::new(spool),
            main_stage: None,
            lands,
            supply_voltage: 24.0,
            ambient_temperature,
        }
    }

    /// Runs for one step with these demands on the two current loops, in A. Only a main stage
    /// needs `pilot_pressure`, in Pa.
    pub fn step(&mut self, current_a: f32, current_b: f32, pilot_pressure: f32) {
        self.solenoid_a.step(current_a, self.supply_voltage, self.ambient_temperature);
        self.solenoid_b.step(current_b, self.supply_voltage, self.ambient_temperature);
        self.move_spools(pilot_pressure);
    }

    /// Like [`step`](Self::step), with coils A and B on bridges instead of current loops.
    pub fn step_bridges(&mut self, [a, b]: [Switches; 2], pilot_pressure: f32) {
        self.solenoid_a.step_bridge(a, self.supply_voltage, self.ambient_temperature);
        self.solenoid_b.step_bridge(b, self.supply_voltage, self.ambient_temperature);
        self.move_spools(pilot_pressure);
    }

    fn move_spools(&mut self, pilot_pressure: f32) {
        self.spool.step(self.solenoid_a.force() - self.solenoid_b.force());
        self.solenoid_a.speed = self.spool.velocity();
        self.solenoid_b.speed = -self.spool.velocity();
        if let Some(main_stage) = &mut self.main_stage {
            main_stage.step(self.spool.position() - self.spool.null, pilot_pressure);
        }
    }

    /// The position of the spool that meters the flow, over its rated stroke.
    pub fn position(&self) -> f32 {
        self.main_stage.as_ref().map_or(self.spool.position(), MainStage::position)
    }

    /// How the working ports are connected now.
    pub fn ports(&self) -> Ports {
        let null = if self.main_stage.is_some() { 0.0 } else { self.spool.null };
        self.lands.ports(self.position() - null)
    }
}
