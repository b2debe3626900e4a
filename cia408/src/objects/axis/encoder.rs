//! A position encoder and its referencing.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Virtual, Written},
};

use super::{AxisPositionLoop, Travel, loop_fields};
use crate::{
    ControlWord, Cycle, DeviceMode, Fault, Loop, Part,
    blocks::{ParameterError, Period},
    objects::{manual::PATIENCE, part_items},
};

const FASTEST_CLOCK: u32 = 5_000_000;

/// What is on the encoder's connector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum EncoderType {
    /// Two tracks for a counter, and a reference mark.
    Incremental,
    /// An absolute encoder with a synchronous serial interface.
    Ssi {
        /// The length of its word.
        bits: u8,
        /// Whether that is in Gray code.
        gray: bool,
    },
}

/// How the board must run the encoder's connector. The default is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct EncoderPort {
    /// What is connected.
    pub kind: Option<EncoderType>,
    /// The supply: 0, 5 or 24 V.
    pub volts: u8,
    /// The SSI clock in Hz.
    pub clock: u32,
}

/// What the board has from the encoder in one step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum EncoderReading {
    /// Nothing new: an SSI word is still on its way.
    #[default]
    Pending,
    /// A broken line, or an SSI word that is not valid.
    Error,
    /// An incremental encoder's counter.
    Count {
        /// Its present value.
        now: i32,
        /// What it latched at the reference mark, if that was passed since the last step.
        mark: Option<i32>,
    },
    /// An SSI word.
    Word(u32),
}

/// How far the referencing of an incremental encoder is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Referencing {
    /// Not begun, or broken off.
    #[default]
    Missing,
    /// The axis runs towards an end stop.
    SeekingStop,
    /// It creeps back.
    SeekingMark,
    /// The encoder's value counts from the reference point.
    Done,
}

/// An encoder input, whose value [`Transducers`](super::Transducers) scale.
///
/// In the reference run the axis moves in the direction that the control word names until the
/// pressure reaches the referencing force. It then creeps back to the reference mark, or for the
/// referencing distance, and the value becomes zero there.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Encoder {
    /// SSI errors in a row before a fault
    #[od(index = 0x3252, rw, persist, range = 0..=254, default = 3)]
    pub tolerated_errors: u8,
    /// Await the reference mark
    ///
    /// In device modes 1 and 2 the next mark sets the value, and this returns to 0.
    #[od(index = 0x5610, rw, rpdo, tpdo, range = 0..=1)]
    pub awaits_mark: u8,
    /// Reference mark found
    #[od(index = 0x5611, rw, rpdo, tpdo, range = 0..=1)]
    pub mark_found: u8,
    /// Encoder value at the awaited mark
    #[od(index = 0x5612, rw, persist)]
    pub value_at_mark: i32,
    /// Encoder value
    #[od(index = 0x5613, rw, rpdo, tpdo, get = Self::value, set = Self::set_value)]
    value: Virtual<i32>,
    /// Reference run ends at the mark
    #[od(index = 0x5617, rw, rpdo, tpdo, persist, range = 0..=1)]
    pub ends_at_mark: u8,
    /// Forget the reference mark
    #[od(index = 0x5618, rw, rpdo, tpdo, set = Self::forget_mark)]
    forget: Virtual<u8>,
    /// Encoder supply
    #[od(index = 0x5619, rw, rpdo, tpdo, persist, validate = Self::check_supply, unit = "V")]
    pub supply: u8,
    /// Referencing force. As a pressure, of either sign.
    #[od(index = 0x561A, rw, persist)]
    pub force: i16,
    /// Referencing distance. Zero is no limit for a run that ends at the mark.
    #[od(index = 0x561B, rw, persist)]
    pub distance: f32,
    /// SSI clock. 5 MHz, halved so many times.
    #[od(index = 0x561F, rw, persist, range = 0..=7, default = 2)]
    pub clock: u8,
    /// SSI role. The valve is the master.
    #[od(index = 0x5620, rw, range = 1..=1, default = 1)]
    role: u8,
    /// Set the encoder value
    #[od(index = 0x5621, rw, get = |encoder: &Self| Ok(encoder.order.preset), set = Self::set_value)]
    preset: Virtual<i32>,
    #[od(skip)]
    order: Order,
    #[od(skip)]
    shown: Report,
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    preset: i32,
    /// Counts the writes of the value.
    presets: u8,
    /// The count of awaited marks that the step may add one to.
    awaits: Option<u8>,
}

/// The counters wrap, and tell the main loop of events without losing any.
#[derive(Clone, Copy, Debug, Default)]
pub struct Report {
    value: i32,
    awaited_marks: u8,
    found_marks: u8,
    runs: u8,
}

impl Encoder {
    fn value(&self) -> Result<i32, AbortCode> {
        Ok(self.shown.value)
    }

    fn set_value(&mut self, value: i32) -> Result<(), AbortCode> {
        self.order.preset = value;
        self.order.presets = self.order.presets.wrapping_add(1);
        Ok(())
    }

    fn forget_mark(&mut self, command: u8) -> Result<(), AbortCode> {
        self.mark_found &= u8::from(command == 0);
        Ok(())
    }

    fn check_supply(&self, volts: u8) -> Result<(), AbortCode> {
        if matches!(volts, 0 | 5 | 24) { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    port: EncoderPort,
    tolerated_errors: u8,
    value_at_mark: i32,
    ends_at_mark: bool,
    force: u16,
    distance: f32,
    /// In steps.
    patience: u32,
}

impl Part for Encoder {
    type Loop = EncoderLoop;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Tuning, ParameterError> {
        let unlimited = self.ends_at_mark != 0 && self.distance == 0.0;
        Ok(Tuning {
            port: EncoderPort {
                kind: None,
                volts: self.supply,
                clock: FASTEST_CLOCK >> (self.clock & 7),
            },
            tolerated_errors: self.tolerated_errors,
            value_at_mark: self.value_at_mark,
            ends_at_mark: self.ends_at_mark != 0,
            force: self.force.unsigned_abs(),
            distance: if unlimited { f32::INFINITY } else { self.distance.abs() },
            patience: period.steps(PATIENCE),
        })
    }

    fn setpoint(&self) -> Order {
        Order { awaits: (self.awaits_mark != 0).then_some(self.shown.awaited_marks), ..self.order }
    }

    fn show(&mut self, report: Report) {
        let before = core::mem::replace(&mut self.shown, report);
        self.awaits_mark &= u8::from(report.awaited_marks == before.awaited_marks);
        self.mark_found &= u8::from(report.runs == before.runs);
        self.mark_found |= u8::from(report.found_marks != before.found_marks);
    }
}

/// The step's half of an [`Encoder`].
#[derive(Clone, Debug, Default)]
pub struct EncoderLoop {
    tuning: Tuning,
    order: Order,
    signals: Report,
    kind: Option<EncoderType>,
    /// The latest sound reading, and what is added to it.
    raw: Option<i32>,
    offset: i32,
    mark: Option<i32>,
    errors: u8,
    presets: u8,
    /// The offset that the latest step's value had.
    applied_offset: i32,
    jumped: bool,
    referencing: Referencing,
    /// The direction that the control word named in the step before.
    direction: i8,
    turned_at: i32,
    /// For how many steps the run has been blocked.
    blocked_steps: u32,
}

impl EncoderLoop {
    /// Takes this step's reading of an encoder of this kind.
    pub fn measure(&mut self, cycle: &Cycle, kind: Option<EncoderType>, reading: EncoderReading) {
        if core::mem::replace(&mut self.kind, kind) != kind {
            self.raw = None;
            self.offset = 0;
            self.errors = 0;
            self.referencing = Referencing::Missing;
        }
        self.mark = None;
        match (kind, reading) {
            (Some(EncoderType::Incremental), EncoderReading::Count { now, mark }) => {
                self.raw = Some(now);
                self.mark = mark;
                self.errors = 0;
            }
            (Some(EncoderType::Ssi { gray, .. }), EncoderReading::Word(word)) => {
                let position = if gray { crate::blocks::from_gray(word) } else { word };
                self.raw = Some(position.cast_signed());
                self.errors = 0;
            }
            (Some(_), EncoderReading::Error) => self.errors = self.errors.saturating_add(1),
            _ => {}
        }
        if self.is_broken() {
            self.raw = None;
            // Counts may have been lost.
            self.referencing = Referencing::Missing;
        }

        if let Some(raw) = self.raw.filter(|_| self.presets != self.order.presets) {
            self.offset = self.order.preset.wrapping_sub(raw);
            self.presets = self.order.presets;
        }
        let awaits = self.order.awaits == Some(self.signals.awaited_marks)
            && matches!(cycle.device_mode(), DeviceMode::BUS | DeviceMode::LOCAL);
        if let Some(mark) = self.mark.filter(|_| awaits) {
            self.offset = self.tuning.value_at_mark.wrapping_sub(mark);
            self.referencing = Referencing::Done;
            self.signals.awaited_marks = self.signals.awaited_marks.wrapping_add(1);
        }
        self.jumped = core::mem::replace(&mut self.applied_offset, self.offset) != self.offset;
        self.signals.value = self.raw.map_or(0, |raw| raw.wrapping_add(self.offset));
    }

    /// The encoder's value, unless there is no sound one.
    pub fn value(&self) -> Option<i32> {
        self.raw.map(|_| self.signals.value)
    }

    /// Whether the value was set in this step.
    pub fn jumped(&self) -> bool {
        self.jumped
    }

    /// Whether errors have lasted for longer than is tolerated, which for a counter is never.
    pub fn is_broken(&self) -> bool {
        let is_ssi = matches!(self.kind, Some(EncoderType::Ssi { .. }));
        self.errors >= if is_ssi { self.tuning.tolerated_errors.max(1) } else { 1 }
    }

    /// How the board must run the connector.
    pub fn port(&self) -> EncoderPort {
        EncoderPort { kind: self.kind, ..self.tuning.port }
    }

    /// How far the referencing is.
    pub fn referencing(&self) -> Referencing {
        self.referencing
    }

    /// The movement of install mode and of the reference run, or `None` while the device is not
    /// ACTIVE in one of these. Call it in every step of position control, and else
    /// [`rest`](Self::rest).
    ///
    /// A run begins when bit 9 or 10 of the control word rises, and is broken off when it falls.
    /// One that is blocked for a second raises [`Fault::REFERENCE_FAILED`].
    pub fn manual_travel(
        &mut self,
        cycle: &mut Cycle,
        position: &mut AxisPositionLoop,
        pressure: Option<i16>,
    ) -> Option<Travel> {
        let word = cycle.control_word();
        let direction = i8::from(word.contains(ControlWord::FORWARD))
            - i8::from(word.contains(ControlWord::BACKWARD));
        if !cycle.is_active_in(DeviceMode::REFERENCE) {
            self.rest();
            return cycle.is_active_in(DeviceMode::INSTALL).then_some(Travel::Jog(direction));
        }
        if direction != self.direction {
            self.rest();
            self.direction = direction;
            if direction != 0 {
                self.referencing = Referencing::SeekingStop;
                self.signals.runs = self.signals.runs.wrapping_add(1);
            }
        }

        let here = position.signals().actual[0];
        if self.referencing == Referencing::SeekingStop {
            if cycle.require(pressure).unsigned_abs() >= self.tuning.force {
                // The demand has run on into the stop.
                position.rest();
                self.referencing = Referencing::SeekingMark;
                self.turned_at = here;
            }
        } else if self.referencing == Referencing::SeekingMark {
            let mark = self.mark.filter(|_| self.tuning.ends_at_mark);
            let is_far = here.abs_diff(self.turned_at) as f32 >= self.tuning.distance;
            if let Some(origin) = mark.or(self.raw.filter(|_| is_far)) {
                self.offset = origin.wrapping_neg();
                self.referencing = Referencing::Done;
                self.signals.found_marks =
                    self.signals.found_marks.wrapping_add(mark.is_some().into());
            }
        }
        let seeks = matches!(self.referencing, Referencing::SeekingStop | Referencing::SeekingMark);
        let is_stuck = seeks && position.is_blocked();
        self.blocked_steps = if is_stuck { self.blocked_steps.saturating_add(1) } else { 0 };
        if self.blocked_steps > self.tuning.patience {
            cycle.raise(Fault::REFERENCE_FAILED);
        }
        Some(match self.referencing {
            Referencing::SeekingStop => Travel::Jog(direction),
            Referencing::SeekingMark => Travel::Creep(-direction),
            Referencing::Missing | Referencing::Done => Travel::Jog(0),
        })
    }

    /// Breaks a reference run off.
    pub fn rest(&mut self) {
        self.direction = 0;
        if self.referencing != Referencing::Done {
            self.referencing = Referencing::Missing;
        }
    }
}

impl Loop for EncoderLoop {
    loop_fields!(Tuning, Order, Report);
}
