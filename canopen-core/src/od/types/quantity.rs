//! Value/unit/prefix records.

use super::Unit;
use crate::AbortCode;
use crate::od::{
    ObjectCode, ObjectField, ObjectValue,
    plumbing::{Cell, Leaf, LeafDecl, Role, Shape, Storage, SubDecl, Zeroed},
};

/// A record of value, unit and prefix whose unit and prefix are fixed by the `unit` and `prefix`
/// attributes, and take no RAM. The other attributes apply to the value.
///
/// ```
/// use canopen_core::{ObjectDictionary, od::Quantity};
///
/// #[derive(ObjectDictionary)]
/// struct Ramp {
///     #[od(index = 0x6331, rw, unit = "ms", default = 250)]
///     time: Quantity<u16>,
/// }
///
/// let mut ramp = Ramp::new();
/// assert_eq!(ramp.time.value, 250);
/// assert_eq!(ramp.read(0x6331, 3), Ok(-3i8));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Quantity<T> {
    /// Sub-index 1.
    pub value: T,
}

/// A [`Quantity`] that keeps unit and prefix in RAM, where the application can heed them.
///
/// If the value is writable they are too: the unit only with the declared one, the prefix from -9
/// to 9. `with(:2, range = …)` and `with(:3, range = …)` change that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ScaledQuantity<T> {
    /// Sub-index 1.
    pub value: T,
    /// Sub-index 2.
    pub unit: Unit,
    /// Sub-index 3: the power of ten by which the value counts.
    pub prefix: i8,
}

const fn members(value: LeafDecl, scale: Storage) -> [SubDecl; 3] {
    [
        SubDecl::implied(1, value, Role::Value),
        SubDecl::implied(2, LeafDecl::of::<Unit>().kept_in(scale), Role::Unit),
        SubDecl::implied(3, LeafDecl::of::<i8>().kept_in(scale), Role::Prefix),
    ]
}

const NAMES: &[(u8, &str)] = &[(1, "Value"), (2, "Unit"), (3, "Prefix")];

impl<T: Leaf> ObjectField for Quantity<T> {
    const SHAPE: Shape = Shape::new(ObjectCode::Record, &members(T::LEAF, Storage::None), NAMES);
    type Value<'a> = T::Value<'a>;

    #[inline]
    fn blank() -> Self {
        Self { value: T::blank() }
    }

    #[inline]
    fn cell(&mut self, _: u8) -> Option<&mut dyn Cell> {
        self.value.cell()
    }

    #[inline]
    fn put(&mut self, _: u8, raw: u64) -> Option<Result<(), AbortCode>> {
        self.value.put(raw)
    }

    #[inline]
    fn fetch(&self, _: u8) -> Option<u64> {
        self.value.fetch()
    }
}

impl<T: Leaf> ObjectField for ScaledQuantity<T> {
    const SHAPE: Shape = Shape::new(ObjectCode::Record, &members(T::LEAF, Storage::Ram), NAMES);
    type Value<'a> = T::Value<'a>;

    #[inline]
    fn blank() -> Self {
        Self { value: T::blank(), unit: Unit::NONE, prefix: 0 }
    }

    // A valve has dozens of these fields, and each would get a copy.
    #[inline(never)]
    fn cell(&mut self, sub_index: u8) -> Option<&mut dyn Cell> {
        match sub_index {
            2 => Some(&mut self.unit),
            3 => Some(&mut self.prefix),
            _ => self.value.cell(),
        }
    }

    #[inline]
    fn put(&mut self, sub_index: u8, raw: u64) -> Option<Result<(), AbortCode>> {
        if sub_index == 1 { self.value.put(raw) } else { None }
    }

    #[inline]
    fn fetch(&self, sub_index: u8) -> Option<u64> {
        self.value.fetch().filter(|_| sub_index == 1)
    }
}

impl<T: ObjectValue> Zeroed for ScaledQuantity<T> {
    const ZERO: Self = Self { value: T::BLANK, unit: Unit::NONE, prefix: 0 };
}
