//! How a step follows on from the one before.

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

/// What a control mode leaves for the one that takes over from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trail {}

impl Trail {
    pub(crate) const NEW: Self = Self {};
}
