//! The data logger's objects.
//!
//! The step records into memory of its own, so no delay of the main loop can tear a recording.
//! The main loop then fetches it a piece per exchange, which keeps the critical sections short.

use core::marker::PhantomData;

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Domain, ObjectBlock, Virtual, Written},
};

use crate::device::{Tap, crossing::pointer};
use crate::{
    Loop, Part,
    blocks::{
        DataLogger, ParameterError, Period, Recording, RecordingStatus, Trigger, TriggerCondition,
        TriggerMode, TriggerSlope,
    },
};

const PIECE: usize = 32;

/// A [`DataLogger`] at 0x3180 to 0x318D that records entries of the dictionary `D`.
///
/// It takes twice `BYTES` of RAM, which must be a multiple of 32. If `D` lacks an entry that a
/// channel points to by default, give that channel another default, or 0.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Logger<D: ObjectDictionary, const BYTES: usize = 2048> {
    /// Data logger control. 1 arms it; it reads 0 again when it has stopped.
    #[od(index = 0x3180, rw, range = 0..=1, on_write = Self::obey)]
    control: u8,
    /// Data logger status. 0 is idle, 1 waiting, 2 sampling, 3 ready.
    #[od(index = 0x3181, ro, tpdo)]
    status: u8,
    /// Data logger divider. It takes a sample at every so many steps.
    #[od(index = 0x3182, rw, persist, range = 1.., default = 1, on_write = Self::discard)]
    divider: u16,
    /// Data logger number of samples
    #[od(index = 0x3183, ro, get = Self::sample_count)]
    sample_count: Virtual<i32>,
    /// Data logger channel enable
    #[od(index = 0x3184, rw, persist, range = 0..=1, on_write = Self::discard)]
    enabled: [u8; 4],
    /// Data logger channel source
    #[od(index = 0x3185, rw, persist, validate = Self::check_channel, on_write = Self::discard,
         default = [0x6310_0110, 0x6301_0110, 0x6390_0110, 0x6381_0110])]
    channels: [u32; 4],
    /// Data logger memory
    #[od(index = 0x3186, ro, get = Self::memory)]
    memory: Virtual<Domain<BYTES>>,
    /// Data logger start offset
    #[od(index = 0x3187, ro)]
    start_offset: u32,
    /// Data logger trigger type. 0 is free, 1 normal, 2 single.
    #[od(index = 0x3188, rw, persist, range = 0..=2, default = 1, on_write = Self::discard)]
    trigger_type: u8,
    /// Data logger trigger source
    #[od(index = 0x3189, rw, persist, default = 0x6310_0110, validate = Self::check_trigger,
         on_write = Self::discard)]
    trigger_source: u32,
    /// Data logger trigger coupling. 0 is AC, 1 DC, 2 bit mask.
    #[od(index = 0x318A, rw, persist, range = 0..=2, default = 1)]
    trigger_coupling: u8,
    /// Data logger trigger slope. 1 is rising, 2 falling, 3 both.
    #[od(index = 0x318B, rw, persist, range = 1..=3, default = 1)]
    trigger_slope: u8,
    /// Data logger trigger level or bit mask
    #[od(index = 0x318C, rw, persist)]
    trigger_level: i32,
    /// Data logger trigger position. In samples; below zero it shows what came before.
    #[od(index = 0x318D, rw, persist)]
    trigger_position: i32,
    #[od(skip, default = [0; BYTES])]
    fetched: [u8; BYTES],
    /// Whether `fetched` is one whole recording.
    #[od(skip)]
    whole: bool,
    #[od(skip)]
    order: Order,
    #[od(skip)]
    entries: [pointer::Resolved; 5],
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
    #[od(written)]
    written: Written,
}

/// What the main loop wants of the step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    /// Changes when the step must start over, and tells its answers from older ones.
    run: u16,
    armed: bool,
    /// The piece of a finished recording to send.
    piece: Option<u16>,
    /// The channels and the trigger source as the main loop last saw them.
    sampled: [i32; 5],
}

/// How far the step is with an order.
#[derive(Clone, Copy, Debug)]
pub struct Answer {
    run: u16,
    status: RecordingStatus,
    start_offset: u16,
    piece: Option<(u16, [u8; PIECE])>,
}

impl<D: ObjectDictionary, const BYTES: usize> Logger<D, BYTES> {
    /// Reads the sources while the logger is running. Call it from
    /// [`Valve::update`](crate::Valve::update), with the way from the dictionary to this block.
    #[inline]
    pub fn update(dictionary: &mut D, logger: fn(&mut D) -> &mut Self) {
        if logger(dictionary).is_running() {
            let sources = logger(dictionary).sources();
            let taps =
                Tap::sample_all(dictionary, sources, |dictionary| &mut logger(dictionary).entries);
            logger(dictionary).order.sampled = taps.map(|tap| tap.value(|_, _| None));
        }
    }

    fn is_running(&self) -> bool {
        self.status == RecordingStatus::Waiting as u8
            || self.status == RecordingStatus::Sampling as u8
    }

    /// Those of the channels, zero if they are off, and that of the trigger.
    fn sources(&self) -> [u32; 5] {
        let mut sources = [self.trigger_source; 5];
        for ((source, channel), enabled) in sources.iter_mut().zip(self.channels).zip(self.enabled)
        {
            *source = if enabled == 0 { 0 } else { channel };
        }
        sources
    }

    fn build(&self) -> Result<DataLogger<BYTES>, ParameterError> {
        let trigger = Trigger {
            // Repeating is up to the main loop, which must fetch each recording first.
            mode: if self.trigger_type == 0 { TriggerMode::Free } else { TriggerMode::Single },
            condition: match self.trigger_coupling {
                0 => TriggerCondition::AcLevel(self.trigger_level),
                1 => TriggerCondition::Level(self.trigger_level),
                _ => TriggerCondition::Bits(self.trigger_level.cast_unsigned()),
            },
            slope: match self.trigger_slope {
                1 => TriggerSlope::Rising,
                2 => TriggerSlope::Falling,
                _ => TriggerSlope::Both,
            },
            position: self.trigger_position,
        };
        let [widths @ .., _] = self.sources().map(pointer::width);
        DataLogger::new(widths, self.divider, trigger)
    }

    fn sample_count(&self) -> Result<i32, AbortCode> {
        Ok(self.build()?.sample_count() as i32)
    }

    fn memory(&self) -> Result<&[u8], AbortCode> {
        Ok(&self.fetched)
    }

    fn check_channel(&self, _: usize, source: u32) -> Result<(), AbortCode> {
        if source == 0 { Ok(()) } else { pointer::resolve(D::TABLE, source).map(drop) }
    }

    fn check_trigger(&self, source: u32) -> Result<(), AbortCode> {
        if source != 0 && pointer::resolve(D::TABLE, source)?.data_type().is_float() {
            return Err(AbortCode::NOT_MAPPABLE);
        }
        Ok(())
    }

    fn obey(&mut self) {
        if self.control == 0 {
            self.order.armed = false;
        } else {
            self.whole = false;
            self.begin_run(true);
        }
    }

    fn discard(&mut self) {
        self.whole = false;
        self.begin_run(false);
    }

    fn begin_run(&mut self, armed: bool) {
        self.order =
            Order { run: self.order.run.wrapping_add(1), armed, piece: None, ..self.order };
        self.control = armed.into();
        self.status = match (armed, self.whole) {
            (true, _) => RecordingStatus::Waiting,
            (false, true) => RecordingStatus::Ready,
            (false, false) => RecordingStatus::Idle,
        } as u8;
    }

    fn store(&mut self, number: u16, bytes: [u8; PIECE]) {
        let (pieces, _) = self.fetched.as_chunks_mut();
        if let Some(piece) = pieces.get_mut(usize::from(number)) {
            *piece = bytes;
        }
        self.whole = usize::from(number) + 1 == pieces.len();
        if self.whole {
            self.begin_run(self.order.armed && self.trigger_type != 2);
        } else {
            self.order.piece = Some(number + 1);
        }
    }
}

impl<D: ObjectDictionary, const BYTES: usize> Part for Logger<D, BYTES> {
    type Loop = LoggerLoop<BYTES>;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn only_copies() -> bool {
        true
    }

    fn coefficients(&mut self, _: Period) -> Result<(DataLogger<BYTES>, [u32; 5]), ParameterError> {
        const { assert!(BYTES > 0 && BYTES.is_multiple_of(PIECE)) };
        Ok((self.build()?, self.sources()))
    }

    fn setpoint(&self) -> Order {
        self.order
    }

    fn show(&mut self, answer: Answer) {
        if answer.run != self.order.run || !self.is_running() {
            return;
        }
        match (answer.status, answer.piece) {
            (RecordingStatus::Idle, _) => self.begin_run(false),
            (RecordingStatus::Ready, Some((number, bytes))) if self.order.piece == Some(number) => {
                self.start_offset = answer.start_offset.into();
                self.store(number, bytes);
            }
            (RecordingStatus::Ready, _) => {
                self.status = RecordingStatus::Sampling as u8;
                self.order.piece.get_or_insert(0);
            }
            (status, _) => self.status = status as u8,
        }
    }
}

/// The step's half of a [`Logger`]. End every step with these lines, where `probe` is as the
/// [module](super#pointers) describes:
///
/// ```
/// # let mut logger = cia408::tools::LoggerLoop::<2048>::default();
/// # let probe = |_, _| None;
/// if let Some(sample) = logger.sample(probe) {
///     logger.record(sample);
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct LoggerLoop<const BYTES: usize = 2048> {
    logger: Option<DataLogger<BYTES>>,
    sources: [u32; 5],
    order: Order,
    recording: Recording<BYTES>,
}

impl<const BYTES: usize> LoggerLoop<BYTES> {
    /// This step's values of the channels and the trigger source, while they are wanted.
    #[inline]
    pub fn sample(&self, probe: impl Fn(u16, u8) -> Option<i32>) -> Option<[i32; 5]> {
        if !self.recording.is_active() {
            return None;
        }
        let mut values = self.order.sampled;
        for (value, &source) in values.iter_mut().zip(&self.sources).filter(|pair| *pair.1 != 0) {
            let (index, sub_index) = pointer::address(source);
            *value = probe(index, sub_index).unwrap_or(*value);
        }
        Some(values)
    }

    /// Takes the values from [`sample`](Self::sample).
    pub fn record(&mut self, [channels @ .., trigger]: [i32; 5]) {
        if let Some(logger) = &self.logger {
            logger.step(&mut self.recording, channels, trigger);
        }
        if self.recording.status() == RecordingStatus::Sampling {
            self.recording.stop();
        }
    }
}

impl<const BYTES: usize> Loop for LoggerLoop<BYTES> {
    type Coefficients = (DataLogger<BYTES>, [u32; 5]);
    type Setpoint = Order;
    type Report = Answer;

    fn configure(&mut self, &(logger, sources): &Self::Coefficients) {
        self.logger = Some(logger);
        self.sources = sources;
    }

    #[inline]
    fn accept(&mut self, order: Order) {
        if order.run != self.order.run {
            self.recording.start();
        }
        if !order.armed {
            self.recording.stop();
        }
        self.order.run = order.run;
        self.order.piece = order.piece;
        if self.recording.is_active() {
            self.order.sampled = order.sampled;
        }
    }

    #[inline]
    fn report(&self) -> Answer {
        let (pieces, _) = self.recording.memory().as_chunks();
        let piece = |number: u16| Some((number, *pieces.get(usize::from(number))?));
        Answer {
            run: self.order.run,
            status: self.recording.status(),
            start_offset: self.order.piece.map_or(0, |_| self.recording.start_offset() as u16),
            piece: self.order.piece.and_then(piece),
        }
    }
}
