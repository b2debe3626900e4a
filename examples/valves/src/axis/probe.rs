//! The entries that pointers reach at the step rate. All others come from the main loop.

use core::hint::cold_path;

use cia408::tools::Tap;

use super::{AxisInputs, step::AxisLoops};

/// Gives the step's own value of the entry with this index and sub-index.
type Reader = fn(&AxisLoops, u16, u8) -> Option<i32>;

/// The pointers that a step follows.
#[derive(Clone, Copy)]
pub(super) enum Pointer {
    SpoolSetpoint,
    PressureSetpoint,
    PressureFeedForward,
    PressurePreload,
    FlowSetpoint,
    FlowFeedback,
    VelocitySetpoint,
    PositionSetpoint,
    FirstOutput,
    SecondOutput,
}

/// For each [`Pointer`], the entry that it last named. Its reader is found only when that changes.
#[derive(Debug, Default)]
pub(super) struct Readers([Found; Pointer::SecondOutput as usize + 1]);

#[derive(Clone, Copy, Debug, Default)]
struct Found {
    /// Index and sub-index, as in a pointer.
    address: u32,
    read: Option<Reader>,
}

impl AxisLoops {
    /// The value of `pointer`, whose tap is `source`.
    #[inline(always)]
    pub(super) fn value(&mut self, pointer: Pointer, source: Tap) -> i32 {
        source.value(|index, sub_index| self.follow(pointer, index, sub_index))
    }

    #[inline(always)]
    pub(super) fn follow(&mut self, pointer: Pointer, index: u16, sub_index: u8) -> Option<i32> {
        let found = &mut self.readers.0[pointer as usize];
        let address = u32::from(index) << 8 | u32::from(sub_index);
        if found.address != address {
            cold_path();
            *found = Found { address, read: reader(index, sub_index) };
        }
        found.read?(self, index, sub_index)
    }

    /// The value for a transducer interface, which must know when a sensor is broken.
    pub(super) fn sound_value(&self, port: Tap, inputs: &AxisInputs) -> Option<i32> {
        match port.index() {
            index @ (0x3204 | 0x320C | 0x3214 | 0x321C | 0x3224) => self.analog_input(index),
            0x3404 => inputs.internal_pressure.map(i32::from),
            0x5613 => self.encoder.value(),
            _ => Some(port.value(|index, sub_index| self.probe(index, sub_index))),
        }
    }

    pub(super) fn pressure_demand_value(&self) -> i16 {
        self.pressure_demand.generator.demand()
    }

    pub(super) fn probe(&self, index: u16, sub_index: u8) -> Option<i32> {
        reader(index, sub_index)?(self, index, sub_index)
    }

    fn analog_input(&self, index: u16) -> Option<i32> {
        self.analog.value(usize::from(index.wrapping_sub(0x3204) / 8)).map(i32::from)
    }
}

/// The reader of a signal that always has a value.
macro_rules! signal {
    ($($path:tt)+) => {
        |loops, _, _| Some(i32::from(loops.$($path)+))
    };
}

#[inline(never)]
fn reader(index: u16, sub_index: u8) -> Option<Reader> {
    fn element<T: Copy + Into<i32>>(array: &[T], sub_index: u8) -> Option<i32> {
        array.get(usize::from(sub_index).wrapping_sub(1)).map(|&value| value.into())
    }
    Some(match (index, sub_index) {
        (0x2158, 0) => signal!(stages.signals().main_output),
        (0x2418, 0) => signal!(pressure.signals().output),
        (0x3101, 0) => signal!(generator.output()),
        (0x3102, 0) => signal!(generator.square()),
        (0x3204 | 0x320C | 0x3214 | 0x321C | 0x3224, 0) => {
            |loops, index, _| loops.analog_input(index)
        }
        (0x3235, 0) => signal!(stages.signals().main_sensor),
        (0x3300, 0) => signal!(stages.signals().pilot_demand),
        (0x3301, 0) => signal!(stages.signals().pilot_actual),
        (0x3302, 0) => signal!(stages.signals().pilot_deviation),
        (0x3404, 0) => signal!(internal_pressure),
        (0x520F, 0) => signal!(flow.signals().output),
        (0x5213, 0) => signal!(flow.signals().deviation),
        (0x521C, 0) => signal!(flow.signals().combined_output),
        (0x5223, 0) => signal!(flow.signals().force),
        (0x5613, 0) => |loops, _, _| loops.encoder.value(),
        (0x5615, 1) => signal!(velocity.signals().demand.value),
        (0x561E, 0) => signal!(position.signals().demand_velocity),
        (0x5860, _) => |loops, _, sub_index| element(&loops.pressure.signals().preloads, sub_index),
        (0x6210..=0x6217, 1) => {
            |loops, index, _| loops.transducers.value(index.wrapping_sub(0x620F) as u8)
        }
        (0x6301, 1) => signal!(spool_feedback.actual().unwrap_or(0)),
        (0x6310, 1) => signal!(spool.generator.demand()),
        (0x6350, 1) => signal!(spool_feedback.deviation()),
        (0x6381, 1) => signal!(pressure.signals().actual.value),
        (0x6390, 1) => signal!(pressure_demand_value()),
        (0x63D0, 1) => signal!(pressure.signals().deviation.value),
        (0x6501, 0) => signal!(velocity.signals().actual),
        (0x6550, 1) => signal!(velocity.signals().deviation[0]),
        (0x6601, _) => |loops, _, sub_index| element(&loops.position.signals().actual, sub_index),
        (0x6610, 1) => signal!(position.signals().demand.value),
        (0x6650, 1) => signal!(position.signals().deviation[0]),
        _ => return None,
    })
}
