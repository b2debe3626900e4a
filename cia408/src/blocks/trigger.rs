//! What starts a recording of the data logger.

/// When a [`DataLogger`](super::DataLogger) records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum TriggerMode {
    /// Again and again, without waiting for a trigger.
    Free,
    /// At every trigger.
    Normal,
    /// At the first trigger only.
    #[default]
    Single,
}

/// What a [`Trigger`] watches for in its signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum TriggerCondition {
    /// The signal reaches or leaves this level.
    Level(i32),
    /// The signal minus its mean does. The mean lags by the length of one recording.
    AcLevel(i32),
    /// Any of these bits changes.
    Bits(u32),
}

/// The direction of change that fires a [`Trigger`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum TriggerSlope {
    /// Upward, or from 0 to 1.
    #[default]
    Rising,
    /// Downward, or from 1 to 0.
    Falling,
    /// Either.
    Both,
}

/// What starts a recording. It is checked at every step, also between samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Trigger {
    /// Whether to wait for the condition, and how often.
    pub mode: TriggerMode,
    /// What to watch for.
    pub condition: TriggerCondition,
    /// In which direction.
    pub slope: TriggerSlope,
    /// Where the recording starts, in samples after the trigger. If it is negative, the trigger is
    /// ignored until that much history has been taken; at most all samples but one are history.
    pub position: i32,
}

impl Trigger {
    /// A single recording that starts where `condition` is met in this direction.
    pub const fn new(condition: TriggerCondition, slope: TriggerSlope) -> Self {
        Self { mode: TriggerMode::Single, condition, slope, position: 0 }
    }

    /// With another [`mode`](Self::mode).
    #[must_use]
    pub const fn with_mode(self, mode: TriggerMode) -> Self {
        Self { mode, ..self }
    }

    /// With another [`position`](Self::position).
    #[must_use]
    pub const fn with_position(self, position: i32) -> Self {
        Self { position, ..self }
    }
}
