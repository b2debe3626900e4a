//! Telling a block where a value came from.

/// How an entry came by its present value. The `clamp` hook gets it.
///
/// The default stands for a reset, or a value loaded from storage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Origin(Kind);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Kind {
    #[default]
    Restored,
    Request,
    Pdo,
    ClampedPdo,
}

impl Origin {
    pub(crate) const RESTORED: Self = Self(Kind::Restored);
    pub(crate) const REQUEST: Self = Self(Kind::Request);
    pub(crate) const PDO: Self = Self(Kind::Pdo);
    pub(crate) const CLAMPED_PDO: Self = Self(Kind::ClampedPdo);

    /// Whether somebody gave it: by SDO, by PDO or with
    /// [`ObjectDictionary::write`](crate::ObjectDictionary::write).
    pub const fn is_given(self) -> bool {
        !matches!(self.0, Kind::Restored)
    }

    /// Whether it came in a PDO, which a master may merely be repeating.
    pub const fn is_process_data(self) -> bool {
        matches!(self.0, Kind::Pdo | Kind::ClampedPdo)
    }

    /// Whether it is a limit, in place of a PDO's value that lay beyond it.
    pub const fn is_clamped(self) -> bool {
        matches!(self.0, Kind::ClampedPdo)
    }
}
