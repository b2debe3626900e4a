//! How a step follows on from the one before.

use super::Source;

/// How a control step follows on from the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Phase {
    /// The step before drove the outputs in the same control mode.
    Running,
    /// The outputs were off. Loops start from rest, and demands from the actual values.
    Starting,
    /// Another control mode drove the outputs. Loops carry on from its output.
    TakingOver,
}

/// What a demand path is asked to do in one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cue {
    pub(super) phase: Phase,
    pub(super) source: Source,
    pub(super) stops_ramps: bool,
}

impl Cue {
    /// To follow the setpoint from `source`.
    pub const fn new(phase: Phase, source: Source) -> Self {
        Self { phase, source, stops_ramps: false }
    }

    /// With `true`, a ramp stands still and a trajectory brakes.
    #[must_use]
    pub const fn with_ramp_stop(self, stops_ramps: bool) -> Self {
        Self { stops_ramps, ..self }
    }
}

/// What a control mode leaves for the one that takes over from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trail {
    /// The latest demand for the spool.
    pub(crate) opening: i16,
    /// The latest demand for the coils.
    pub(crate) current: i16,
}

impl Trail {
    pub(crate) const NEW: Self = Self { opening: 0, current: 0 };
}
