//! The power stage and the sensors' circuits, around the simulated hydraulics.

use hydraulics::{AnalogSensor, Measurements, Rig};

use super::spi::Word;
use crate::{
    peripherals::Access,
    time::{MICROSECOND, Picos},
};

const STEP: Picos = 100 * MICROSECOND;
const ENABLE_PIN: u32 = 5;
const COILS_SOUND_PIN: u32 = 9;

/// The SSI encoder's zero lies this far behind the end stop, in m.
const DEAD_ZONE: f32 = 0.01;
/// After a pause of the clock this long, the encoder starts a new word.
const MONOFLOP: Picos = 20 * MICROSECOND;
const SHORTEST_SSI_BIT: Picos = MICROSECOND / 2;

/// What the chip's pins ask of the power stage.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Coils {
    /// Whether it is switched on.
    pub powered: bool,
    /// The demands for coils A and B, where 1 is the rated current.
    pub demands: [f32; 2],
}

/// The valve with its electronics.
#[derive(Debug)]
pub struct Plant {
    /// The hydraulics and their sensors. Change them to inject faults.
    pub rig: Rig,
    /// The enable input. It starts high.
    pub enable: bool,
    pub(crate) coils: Coils,
    measured: Measurements,
    next_step: Picos,
    /// The bits that the encoder has yet to send, from the top, and its last clock edge.
    ssi_bits: u32,
    ssi_clocked: Picos,
}

impl Plant {
    pub(crate) fn new() -> Self {
        let mut rig = Rig::new(1);
        let measured = rig.measure();
        Self {
            rig,
            enable: true,
            coils: Coils::default(),
            measured,
            next_step: STEP,
            ssi_bits: 0,
            ssi_clocked: 0,
        }
    }

    /// What the power stage is asked for now.
    pub fn coils(&self) -> Coils {
        self.coils
    }

    pub(crate) fn advance(&mut self, now: Picos) {
        while self.next_step <= now {
            self.next_step += STEP;
            let [a, b] = if self.coils.powered { self.coils.demands } else { [0.0; 2] };
            let valve = &self.rig.valve;
            self.rig.step_currents(
                a * valve.solenoid_a.params.rated_current,
                b * valve.solenoid_b.params.rated_current,
            );
            self.measured = self.rig.measure();
        }
    }

    /// The voltage at an ADC channel. PC0 is channel 10.
    pub(crate) fn volts(&self, channel: u32) -> f32 {
        // 4 to 20 mA through 500 Ω, divided by four.
        let pressure = |sensor: &AnalogSensor, pascals| sensor.milliamperes(pascals) * 0.5 / 4.0;
        match channel {
            10 => 1.65 * (1.0 + 0.75 * self.measured.spool),
            11 => pressure(&self.rig.sensors.pressure_a, self.measured.pressure_a),
            12 => pressure(&self.rig.sensors.pressure_b, self.measured.pressure_b),
            13 => self.measured.supply_voltage / 12.0,
            14 => 0.5 + 0.01 * self.measured.coil_temperature,
            _ => 0.0,
        }
    }

    /// The levels at port C's inputs.
    pub(crate) fn levels(&self) -> u32 {
        let valve = &self.rig.valve;
        let are_sound = valve.solenoid_a.fault.is_none() && valve.solenoid_b.fault.is_none();
        u32::from(self.enable) << ENABLE_PIN | u32::from(are_sound) << COILS_SOUND_PIN
    }

    /// The encoder sends its idle level, which is high, then 24 bits, then low.
    pub(crate) fn clock_encoder(&mut self, word: Word) -> Access<u32> {
        let bit_time = (word.time.end - word.time.start) / u64::from(word.bits);
        if word.mode != 2 || bit_time < SHORTEST_SSI_BIT {
            return Err("the SSI encoder takes SPI mode 2, at up to 2 MHz");
        }
        if word.time.start >= self.ssi_clocked + MONOFLOP {
            let position = self.rig.sensors.ssi.read(self.rig.cylinder.position() + DEAD_ZONE);
            self.ssi_bits = 1 << 31 | position << 7;
        }
        self.ssi_clocked = word.time.end;
        let answer = self.ssi_bits >> (32 - word.bits);
        self.ssi_bits <<= word.bits;
        Ok(answer)
    }
}
