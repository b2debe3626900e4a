//! Analog and digital outputs for monitoring.

use core::marker::PhantomData;

use canopen_core::{
    ObjectDictionary,
    od::{ObjectBlock, Virtual, Written},
};

use super::loop_fields;
use super::terms::both;
use crate::{
    Cycle, Loop, Part, State, StatusWord,
    blocks::{Limit, ParameterError, Period, Ratio, Scaling, Signal},
    device::{Tap, crossing::pointer},
    objects::{FULL_SCALE, part_items, rules::verdict},
};

/// An analog output that shows any 16-bit entry: its source at offset 0, its range at 3, its
/// scaling at `SCALING` and its value right after that.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |output: &Self| verdict(output.build()))]
#[non_exhaustive]
pub struct AnalogOutput<D: ObjectDictionary, const SCALING: u16 = 4> {
    /// source
    #[od(offset = 0, rw, persist, default = 0x6301_0110)]
    #[od(validate = |_, source| Tap::check::<D>(source, &[16]))]
    pub source: u32,
    /// range. The signal spans -100 % to 100 % with 0, and 0 to 100 % with 1.
    #[od(offset = 3, rw, persist, range = 0..=1)]
    pub range: u8,
    /// scaling. Numerator, denominator and offset.
    #[od(offset = SCALING, rw, persist, default = [16384, 16384, 0])]
    pub scaling: [i16; 3],
    /// value
    #[od(offset = SCALING + 1, ro, tpdo)]
    pub value: i16,
    #[od(skip)]
    tap: Tap,
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
    #[od(skip)]
    entries: [pointer::Resolved; 1],
    #[od(written)]
    written: Written,
}

type Conversion = (Scaling<i16>, Limit<i16>);

impl<D: ObjectDictionary, const SCALING: u16> AnalogOutput<D, SCALING> {
    /// Reads the source. Call it from [`Valve::update`](crate::Valve::update), with the way from
    /// the dictionary to this block.
    pub fn update(dictionary: &mut D, output: fn(&mut D) -> &mut Self) {
        let source = output(dictionary).source;
        let [tap] = Tap::sample_all(dictionary, [source], |it| &mut output(it).entries);
        output(dictionary).tap = tap;
    }

    fn build(&self) -> Result<Conversion, ParameterError> {
        let [numerator, denominator, offset] = self.scaling;
        let scaling = Scaling::new(Ratio::new(numerator.into(), denominator.into())?, offset);
        Ok((scaling, Limit::new(if self.range == 0 { -FULL_SCALE } else { 0 }, FULL_SCALE)?))
    }
}

impl<D: ObjectDictionary, const SCALING: u16> Part for AnalogOutput<D, SCALING> {
    type Loop = AnalogOutputLoop;
    part_items!();

    fn coefficients(&mut self, _: Period) -> Result<Conversion, ParameterError> {
        self.build()
    }

    fn setpoint(&self) -> Tap {
        self.tap
    }

    fn show(&mut self, value: i16) {
        self.value = value;
    }
}

/// The step's half of an [`AnalogOutput`].
#[derive(Clone, Debug, Default)]
pub struct AnalogOutputLoop {
    tuning: Conversion,
    order: Tap,
    signals: i16,
}

impl AnalogOutputLoop {
    /// The source.
    #[inline]
    pub fn source(&self) -> Tap {
        self.order
    }

    /// The signal for this value of the source, from 0 at the low end of its span to 16384.
    #[inline]
    pub fn step(&mut self, source: i32) -> u16 {
        let (scaling, range) = &self.tuning;
        self.signals = range.apply(scaling.apply(i16::saturate(source)));
        self.signals.abs_diff(range.lower()) >> u8::from(range.lower() < 0)
    }
}

impl Loop for AnalogOutputLoop {
    loop_fields!(Conversion, Tap, i16);
}

/// Two digital outputs. The factory chooses their functions with `with(0x5E41, default = […])`.
///
/// | Function | The output is high while |
/// |---|---|
/// | 0 | its setpoint is 1 |
/// | 1 | the spool is in its fail-safe window, except in INIT |
/// | 2 | the device is in no fault state |
/// | 3 | the device is ACTIVE |
/// | 4 | control monitoring finds no deviation |
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct DigitalOutputs {
    /// Function of the second digital output
    #[od(index = 0x2420, ro, get = |outputs: &Self| Ok(outputs.functions[1].cast_signed()))]
    second_function: Virtual<i8>,
    /// Fail-safe window upper limit
    #[od(index = 0x2421, ro, default = 16384)]
    pub window_upper: i16,
    /// Fail-safe window lower limit
    #[od(index = 0x2422, ro, default = -16384)]
    pub window_lower: i16,
    /// Digital output functions
    #[od(index = 0x5E41, ro, default = [3, 0])]
    pub functions: [u8; 2],
    /// Digital output setpoints
    #[od(index = 0x5E42, rw, rpdo, tpdo, range = 0..=1)]
    pub setpoints: [u8; 2],
    /// Digital output levels
    #[od(index = 0x5E44, ro, tpdo)]
    pub levels: [u8; 2],
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    functions: [u8; 2],
    setpoints: [u8; 2],
    window: [i16; 2],
}

impl Part for DigitalOutputs {
    type Loop = DigitalOutputLoop;
    part_items!();

    fn coefficients(&mut self, _: Period) -> Result<(), ParameterError> {
        Ok(())
    }

    fn setpoint(&self) -> Order {
        Order {
            functions: self.functions,
            setpoints: self.setpoints,
            window: [self.window_lower, self.window_upper],
        }
    }

    fn show(&mut self, levels: [bool; 2]) {
        self.levels = levels.map(u8::from);
    }
}

/// The step's half of [`DigitalOutputs`].
#[derive(Clone, Debug, Default)]
pub struct DigitalOutputLoop {
    tuning: (),
    order: Order,
    signals: [bool; 2],
}

impl DigitalOutputLoop {
    /// The levels. Call it at the end of every step, with the spool's position.
    #[inline]
    pub fn step(&mut self, cycle: &Cycle, spool: Option<i16>) -> [bool; 2] {
        let (Order { functions, setpoints, window: [lower, upper] }, state) =
            (&self.order, cycle.state());
        self.signals = both([0, 1], |output| match functions[output] {
            0 => setpoints[output] != 0,
            1 => {
                state != State::Init
                    && spool.is_some_and(|spool| (*lower..=*upper).contains(&spool))
            }
            2 => !state.is_fault(),
            3 => state == State::Active,
            _ => !cycle.shown().contains(StatusWord::CONTROL_ERROR),
        });
        self.signals
    }
}

impl Loop for DigitalOutputLoop {
    loop_fields!((), Order, [bool; 2]);
}
