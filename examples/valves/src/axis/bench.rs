//! The axis valve's wiring to the simulated hydraulics.

use cia408::{
    Controller,
    objects::{
        FULL_SCALE,
        axis::{AnalogSignal, EncoderReading, EncoderType},
    },
};
use hydraulics::{
    AnalogSensor, BAR, Consumer, MainStage, MainStageParams, Measurements, Rig, STEP, SensorFault,
};

use super::{AxisInputs, AxisOutputs, AxisValve};
use crate::{
    Simulated,
    simulation::{drive_coils, has_coil_fault, whole},
};

/// How much warmer the electronics are than the air, in K.
const SELF_HEATING: f32 = 10.0;

/// A simulated two-stage valve on a cylinder, or in control modes 3 to 5 on a closed volume.
///
/// | Connector | Is wired to | Range |
/// |---|---|---|
/// | built-in transducer | port A | 0 to 400 bar |
/// | analog inputs 0, 1 | [`setpoints`](Self::setpoints) | |
/// | analog inputs 2, 3 | ports B and P | 0 to 400 bar, as 0 to 10 V or 4 to 20 mA |
/// | analog input 4 | the rod | 0 to 500 mm, likewise |
/// | encoder | the rod; it needs the valve's supply | 1 µm a count; SSI has 24 bits |
///
/// Change its fields to inject faults.
#[derive(Clone, Debug)]
pub struct AxisBench {
    /// The hydraulics and their sensors.
    pub rig: Rig,
    /// The enable pin. It starts high.
    pub enable: bool,
    /// What analog inputs 0 and 1 are given. They start at 0 V, or 12 mA.
    pub setpoints: [AnalogSignal; 2],
    /// The processor's supply in mV.
    pub logic_voltage: u16,
    /// Whether the control mode chooses between cylinder and volume.
    pub follows_control_mode: bool,
    /// What the latest step drove.
    pub outputs: AxisOutputs,
    /// The bits of an SSI word that have been clocked in.
    ssi_bits: f32,
}

impl AxisBench {
    /// What the board would measure now.
    pub fn measure(&mut self) -> AxisInputs {
        let measured = self.rig.measure();
        let encoder = self.read_encoder(&measured);
        let sensors = &self.rig.sensors;
        let wired = [
            (&sensors.pressure_b, measured.pressure_b),
            (&sensors.supply_pressure, measured.supply_pressure),
            (&sensors.position, measured.position),
        ];
        let ([first, second], [b, p, rod]) = (self.setpoints, wired.map(transmit));
        AxisInputs {
            enable: self.enable,
            pilot: counts(measured.pilot, 1.25),
            main_stage: counts(measured.spool, 1.25),
            internal_pressure: counts(measured.pressure_a / (400.0 * BAR), 1.2)
                .filter(|it| *it > -FULL_SCALE / 8),
            analog: [first, second, b, p, rod],
            sensor_supply_faults: wired.map(|(sensor, _)| {
                matches!(sensor.fault, Some(SensorFault::CableBreak | SensorFault::ShortCircuit))
            }),
            encoder,
            supply_voltage: (measured.supply_voltage * 1e3) as u16,
            logic_voltage: self.logic_voltage,
            temperature: (self.rig.valve.ambient_temperature + SELF_HEATING) as i16,
            coil_fault: has_coil_fault(&self.rig),
        }
    }

    /// Drives the outputs for 100 µs.
    pub fn drive(&mut self, outputs: AxisOutputs) {
        self.outputs = outputs;
        // The encoder that is fitted has the code that the valve is set up for.
        self.rig.sensors.ssi.gray =
            matches!(outputs.encoder.kind, Some(EncoderType::Ssi { gray: true, .. }));
        drive_coils(&mut self.rig, outputs.coils);
    }

    fn read_encoder(&mut self, measured: &Measurements) -> EncoderReading {
        let (port, sensors) = (self.outputs.encoder, &mut self.rig.sensors);
        let mark = sensors.incremental.take_mark();
        match port.kind {
            None => EncoderReading::Pending,
            _ if port.volts == 0 => EncoderReading::Error,
            Some(EncoderType::Ssi { bits, .. }) => {
                self.ssi_bits += port.clock as f32 * STEP;
                if self.ssi_bits < f32::from(bits) {
                    return EncoderReading::Pending;
                }
                self.ssi_bits = 0.0;
                // The word comes from the top down, for as many bits as the valve clocks.
                let aligned =
                    measured.ssi.unbounded_shl(32_u32.saturating_sub(sensors.ssi.bits.into()));
                match aligned.unbounded_shr(32_u32.saturating_sub(bits.into())) {
                    _ if aligned.leading_ones() >= sensors.ssi.bits.into() => EncoderReading::Error,
                    word => EncoderReading::Word(word),
                }
            }
            Some(_) => measured
                .incremental
                .map_or(EncoderReading::Error, |now| EncoderReading::Count { now, mark }),
        }
    }
}

/// A share of full scale in counts, unless it is beyond what a sound sensor gives.
fn counts(share: f32, most: f32) -> Option<i16> {
    whole(share * f32::from(FULL_SCALE)).filter(|_| share.abs() <= most).map(|it| it as i16)
}

/// A transmitter with both a voltage and a current output.
fn transmit((sensor, reading): (&AnalogSensor, f32)) -> AnalogSignal {
    let (milliamperes, is_open) =
        (sensor.milliamperes(reading), sensor.fault == Some(SensorFault::CableBreak));
    let volts = if is_open { 0.0 } else { (milliamperes - 4.0) / 1.6 };
    AnalogSignal::new(volts, milliamperes).with_open(is_open)
}

impl Simulated for AxisValve {
    const NAME: &str = "axis-valve";
    type Bench = AxisBench;

    fn bench(seed: u32) -> AxisBench {
        let mut rig = Rig::new(seed);
        rig.valve.main_stage = Some(MainStage::new(MainStageParams::DEFAULT));
        AxisBench {
            rig,
            enable: true,
            setpoints: [AnalogSignal::new(0.0, 12.0); 2],
            logic_voltage: 3300,
            follows_control_mode: true,
            outputs: AxisOutputs::default(),
            ssi_bits: 0.0,
        }
    }

    fn hydraulics(bench: &mut AxisBench) -> &mut Rig {
        &mut bench.rig
    }

    fn step_on(bench: &mut AxisBench, controller: &mut Controller<Self>) {
        let outputs = controller.step(&bench.measure());
        if bench.follows_control_mode {
            let on_volume = matches!(controller.cycle().control_mode().number(), 3..=5);
            bench.rig.consumer = if on_volume { Consumer::Volume } else { Consumer::Cylinder };
        }
        bench.drive(outputs);
    }
}
