//! The sensor interfaces in the control step.

use super::SensorType;
use crate::{
    Cycle, Fault,
    blocks::{Real, Sample, Transducer, TransducerState},
};

/// The coefficients of one interface.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setup {
    pub(super) transducer: Transducer,
    pub(super) kind: SensorType,
    /// From the sensor's unit to internal resolution.
    pub(super) to_share: f32,
    pub(super) area: f32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sensor {
    setup: Setup,
    state: TransducerState,
    /// Whether the interface has a value, and whether it had one a step before on the same scale.
    sound: bool,
    continuous: bool,
    referenced: bool,
}

/// A position in micrometres.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The position.
    pub value: i32,
    /// Whether its difference from the step before is a real movement. It is not after a cable
    /// break, a change of scaling or a reference run.
    pub continuous: bool,
}

impl Position {
    /// A position that follows on from the one before.
    pub const fn new(value: i32) -> Self {
        Self { value, continuous: true }
    }
}

/// The step's half of [`Interfaces`](super::Interfaces). Interfaces are numbered from 1.
///
/// The getters give `None` if the sensor is broken, absent or of a type that does not measure
/// what is asked for.
#[derive(Clone, Debug)]
pub struct Sensors<const N: usize> {
    values: [i32; N],
    sensors: [Sensor; N],
    /// One bit for each interface that has a sensor.
    connected: u8,
}

impl<const N: usize> Sensors<N> {
    pub(super) fn new() -> Self {
        Self { values: [0; N], sensors: [Sensor::default(); N], connected: 0 }
    }

    pub(super) fn configure(&mut self, update: &mut [Option<Setup>; N]) {
        for (place, slot) in update.iter_mut().enumerate() {
            let (Some(setup), Some(sensor)) = (&slot, self.sensors.get_mut(place)) else {
                continue;
            };
            if setup.kind != sensor.setup.kind {
                (sensor.state, sensor.referenced) = (TransducerState::default(), false);
                self.values.iter_mut().skip(place).take(1).for_each(|value| *value = 0);
            }
            (sensor.setup, sensor.sound) = (*setup, false);
            let bit = 1_u8.wrapping_shl(place as u32);
            self.connected =
                self.connected & !bit | if setup.kind == SensorType::None { 0 } else { bit };
            *slot = None;
        }
    }

    #[inline]
    pub(super) fn values(&self) -> [i32; N] {
        self.values
    }

    /// Conditions this step's readings, in the units that each [`SensorType`] names. `None` is a
    /// sensor that the board itself knows to be dead. A broken sensor raises [`Fault::sensor`].
    pub fn step(&mut self, cycle: &mut Cycle, readings: &[Option<i32>; N]) {
        let mut rest = self.connected;
        while rest != 0 {
            let place = rest.trailing_zeros() as usize;
            rest &= rest - 1;
            let (Some(sensor), Some(value), Some(reading)) =
                (self.sensors.get_mut(place), self.values.get_mut(place), readings.get(place))
            else {
                return;
            };
            let result =
                reading.and_then(|raw| sensor.setup.transducer.step(&mut sensor.state, raw).ok());
            (sensor.continuous, sensor.sound) = (sensor.sound, result.is_some());
            if let Some(result) = result {
                *value = result;
            } else {
                sensor.referenced = false;
                cycle.raise(Fault::sensor(place as u8 + 1));
            }
        }
    }

    /// A spool position in internal resolution, from a spool sensor or an analog one, whose
    /// maximum reference is then 100 %.
    #[inline]
    pub fn spool(&self, interface: u8) -> Option<i16> {
        let (sensor, value) = self.sound(interface)?;
        let fits = matches!(sensor.setup.kind, SensorType::Spool | SensorType::Analog);
        fits.then(|| (value as f32 * sensor.setup.to_share).to_signal())
    }

    /// A pressure in millibar. If the next interface is the cylinder's other chamber, it is the
    /// load pressure: this one minus that one, weighted by their areas.
    #[inline]
    pub fn pressure(&self, interface: u8) -> Option<i32> {
        let (sensor, value) = self.sound(interface)?;
        let (own, place) = (&sensor.setup, usize::from(interface));
        match self.sensors.get(place).zip(self.values.get(place)) {
            _ if own.kind != SensorType::Pressure => None,
            Some((other, counter)) if own.area > 0.0 && other.setup.area > 0.0 => {
                other.sound.then(|| value.plus(*counter as f32 * -other.setup.area / own.area))
            }
            _ => Some(value),
        }
    }

    /// [`pressure`](Self::pressure) in internal resolution: the maximum pressure is 100 %.
    #[inline]
    pub fn valve_pressure(&self, interface: u8) -> Option<i16> {
        let to_share = self.sound(interface)?.0.setup.to_share;
        Some((self.pressure(interface)? as f32 * to_share).to_signal())
    }

    /// A position.
    #[inline]
    pub fn position(&self, interface: u8) -> Option<Position> {
        let (sensor, value) = self.sound(interface)?;
        sensor.setup.kind.is_position().then_some(Position { value, continuous: sensor.continuous })
    }

    /// Whether the interface is an incremental encoder that has not found its reference point.
    #[inline]
    pub fn needs_reference(&self, interface: u8) -> bool {
        self.is_incremental(interface)
            && self.get(interface).is_some_and(|sensor| !sensor.referenced)
    }

    #[inline]
    pub(crate) fn is_incremental(&self, interface: u8) -> bool {
        self.get(interface).is_some_and(|sensor| sensor.setup.kind == SensorType::Incremental)
    }

    /// Makes the latest reading of an incremental encoder its reference point.
    pub fn set_reference(&mut self, interface: u8) {
        if let Some(sensor) = self.sensors.get_mut(usize::from(interface).wrapping_sub(1)) {
            sensor.state.set_reference();
            (sensor.referenced, sensor.sound) = (true, false);
        }
    }

    #[inline]
    fn get(&self, interface: u8) -> Option<&Sensor> {
        self.sensors.get(usize::from(interface).wrapping_sub(1))
    }

    #[inline]
    fn sound(&self, interface: u8) -> Option<(&Sensor, i32)> {
        let place = usize::from(interface).wrapping_sub(1);
        Some((self.sensors.get(place).filter(|sensor| sensor.sound)?, *self.values.get(place)?))
    }
}
