//! What stands in for the sensors, the power stage and the oil until there is a real valve.

#![no_std]
#![forbid(unsafe_code)]

use hydraulics::Rig;
use product::{Inputs, Outputs};

const FULL_SCALE: f32 = 16384.0;
/// A spool that seems to be beyond 125 % of its stroke has a broken sensor.
const FURTHEST: f32 = 1.25;

/// A valve on a test rig.
#[derive(Debug)]
pub struct Plant {
    /// The pump, the valve, a cylinder and their sensors.
    pub rig: Rig,
    /// The enable pin.
    pub enable: bool,
}

impl Default for Plant {
    fn default() -> Self {
        Self { rig: Rig::new(1), enable: true }
    }
}

impl Plant {
    /// Reads the sensors.
    pub fn measure(&mut self) -> Inputs {
        let measured = self.rig.measure();
        let is_sound = measured.spool.abs() <= FURTHEST;
        Inputs {
            enable: self.enable,
            spool: is_sound.then_some((measured.spool * FULL_SCALE) as i16),
            temperature: measured.coil_temperature as i16,
        }
    }

    /// Drives the coils for [`hydraulics::STEP`], which is one step of a product at 10 kHz.
    pub fn drive(&mut self, outputs: Outputs) {
        let rated = self.rig.valve.solenoid_a.params.rated_current;
        let amperes = |coil: u16| f32::from(coil) / FULL_SCALE * rated;
        self.rig.step_currents(amperes(outputs.coil_a), amperes(outputs.coil_b));
    }
}
