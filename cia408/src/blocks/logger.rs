//! The data logger.

use super::error::{ParameterError, require};
use super::{LagState, Pt1, Trigger, TriggerCondition, TriggerMode, TriggerSlope};

/// Where a [`Recording`] stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum RecordingStatus {
    /// Stopped, with nothing recorded.
    #[default]
    Idle = 0,
    /// Waiting for the trigger.
    Waiting = 1,
    /// Triggered, and filling the memory.
    Sampling = 2,
    /// Stopped, with a whole recording in the memory.
    Ready = 3,
}

/// A four-channel storage oscilloscope. Its state is a [`Recording`] of `BYTES` bytes.
///
/// The memory is a ring of samples. A sample holds the channels that are in use, in order and
/// little-endian. Bytes at the end that are too few for a sample stay unused.
///
/// ```
/// use cia408::blocks::*;
///
/// let trigger = Trigger::new(TriggerCondition::Level(100), TriggerSlope::Rising).with_position(-1);
/// let logger = DataLogger::<12>::new([2, 1, 0, 0], 1, trigger)?;
/// let mut recording = Recording::new();
/// recording.start();
/// for n in 0..1000 {
///     logger.step(&mut recording, [n, -1, 0, 0], n);
/// }
/// assert_eq!(recording.status(), RecordingStatus::Ready);
/// assert!(logger.samples(&recording).eq((99..103).map(|n| [n, -1, 0, 0])));
/// # Ok::<(), ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DataLogger<const BYTES: usize = 2048> {
    layout: Layout,
    trigger: Trigger,
    mean: Pt1,
}

/// What a recording must keep from start to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Layout {
    widths: [u8; 4],
    divider: u16,
    samples: u16,
}

impl Layout {
    fn sample_bytes(&self) -> usize {
        let [a, b, c, d] = self.widths;
        usize::from(a) + usize::from(b) + usize::from(c) + usize::from(d)
    }
}

impl<const BYTES: usize> DataLogger<BYTES> {
    /// Records the low `widths` bytes of each channel, 0 to 4, at every `divider`-th step.
    ///
    /// A divider of zero is refused. With no channel in use it stays idle.
    pub fn new(widths: [u8; 4], divider: u16, trigger: Trigger) -> Result<Self, ParameterError> {
        const { assert!(BYTES <= u16::MAX as usize, "a recording holds at most 65535 bytes") };
        require(divider != 0, ParameterError::Zero)?;
        let mut layout = Layout { widths, divider, samples: 0 };
        let fits = widths.iter().all(|&width| width <= 4) && layout.sample_bytes() <= BYTES;
        require(fits, ParameterError::TooHigh)?;
        layout.samples = BYTES.checked_div(layout.sample_bytes()).unwrap_or(0) as u16;
        let steps = u32::from(layout.samples) * u32::from(divider);
        Ok(Self { layout, trigger, mean: Pt1 { share: 1.0 / (steps + 1).min(1 << 22) as f32 } })
    }

    /// How many samples a recording holds.
    pub fn sample_count(&self) -> usize {
        self.layout.samples.into()
    }

    /// Takes this step's values of the channels and of the trigger signal.
    ///
    /// If the widths or the divider have changed, a recording in progress starts over.
    #[inline]
    pub fn step(&self, recording: &mut Recording<BYTES>, channels: [i32; 4], signal: i32) {
        if recording.is_active() {
            self.record(recording, channels, signal);
        }
    }

    fn record(&self, recording: &mut Recording<BYTES>, channels: [i32; 4], signal: i32) {
        let Recording { memory, progress } = recording;
        if progress.layout != self.layout {
            *progress = Progress { layout: self.layout, ..Progress::WAITING };
        }
        if self.layout.samples == 0 {
            *progress = Progress::IDLE;
            return;
        }
        let history = self.trigger.position.min(0).unsigned_abs();
        let history = history.min(u32::from(self.layout.samples) - 1);
        let fires = self.fires(progress, signal);
        if progress.status == RecordingStatus::Waiting && fires && progress.count >= history {
            progress.status = RecordingStatus::Sampling;
            progress.count = u32::from(self.layout.samples) - history
                + self.trigger.position.max(0).cast_unsigned();
        }

        let due = progress.pause == 0;
        progress.pause = if due { self.layout.divider - 1 } else { progress.pause - 1 };
        let waiting = progress.status == RecordingStatus::Waiting;
        // Without history to take, the previous recording stays readable while waiting.
        if !due || (waiting && history == 0) {
            return;
        }
        let mut place = usize::from(progress.next) * self.layout.sample_bytes();
        for (&width, &value) in self.layout.widths.iter().zip(&channels) {
            let (end, mut value) = (place + usize::from(width), value);
            for byte in memory.get_mut(place..end).unwrap_or_default() {
                *byte = value as u8;
                value >>= 8;
            }
            place = end;
        }
        progress.next = if progress.next + 1 < self.layout.samples { progress.next + 1 } else { 0 };
        progress.whole = false;

        if waiting {
            progress.count = progress.count.saturating_add(1);
        } else if progress.count > 1 {
            progress.count -= 1;
        } else {
            let again = progress.repeats && self.trigger.mode != TriggerMode::Single;
            progress.status = if again { RecordingStatus::Waiting } else { RecordingStatus::Ready };
            progress.count = 0;
            progress.whole = true;
        }
    }

    fn fires(&self, progress: &mut Progress, signal: i32) -> bool {
        let now = match self.trigger.condition {
            TriggerCondition::AcLevel(_) => {
                let mean = progress.mean.get_or_insert(LagState::at(signal));
                signal.saturating_sub(self.mean.step(mean, signal))
            }
            _ => signal,
        };
        let before = progress.previous.replace(now).unwrap_or(now);
        let (rises, falls) = match self.trigger.condition {
            TriggerCondition::Level(level) | TriggerCondition::AcLevel(level) => {
                let meets = before.min(now) <= level && level <= before.max(now);
                (meets && now > before, meets && now < before)
            }
            TriggerCondition::Bits(mask) => {
                let changed = (before ^ now) & mask.cast_signed();
                (changed & now != 0, changed & before != 0)
            }
        };
        self.trigger.mode == TriggerMode::Free
            || match self.trigger.slope {
                TriggerSlope::Rising => rises,
                TriggerSlope::Falling => falls,
                TriggerSlope::Both => rises || falls,
            }
    }

    /// The samples of a whole recording made by this logger, oldest first, or none. Values are
    /// sign-extended, and channels that are not in use are zero.
    pub fn samples<'a>(
        &self,
        recording: &'a Recording<BYTES>,
    ) -> impl Iterator<Item = [i32; 4]> + use<'a, BYTES> {
        let layout = self.layout;
        let whole = recording.progress.whole && recording.progress.layout == layout;
        let count = if whole { layout.samples } else { 0 };
        let oldest = recording.progress.next.min(count);
        (oldest..count).chain(0..oldest).map(move |sample| {
            let mut bytes =
                recording.memory.iter().skip(usize::from(sample) * layout.sample_bytes());
            layout.widths.map(|width| {
                let shift_in = |high: u32, byte: &u8| high >> 8 | u32::from(*byte) << 24;
                let high = bytes.by_ref().take(width.into()).fold(0, shift_in);
                high.cast_signed().wrapping_shr(32 - 8 * u32::from(width))
            })
        })
    }
}

/// The memory and progress of a [`DataLogger`].
#[derive(Clone, Debug, PartialEq)]
pub struct Recording<const BYTES: usize = 2048> {
    memory: [u8; BYTES],
    progress: Progress,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Progress {
    status: RecordingStatus,
    layout: Layout,
    /// The sample to write next, which is the oldest.
    next: u16,
    /// Steps until the next sample.
    pause: u16,
    /// Samples taken while waiting; samples still to take while sampling.
    count: u32,
    previous: Option<i32>,
    mean: Option<LagState<i32>>,
    repeats: bool,
    /// Whether the memory holds one whole recording.
    whole: bool,
}

impl Progress {
    const IDLE: Self = Self {
        status: RecordingStatus::Idle,
        layout: Layout { widths: [0; 4], divider: 0, samples: 0 },
        next: 0,
        pause: 0,
        count: 0,
        previous: None,
        mean: None,
        repeats: false,
        whole: false,
    };
    const WAITING: Self = Self { status: RecordingStatus::Waiting, repeats: true, ..Self::IDLE };
}

impl<const BYTES: usize> Recording<BYTES> {
    /// Idle and empty.
    pub const fn new() -> Self {
        Self { memory: [0; BYTES], progress: Progress::IDLE }
    }

    /// Discards what was recorded and waits for the trigger.
    pub fn start(&mut self) {
        self.progress = Progress::WAITING;
    }

    /// Waits for no further trigger. A recording that has been triggered is completed.
    pub fn stop(&mut self) {
        let progress = &mut self.progress;
        progress.repeats = false;
        if progress.status == RecordingStatus::Waiting {
            progress.status =
                if progress.whole { RecordingStatus::Ready } else { RecordingStatus::Idle };
        }
    }

    /// Where it stands.
    pub fn status(&self) -> RecordingStatus {
        self.progress.status
    }

    /// Whether it is waiting or sampling. Otherwise a step does nothing.
    #[inline]
    pub fn is_active(&self) -> bool {
        matches!(self.progress.status, RecordingStatus::Waiting | RecordingStatus::Sampling)
    }

    /// The ring of samples.
    pub fn memory(&self) -> &[u8; BYTES] {
        &self.memory
    }

    /// Where in the [`memory`](Self::memory) the oldest sample starts.
    pub fn start_offset(&self) -> usize {
        usize::from(self.progress.next) * self.progress.layout.sample_bytes()
    }
}

impl<const BYTES: usize> Default for Recording<BYTES> {
    fn default() -> Self {
        // As a constant it is cleared where it stays, and needs no copy on the stack.
        const { Self::new() }
    }
}
