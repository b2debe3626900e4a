//! PDO mapping: objects 0x1600 and 0x1A00 onwards.

use super::MappedEntry;
use crate::{
    AbortCode,
    od::{
        DataType, ObjectBlock, ObjectCode, ObjectField,
        plumbing::{
            Attributes, Call, Cell, Hook, LeafDecl, Role, Shape, Storage, SubDecl, Zeroed, flag,
        },
    },
};

/// The count of a multiplexed PDO in source address mode.
pub(crate) const MPDO_SOURCE: u8 = 0xFE;
/// The count of a multiplexed PDO in destination address mode.
pub(crate) const MPDO_DESTINATION: u8 = 0xFF;

/// Which way a PDO goes, seen from the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Direction {
    /// To the device: an RPDO, or EtherCAT outputs.
    Receive,
    /// From the device: a TPDO, or EtherCAT inputs.
    Transmit,
}

impl Direction {
    pub(crate) const fn flag(self) -> u32 {
        match self {
            Self::Receive => flag::RPDO,
            Self::Transmit => flag::TPDO,
        }
    }
}

/// Whether a mapping value is padding: index 0, or a dummy of one of the first seven data types.
pub(crate) const fn is_gap(index: u16, sub_index: u8, bits: u8) -> bool {
    let most = match index {
        0 => u8::MAX,
        1 | 2 | 5 => 8,
        3 | 6 => 16,
        4 | 7 => 32,
        _ => 0,
    };
    sub_index == 0 && bits > 0 && bits <= most
}

/// Whether an entry can be mapped with this length. Only unsigned values keep their meaning when
/// just their low bits are mapped.
pub(crate) const fn fits(data_type: DataType, capacity: u32, bits: u8) -> bool {
    let whole = 8 * data_type.width() as u8;
    if whole == 0 {
        bits > 0 && bits <= 64 && bits.is_multiple_of(8) && bits as u32 / 8 <= capacity
    } else if data_type.is_signed() || data_type.is_float() {
        bits == whole
    } else {
        bits > 0 && bits <= whole
    }
}

/// What a PDO travels in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Carrier {
    /// No CAN node serves the dictionary.
    Any,
    Can,
    CanWithMpdo,
}

/// What the CAN node asks of a mapping beyond the rules of every bus.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CanRules {
    pub(crate) carrier: Carrier,
    /// The PDO is valid.
    pub(crate) in_use: bool,
    /// The mapping may change all the same.
    pub(crate) changes_in_use: bool,
}

/// The mapping of one PDO.
///
/// Its entries can be written while its count is 0. Each is checked as it is written, and all
/// together when the count is set.
#[derive(Clone, Debug)]
pub struct Mapping<Slots: ?Sized = [MappedEntry]> {
    pub(crate) count: u8,
    pub(crate) can: CanRules,
    slots: Slots,
}

impl Mapping {
    /// The entries in use, in the order of their bits.
    #[inline(always)]
    pub fn entries(&self) -> &[MappedEntry] {
        self.slots.get(..self.count.into()).unwrap_or_default()
    }

    /// How many [`entries`](Self::entries) there are.
    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        if usize::from(self.count) <= self.slots.len() { self.count.into() } else { 0 }
    }

    /// One of them. A loop over these needs no borrow of the dictionary that it reads or writes.
    #[inline(always)]
    pub(crate) fn entry(&self, place: usize) -> MappedEntry {
        if place < self.slots.len() { self.slots[place] } else { MappedEntry::EMPTY }
    }

    /// The length of the PDO in bits.
    pub fn bits(&self) -> u32 {
        self.entries().iter().map(|entry| u32::from(entry.bits())).sum()
    }

    /// What a multiplexed PDO in destination address mode sends.
    pub(crate) fn first(&self) -> Option<MappedEntry> {
        self.slots.first().copied().filter(|entry| !entry.is_gap())
    }

    fn check_count(&self, count: u8) -> Result<(), AbortCode> {
        if count >= MPDO_SOURCE && self.can.carrier != Carrier::CanWithMpdo {
            return Err(AbortCode::PDO_TOO_LONG);
        } else if count >= MPDO_SOURCE {
            return Ok(());
        }
        let entries = self.slots.get(..count.into()).ok_or(AbortCode::PDO_TOO_LONG)?;
        if entries.iter().any(|entry| entry.bits() == 0) {
            Err(AbortCode::NO_OBJECT)
        } else if self.can.carrier != Carrier::Any && self.bits() > 64 {
            Err(AbortCode::PDO_TOO_LONG)
        } else {
            Ok(())
        }
    }

    fn hook(
        &mut self,
        direction: Direction,
        sub_index: u8,
        call: &mut Call<'_>,
    ) -> Result<(), AbortCode> {
        let slot = self.slots.get_mut(usize::from(sub_index).wrapping_sub(1));
        match (call.hook, slot, self.can) {
            (Hook::Guard, _, CanRules { in_use: true, changes_in_use: false, .. }) => {
                return Err(AbortCode::UNSUPPORTED_ACCESS);
            }
            (Hook::Guard, Some(_), CanRules { carrier: Carrier::Any, .. }) if self.count != 0 => {
                return Err(AbortCode::COUNT_NOT_ZERO);
            }
            (Hook::Guard, Some(_), _) if self.count != 0 => {
                return Err(AbortCode::UNSUPPORTED_ACCESS);
            }
            (Hook::Rule, ..) => return self.check_count(self.count),
            (Hook::Get, Some(slot), _) => call.raw = slot.value(call.table).into(),
            (Hook::Set, Some(slot), _) => {
                *slot = MappedEntry::resolve(call.table, direction, call.raw as u32)?
            }
            _ => {}
        }
        Ok(())
    }
}

/// A mapping as a field, with its direction in its type.
#[derive(Clone, Debug)]
pub(crate) struct MappingField<const TRANSMIT: bool, const N: usize>(
    pub(crate) Mapping<[MappedEntry; N]>,
);

impl<const TRANSMIT: bool, const N: usize> Zeroed for MappingField<TRANSMIT, N> {
    const ZERO: Self = Self(Mapping {
        count: 0,
        can: CanRules { carrier: Carrier::Any, in_use: false, changes_in_use: false },
        slots: [MappedEntry::EMPTY; N],
    });
}

impl<const TRANSMIT: bool, const N: usize> ObjectField for MappingField<TRANSMIT, N> {
    const SHAPE: Shape = Shape::new(
        ObjectCode::Record,
        &[
            SubDecl {
                attributes: Attributes::flags(flag::MAPPING | flag::GUARD, 0),
                ..SubDecl::implied(0, LeafDecl::of::<u8>(), Role::Count)
            },
            SubDecl {
                len: N,
                attributes: Attributes::flags(
                    flag::MAPPING | flag::GUARD | flag::GET | flag::SET,
                    0,
                ),
                ..SubDecl::implied(1, LeafDecl::of::<u32>().kept_in(Storage::None), Role::Value)
            },
        ],
        &[(0, "Number of mapped objects"), (1, "Mapped object ")],
    )
    .with_rule(true);
    type Value<'a> = u32;

    fn blank() -> Self {
        Self::ZERO
    }

    #[inline]
    fn cell(&mut self, _: u8) -> Option<&mut dyn Cell> {
        Some(&mut self.0.count)
    }

    #[inline]
    fn hook(&mut self, sub_index: u8, call: &mut Call<'_>) -> Result<(), AbortCode> {
        let direction = if TRANSMIT { Direction::Transmit } else { Direction::Receive };
        Mapping::hook(&mut self.0, direction, sub_index, call)
    }
}

#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = RxMapping(&mut self.mapping.0), __zeroed)]
struct RxMapping<const N: usize> {
    #[od(index = 0x1600, rw, persist, name = "mapping parameter")]
    mapping: MappingField<false, N>,
}

#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = TxMapping(&mut self.mapping.0), __zeroed)]
struct TxMapping<const N: usize> {
    #[od(index = 0x1A00, rw, persist, name = "mapping parameter")]
    mapping: MappingField<true, N>,
}

/// The mappings of `RPDOS` and `TPDOS` PDOs with up to `ENTRIES` entries each. They are empty
/// unless the product gives defaults, and fixed if it makes them `ro`:
///
/// ```
/// use canopen_core::{ObjectDictionary, objects::PdoMappings};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten, with(0x1A00, ro, default = [0x2000_00_10]))]
///     mappings: PdoMappings<0, 1>,
///     #[od(index = 0x2000, ro, tpdo)]
///     angle: i16,
/// }
///
/// assert_eq!(Sensor::new().read(0x1A00, 0), Ok(1u8));
/// ```
#[derive(Clone, Debug, ObjectBlock)]
#[od(__zeroed)]
pub struct PdoMappings<const RPDOS: usize = 4, const TPDOS: usize = 4, const ENTRIES: usize = 8> {
    #[od(flatten, stride = 1, name = "RPDO")]
    receive: [RxMapping<ENTRIES>; RPDOS],
    #[od(flatten, stride = 1, name = "TPDO")]
    transmit: [TxMapping<ENTRIES>; TPDOS],
}
