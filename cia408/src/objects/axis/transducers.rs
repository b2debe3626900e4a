//! Transducer interfaces whose inputs are chosen by pointer.

use core::marker::PhantomData;

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{ObjectBlock, Virtual, Written},
};

use super::EncoderType;
use crate::objects::places::take_lowest;
use crate::{
    Loop, Part,
    blocks::{ParameterError, Period, Pt1, Sign, Signal, Transducer, TransducerState},
    device::{Tap, crossing::pointer},
    objects::{
        part_items,
        rules::{StepRate, sign},
    },
};

const COUNT: usize = 8;
/// The value of an [`Encoder`](super::Encoder).
const ENCODER_PORT: u32 = 0x5613_0020;

const PRESSURE: i8 = 2;
const GENERAL: i8 = 5;
const ANALOG_POSITION: i8 = 67;
const DIRECT_32: i8 = -1;
const DIRECT_16: i8 = -2;

/// Eight interfaces at 0x6200, each of which scales the entry that its port (0x4032) points to.
///
/// | Type | Value before sign and offset |
/// |---|---|
/// | 0 | none |
/// | 2, 5, 67 | on a line through two points: pressure, general input, analog position |
/// | 64, 65, 66 | the [`Encoder`](super::Encoder)'s value times the resolution: incremental, SSI binary, SSI Gray |
/// | -1, -2 | an entry of 32 or 16 bits times the resolution |
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Transducers<D: ObjectDictionary> {
    /// Highest interface number
    #[od(index = 0x6200, ro, default = 8)]
    count: Virtual<u8>,
    /// Interface number
    #[od(index = 0x6201, rw, range = 1..=8, default = 1)]
    selected: u8,
    #[od(flatten, select = selected, first = 1, name = "Interface")]
    interfaces: [Interface<D>; COUNT],
    #[od(flatten, stride = 1, name = "Interface")]
    values: [Value; COUNT],
    #[od(skip)]
    ports: Ports,
    #[od(skip)]
    entries: [pointer::Resolved; COUNT],
    #[od(written)]
    written: Written,
}

#[derive(Clone, Debug, ObjectBlock)]
struct Value {
    /// actual value
    #[od(index = 0x6210, ro, tpdo)]
    value: [i32; 1],
}

#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |interface: &Self| interface.rate.admits(|period| interface.build(period)))]
struct Interface<D: ObjectDictionary> {
    /// port
    #[od(index = 0x4032, rw, persist, validate = Self::check_port)]
    port: u32,
    /// type
    #[od(index = 0x6202, rw, persist, validate = Self::check_type, on_write = Self::connect)]
    kind: i8,
    /// sign
    #[od(index = 0x6203, rw, persist, default = 1, validate = sign)]
    sign: i8,
    /// actual value
    #[od(index = 0x6204, ro, tpdo)]
    value: [i32; 1],
    /// minimum pressure
    #[od(index = 0x6220, rw, persist, range = -32768..=32767, default = -16384)]
    low_pressure: [i32; 1],
    /// maximum pressure
    #[od(index = 0x6221, rw, persist, range = -32768..=32767, default = 16384)]
    high_pressure: [i32; 1],
    /// pressure offset
    #[od(index = 0x6223, rw, persist, range = -32768..=32767)]
    pressure_offset: [i32; 1],
    /// signal at minimum pressure
    #[od(index = 0x6224, rw, persist, range = -32768..=32767, default = -16384)]
    low_pressure_signal: [i32; 1],
    /// signal at maximum pressure
    #[od(index = 0x6225, rw, persist, range = -32768..=32767, default = 16384)]
    high_pressure_signal: [i32; 1],
    /// general minimum
    #[od(index = 0x6228, rw, persist)]
    low_general: [i32; 1],
    /// general maximum
    #[od(index = 0x6229, rw, persist, default = 16384)]
    high_general: [i32; 1],
    /// general offset
    #[od(index = 0x622B, rw, persist)]
    general_offset: [i32; 1],
    /// signal at general minimum
    #[od(index = 0x622C, rw, persist)]
    low_general_signal: [i32; 1],
    /// signal at general maximum
    #[od(index = 0x622D, rw, persist, default = 16384)]
    high_general_signal: [i32; 1],
    /// minimum position
    #[od(index = 0x6230, rw, persist, default = -1)]
    low_position: [i32; 1],
    /// maximum position
    #[od(index = 0x6231, rw, persist, default = 1)]
    high_position: [i32; 1],
    /// analog position lag
    #[od(index = 0x6232, rw, persist, unit = "ms")]
    lag: [u32; 1],
    /// signal at minimum position
    #[od(index = 0x6233, rw, persist, default = -1)]
    low_position_signal: [i32; 1],
    /// signal at maximum position
    #[od(index = 0x6234, rw, persist, default = 1)]
    high_position_signal: [i32; 1],
    /// resolution. The position per count.
    #[od(index = 0x6240, rw, persist, default = 1)]
    resolution: [i32; 1],
    /// position offset
    #[od(index = 0x6241, rw, persist)]
    position_offset: [i32; 1],
    /// SSI bit size
    #[od(index = 0x6243, rw, persist, range = 0..=32, default = 24)]
    bit_size: [u8; 1],
    #[od(skip)]
    rate: StepRate,
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
}

impl<D: ObjectDictionary> Interface<D> {
    fn encoder(&self) -> Option<EncoderType> {
        match self.kind {
            64 => Some(EncoderType::Incremental),
            65 | 66 => Some(EncoderType::Ssi { bits: self.bit_size[0], gray: self.kind == 66 }),
            _ => None,
        }
    }

    fn connect(&mut self) {
        if self.encoder().is_some() {
            self.port = ENCODER_PORT;
        }
    }

    fn check_port(&self, port: u32) -> Result<(), AbortCode> {
        if port == 0 { Ok(()) } else { Tap::check::<D>(port, &[16, 32]) }
    }

    fn check_type(&self, kind: i8) -> Result<(), AbortCode> {
        match kind {
            0 | PRESSURE | GENERAL | 64..=ANALOG_POSITION | DIRECT_32 | DIRECT_16 => Ok(()),
            _ => Err(AbortCode::INVALID_VALUE),
        }
    }

    /// The port that is read, or zero.
    fn source(&self) -> u32 {
        match self.kind {
            0 => 0,
            _ if self.encoder().is_some() => ENCODER_PORT,
            _ => self.port,
        }
    }

    fn build(&self, period: Period) -> Result<Transducer, ParameterError> {
        let [[low_signal], [high_signal], [low], [high], [offset]] = match self.kind {
            PRESSURE => [
                self.low_pressure_signal,
                self.high_pressure_signal,
                self.low_pressure,
                self.high_pressure,
                self.pressure_offset,
            ],
            GENERAL => [
                self.low_general_signal,
                self.high_general_signal,
                self.low_general,
                self.high_general,
                self.general_offset,
            ],
            ANALOG_POSITION => [
                self.low_position_signal,
                self.high_position_signal,
                self.low_position,
                self.high_position,
                self.position_offset,
            ],
            _ => [[0], [1], [0], self.resolution, self.position_offset],
        };
        let lag = if self.kind == ANALOG_POSITION { self.lag[0] as f32 * 1e-3 } else { 0.0 };
        Ok(Transducer::analog((low_signal, low), (high_signal, high))?
            .with_sign(Sign::try_from(self.sign)?)
            .with_offset(offset)
            .with_lag(Pt1::new(lag, period)?))
    }
}

impl<D: ObjectDictionary> Transducers<D> {
    /// Reads the ports. Call it from [`Valve::update`](crate::Valve::update), with the way from
    /// the dictionary to this block.
    pub fn update(dictionary: &mut D, transducers: fn(&mut D) -> &mut Self) {
        let sources = transducers(dictionary).interfaces.each_ref().map(Interface::source);
        let ports = Tap::sample_all(dictionary, sources, |it| &mut transducers(it).entries);
        let in_use = ports.iter().rfold(0, |bits, port| bits << 1 | u8::from(port.index() != 0));
        transducers(dictionary).ports = Ports { taps: ports, in_use };
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Ports {
    taps: [Tap; COUNT],
    /// A bit for each that points somewhere.
    in_use: u8,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    transducers: [Transducer; COUNT],
    encoder: Option<EncoderType>,
}

impl<D: ObjectDictionary> Part for Transducers<D> {
    type Loop = TransducerLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let encoder = self.interfaces.iter().find_map(Interface::encoder);
        let mut tuning = Tuning { encoder, ..Tuning::default() };
        for (transducer, interface) in tuning.transducers.iter_mut().zip(&mut self.interfaces) {
            interface.rate = StepRate::of(period);
            *transducer = interface.build(period)?;
        }
        Ok(tuning)
    }

    fn setpoint(&self) -> Ports {
        self.ports
    }

    fn show(&mut self, values: [Option<i32>; COUNT]) {
        for ((interface, mappable), value) in
            self.interfaces.iter_mut().zip(&mut self.values).zip(values)
        {
            interface.value = [value.unwrap_or(0)];
            mappable.value = interface.value;
        }
    }
}

/// The step's half of [`Transducers`].
#[derive(Clone, Debug, Default)]
pub struct TransducerLoop {
    tuning: Tuning,
    ports: Ports,
    signals: [Option<i32>; COUNT],
    states: [TransducerState; COUNT],
}

impl TransducerLoop {
    /// The encoder that the first interface with an encoder's type describes.
    #[inline]
    pub fn encoder(&self) -> Option<EncoderType> {
        self.tuning.encoder
    }

    /// The raw signals for [`step`](Self::step). `read` gives the value of a port that is in use,
    /// or `None` if it is that of a broken sensor.
    #[inline]
    pub fn sample(&self, read: impl Fn(Tap) -> Option<i32>) -> [Option<i32>; COUNT] {
        let (mut raw, mut rest) = ([None; COUNT], self.ports.in_use.into());
        while let Some(place) = take_lowest(&mut rest) {
            raw[place % COUNT] = read(self.ports.taps[place % COUNT]);
        }
        raw
    }

    /// Scales the raw signals of the interfaces that are in use.
    #[inline]
    pub fn step(&mut self, raw: [Option<i32>; COUNT]) {
        let mut rest = self.ports.in_use.into();
        while let Some(place) = take_lowest(&mut rest).map(|place| place % COUNT) {
            let (transducer, state) = (&self.tuning.transducers[place], &mut self.states[place]);
            match raw[place].and_then(|raw| transducer.step(state, raw).ok()) {
                Some(value) => self.signals[place] = Some(value),
                None => self.forget(place),
            }
        }
    }

    #[cold]
    fn forget(&mut self, place: usize) {
        if self.signals[place % COUNT].take().is_some() {
            self.states[place % COUNT] = TransducerState::default();
        }
    }

    /// The value of interface `number`, 1 to 8, if it is in use and sound.
    #[inline]
    pub fn value<S: Signal>(&self, number: u8) -> Option<S> {
        self.signals.get(usize::from(number).wrapping_sub(1))?.map(S::saturate)
    }
}

impl Loop for TransducerLoop {
    type Coefficients = Tuning;
    type Setpoint = Ports;
    type Report = [Option<i32>; COUNT];

    fn configure(&mut self, tuning: &Tuning) {
        self.tuning = *tuning;
    }

    fn accept(&mut self, ports: Ports) {
        let mut dropped = (self.ports.in_use & !ports.in_use).into();
        while let Some(place) = take_lowest(&mut dropped) {
            self.forget(place);
        }
        self.ports = ports;
    }

    fn report(&self) -> [Option<i32>; COUNT] {
        self.signals
    }
}
