//! The sensor interfaces in the control step.

use core::hint::cold_path;

use super::SensorType;
use crate::{
    Cycle, Fault,
    blocks::{Signal, Slope, Transducer, TransducerState},
    objects::places::take_lowest,
};

/// The coefficients of one interface.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setup {
    pub(super) transducer: Transducer,
    pub(super) kind: SensorType,
    pub(super) is_chamber: bool,
    /// From the sensor's unit to internal resolution.
    pub(super) to_share: Slope,
    pub(super) area: f32,
}

#[derive(Clone, Copy, Debug)]
struct Sensor {
    setup: Setup,
    state: TransducerState,
    /// Whether the interface has a value, and whether it had one a step before on the same scale.
    sound: bool,
    continuous: bool,
    referenced: bool,
}

impl Sensor {
    const ABSENT: Self = Self {
        setup: Setup {
            transducer: Transducer::OFF,
            kind: SensorType::None,
            is_chamber: false,
            to_share: Slope::ZERO,
            area: 0.0,
        },
        state: TransducerState::NEW,
        sound: false,
        continuous: false,
        referenced: false,
    };

    fn needs_reference(&self) -> bool {
        self.setup.kind == SensorType::Incremental && !self.referenced
    }
}

/// A position in micrometres.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Position {
    /// The position.
    pub value: i32,
    /// Whether its difference from the step before is a real movement. It is not after a cable
    /// break, a change of scaling or a reference run.
    pub continuous: bool,
    /// Whether it comes from an incremental encoder that has not found its reference point.
    #[cfg_attr(feature = "serde", serde(default))]
    pub unreferenced: bool,
}

impl Position {
    /// A position that follows on from the one before.
    pub const fn new(value: i32) -> Self {
        Self { value, continuous: true, unreferenced: false }
    }
}

/// The step's half of [`Interfaces`](super::Interfaces). Interfaces are numbered from 1.
///
/// The getters give `None` if the sensor is broken, absent or of a type that does not measure
/// what is asked for.
#[derive(Clone, Debug)]
pub struct Sensors<const N: usize> {
    sensors: [Sensor; N],
    /// One bit for each interface that has a sensor.
    connected: u8,
    /// Those whose values the dictionary may not have yet.
    fresh: u8,
    /// The interfaces whose turn is still to come, and the steps that the round has taken.
    waiting: u8,
    round_steps: u8,
    /// Whether an interface was broken when it was last conditioned.
    broken: bool,
}

impl<const N: usize> Sensors<N> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            // As a constant it needs no copy on the stack.
            sensors: const { [Sensor::ABSENT; N] },
            connected: 0,
            fresh: 0,
            waiting: 0,
            round_steps: 0,
            broken: false,
        }
    }

    pub(super) fn configure(&mut self, place: usize, setup: &Setup) {
        let Some(sensor) = self.sensors.get_mut(place) else { return };
        if setup.kind != sensor.setup.kind {
            sensor.state = TransducerState::default();
            sensor.referenced = false;
        }
        sensor.setup = *setup;
        sensor.sound = false;
        self.fresh |= 1 << place;
        self.connected &= !(1 << place);
        self.connected |= u8::from(setup.kind != SensorType::None) << place;
    }

    pub(super) fn take_fresh(&mut self) -> u8 {
        core::mem::take(&mut self.fresh)
    }

    pub(super) fn value(&self, place: usize) -> Option<i32> {
        self.sensors.get(place).map(|sensor| sensor.state.value())
    }

    /// Conditions this step's readings, in the units that each [`SensorType`] names. `None` is a
    /// sensor that the board itself knows to be dead. A broken sensor raises [`Fault::sensor`].
    #[inline]
    pub fn step(&mut self, cycle: &mut Cycle, readings: &[Option<i32>; N]) {
        self.condition(cycle, readings, self.connected);
    }

    /// A cheaper [`step`](Self::step) for interfaces that the control mode only displays: it
    /// conditions one of them at a time, unless one is broken.
    ///
    /// After each round comes a step that conditions none, and returns how many steps the round
    /// took. That is the step in which to use the values. Filter times stretch by that number.
    #[inline]
    pub fn step_in_turn(&mut self, cycle: &mut Cycle, readings: &[Option<i32>; N]) -> Option<u8> {
        let waiting = self.waiting;
        let steps = self.round_steps + 1;
        let later = waiting & waiting.wrapping_sub(1);
        if self.broken {
            cold_path();
            self.step(cycle, readings);
        } else if waiting != 0 {
            self.condition(cycle, readings, (waiting ^ later) & self.connected);
        }
        self.waiting = if waiting == 0 { self.connected } else { later };
        self.round_steps = if waiting == 0 { 0 } else { steps };
        (waiting == 0).then_some(steps)
    }

    /// A cheaper [`step`](Self::step) for a step that needs only one interface. It conditions the
    /// others too while one is broken.
    #[inline]
    pub fn step_one(&mut self, cycle: &mut Cycle, readings: &[Option<i32>; N], interface: u8) {
        let wanted = 1_u8.wrapping_shl(interface.wrapping_sub(1).into());
        let due = if self.broken { u8::MAX } else { wanted };
        self.condition(cycle, readings, due & self.connected);
    }

    #[inline(always)]
    fn condition(&mut self, cycle: &mut Cycle, readings: &[Option<i32>; N], due: u8) {
        self.broken = false;
        self.fresh |= due;
        self.convert(readings, due.into());
        if self.broken {
            self.report_broken(cycle, due);
        }
    }

    /// Steps the transducers whose bits are set in `rest`.
    #[inline(never)]
    fn convert(&mut self, readings: &[Option<i32>; N], mut rest: u32) {
        while let Some(place) = take_lowest(&mut rest) {
            let (Some(sensor), Some(reading)) = (self.sensors.get_mut(place), readings.get(place))
            else {
                break;
            };
            let Sensor { setup, state, .. } = sensor;
            sensor.continuous = sensor.sound;
            sensor.sound = true;
            if !reading.is_some_and(|raw| setup.transducer.step::<i32>(state, raw).is_ok()) {
                cold_path();
                sensor.sound = false;
                self.broken = true;
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn report_broken(&mut self, cycle: &mut Cycle, mut due: u8) {
        for (number, sensor) in (1..=8).zip(&mut self.sensors) {
            if due & 1 != 0 && !sensor.sound {
                sensor.referenced = false;
                cycle.raise(Fault::sensor(number));
            }
            due >>= 1;
        }
    }

    /// A spool position in internal resolution, from a spool sensor or an analog one, whose
    /// maximum reference is then 100 %.
    #[inline]
    pub fn spool(&self, interface: u8) -> Option<i16> {
        let (sensor, value) = self.sound(interface)?;
        if sensor.setup.kind == SensorType::Spool {
            return Some(i16::saturate(value));
        }
        cold_path();
        (sensor.setup.kind == SensorType::Analog).then(|| sensor.setup.to_share.narrow(value))
    }

    /// A pressure in millibar. If the next interface is the cylinder's other chamber, it is the
    /// load pressure: this one minus that one, weighted by their areas.
    #[inline]
    pub fn pressure(&self, interface: u8) -> Option<i32> {
        self.load_pressure(interface).map(|(_, value)| value)
    }

    /// [`pressure`](Self::pressure) in internal resolution: the maximum pressure is 100 %.
    #[inline]
    pub fn valve_pressure(&self, interface: u8) -> Option<i16> {
        self.load_pressure(interface).map(|(own, value)| own.to_share.narrow(value))
    }

    #[inline(always)]
    fn load_pressure(&self, interface: u8) -> Option<(&Setup, i32)> {
        let (Sensor { setup: own, .. }, value) = self.sound(interface)?;
        if own.kind != SensorType::Pressure {
            return None;
        }

        match self.sensors.get(usize::from(interface)) {
            Some(other) if own.is_chamber && other.setup.is_chamber => {
                let counter = other.state.value() as f32 * other.setup.area / own.area;
                other.sound.then_some((own, value.saturating_sub(counter as i32)))
            }
            _ => Some((own, value)),
        }
    }

    /// A position.
    #[inline]
    pub fn position(&self, interface: u8) -> Option<Position> {
        let (sensor, value) = self.sound(interface)?;
        sensor.setup.kind.is_position().then_some(Position {
            value,
            continuous: sensor.continuous,
            unreferenced: sensor.needs_reference(),
        })
    }

    /// The interface's latest value, sound or not.
    pub(crate) fn last_position(&self, interface: u8) -> i32 {
        self.get(interface).map_or(0, |sensor| sensor.state.value())
    }

    /// Whether the interface is an incremental encoder that has not found its reference point.
    #[inline]
    pub fn needs_reference(&self, interface: u8) -> bool {
        self.get(interface).is_some_and(Sensor::needs_reference)
    }

    #[inline]
    pub(crate) fn is_incremental(&self, interface: u8) -> bool {
        self.get(interface).is_some_and(|sensor| sensor.setup.kind == SensorType::Incremental)
    }

    /// Makes the latest reading of an incremental encoder its reference point.
    pub fn set_reference(&mut self, interface: u8) {
        if let Some(sensor) = self.sensors.get_mut(usize::from(interface).wrapping_sub(1)) {
            sensor.state.set_reference();
            sensor.referenced = true;
            sensor.sound = false;
            self.fresh = u8::MAX;
        }
    }

    #[inline]
    fn get(&self, interface: u8) -> Option<&Sensor> {
        self.sensors.get(usize::from(interface).wrapping_sub(1))
    }

    #[inline]
    fn sound(&self, interface: u8) -> Option<(&Sensor, i32)> {
        self.get(interface)
            .filter(|sensor| sensor.sound)
            .map(|sensor| (sensor, sensor.state.value()))
    }
}
