//! What the axis valve's electronics measure and drive, and how they watch themselves.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Virtual},
};
use cia408::{
    Cycle, Fault,
    objects::axis::{AnalogSignal, EncoderPort, EncoderReading},
};

use super::faults::own;
use crate::Outputs;

const STEPS_PER_MINUTE: u32 = 600_000;

/// What the board of an [`AxisValve`](super::AxisValve) measures for one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AxisInputs {
    /// The level of the enable pin.
    pub enable: bool,
    /// The pilot's position, where 16384 is full stroke. `None` is a broken sensor.
    pub pilot: Option<i16>,
    /// The main spool's, likewise.
    pub main_stage: Option<i16>,
    /// The built-in transducer at port A, where 16384 is 400 bar.
    pub internal_pressure: Option<i16>,
    /// Analog inputs 0 to 4.
    pub analog: [AnalogSignal; 5],
    /// Whether the sensors on inputs 2 to 4 draw no current from their supply, or too much.
    pub sensor_supply_faults: [bool; 3],
    /// The encoder.
    pub encoder: EncoderReading,
    /// The supply voltage in mV.
    pub supply_voltage: u16,
    /// The processor's supply in mV.
    pub logic_voltage: u16,
    /// The temperature of the electronics in °C.
    pub temperature: i16,
    /// Whether the power stage reports an open or shorted coil.
    pub coil_fault: bool,
}

/// What that board drives after one step. The default is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AxisOutputs {
    /// The pilot's coils.
    pub coils: Outputs,
    /// The analog outputs, from 0 for 4 mA to 16384 for 20 mA.
    pub analog: [u16; 2],
    /// The digital outputs.
    pub digital: [bool; 2],
    /// The encoder's connector.
    pub encoder: EncoderPort,
}

/// The condition of the electronics. The step keeps it, and the dictionary has a copy.
#[derive(Clone, Copy, Debug, Default, ObjectBlock)]
pub struct Health {
    /// Processor supply
    #[od(index = 0x2803, ro, tpdo, unit = "mV")]
    logic_voltage: u16,
    /// Supply voltage
    #[od(index = 0x2804, ro, tpdo, unit = "mV")]
    supply_voltage: u16,
    /// Electronics temperature
    #[od(index = 0x2805, ro, tpdo, unit = "degC")]
    pub(super) temperature: i16,
    /// Running times. Since power-up, and of that with driven outputs.
    #[od(index = 0x280D, ro, unit = "min", get = Self::minutes)]
    times: [Virtual<u32>; 2],
    /// Minutes, and steps since the last one.
    #[od(skip)]
    clocks: [(u32, u32); 2],
}

impl Health {
    pub(super) fn minutes(&self, clock: usize) -> Result<u32, AbortCode> {
        self.clocks.get(clock).map(|(minutes, _)| *minutes).ok_or(AbortCode::NO_SUB_INDEX)
    }

    pub(super) fn watch(&mut self, cycle: &mut Cycle, inputs: &AxisInputs) {
        let &AxisInputs { logic_voltage, supply_voltage, temperature, .. } = inputs;
        *self = Self { logic_voltage, supply_voltage, temperature, ..*self };
        for ((minutes, steps), runs) in self.clocks.iter_mut().zip([true, cycle.is_driving()]) {
            *steps += u32::from(runs);
            if *steps >= STEPS_PER_MINUTE {
                *minutes = minutes.saturating_add(1);
                *steps = 0;
            }
        }
        let mut watch = |is_present: bool, fault: Fault| {
            if is_present {
                cycle.raise(fault);
            }
        };
        watch(supply_voltage < 17_000, Fault::SUPPLY_LOW);
        watch(supply_voltage > 32_500, Fault::SUPPLY_HIGH);
        watch(logic_voltage < 3100, own::LOGIC_LOW);
        watch(logic_voltage > 3500, own::LOGIC_HIGH);
        watch(temperature < -20, own::COLD);
        watch(temperature > 85, Fault::OVERHEATED);
        watch(temperature > 105, own::BURNING);
        watch(inputs.coil_fault, Fault::POWER_STAGE);
        watch(inputs.pilot.is_none(), own::PILOT_SENSOR);
        if inputs.sensor_supply_faults != [false; _] {
            for (&is_present, &fault) in inputs.sensor_supply_faults.iter().zip(&own::SENSOR_SUPPLY)
            {
                watch(is_present, fault);
            }
        }
    }
}
