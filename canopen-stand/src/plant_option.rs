//! A number of the plant that the user may choose.

use std::ops::RangeInclusive;

/// An option of `serve` that changes the plant, such as `--mass KG`.
///
/// ```
/// use canopen_stand::PlantOption;
///
/// const MASS: PlantOption = PlantOption::new("mass", "KG", "The moving mass", 1.0..=5000.0);
/// assert!(MASS.range.contains(&400.0));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlantOption {
    /// The option without its dashes. It must differ from those that `serve` has anyway.
    pub name: &'static str,
    /// What stands for the number in `--help`.
    pub unit: &'static str,
    /// Its line in `--help`.
    pub help: &'static str,
    /// Other numbers are refused.
    pub range: RangeInclusive<f32>,
}

impl PlantOption {
    /// An option with these fields.
    pub const fn new(
        name: &'static str,
        unit: &'static str,
        help: &'static str,
        range: RangeInclusive<f32>,
    ) -> Self {
        Self { name, unit, help, range }
    }
}
