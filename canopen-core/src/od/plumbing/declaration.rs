//! A dictionary as it was declared. It exists at compile time only.

use super::Literal;
use crate::{
    od::{DataType, Level, ObjectCode, ObjectValue},
    parts::PartKind,
};

/// Which raw values a type has.
#[derive(Clone, Copy)]
pub enum Validity {
    Any,
    /// The first is the default.
    Variants(&'static [i128]),
    Flags(u64),
}

#[derive(Clone, Copy)]
pub enum Storage {
    Ram,
    None,
    /// The field takes writes but holds no value.
    Command,
    Stream,
}

/// The type of one entry.
#[derive(Clone, Copy)]
pub struct LeafDecl {
    pub(crate) data_type: DataType,
    pub(crate) validity: Validity,
    pub(crate) capacity: u32,
    pub(crate) storage: Storage,
}

impl LeafDecl {
    pub const fn of<T: ObjectValue>() -> Self {
        Self { validity: T::VALIDITY, ..Self::bytes(T::DATA_TYPE, 0) }
    }

    pub const fn bytes(data_type: DataType, capacity: u32) -> Self {
        Self { data_type, validity: Validity::Any, capacity, storage: Storage::Ram }
    }

    pub const fn kept_in(self, storage: Storage) -> Self {
        Self { storage, ..self }
    }
}

/// What one `#[od(…)]` says about entries.
#[derive(Clone, Copy)]
pub struct Attributes {
    pub set: u32,
    pub clear: u32,
    pub default: Literal,
    pub low: Literal,
    pub high: Literal,
    /// A symbol or a code.
    pub unit: Literal,
    pub prefix: Option<i8>,
    pub level: Option<Level>,
    pub factory: Option<bool>,
}

impl Attributes {
    pub const NONE: Self = Self::flags(0, 0);

    pub const fn flags(set: u32, clear: u32) -> Self {
        let none = Literal::None;
        Self {
            set,
            clear,
            default: none,
            low: none,
            high: none,
            unit: none,
            prefix: None,
            level: None,
            factory: None,
        }
    }
}

/// How a sub-index takes up the attributes of its object.
#[derive(Clone, Copy)]
pub enum Role {
    /// All of them.
    Value,
    /// Those that are not about a particular value.
    Member,
    Unit,
    Prefix,
    /// Sub-index 0 of an array that holds as many values as its default lists.
    Count,
}

/// A run of like sub-indices.
#[derive(Clone, Copy)]
pub struct SubDecl {
    pub first: u8,
    pub len: usize,
    pub leaf: LeafDecl,
    pub role: Role,
    pub attributes: Attributes,
}

impl SubDecl {
    pub const fn implied(first: u8, leaf: LeafDecl, role: Role) -> Self {
        Self { first, len: 1, leaf, role, attributes: Attributes::NONE }
    }
}

/// The sub-indices of an object. Unless sub-index 0 is among them, it reports the highest.
#[derive(Clone, Copy)]
pub struct Shape {
    pub(crate) code: ObjectCode,
    pub(crate) members: &'static [SubDecl],
    /// The name of the run that starts at each sub-index, in rising order.
    pub(crate) names: &'static [(u8, &'static str)],
    pub(crate) has_rule: bool,
    /// The highest sub-index plus one.
    pub(crate) span: usize,
}

impl Shape {
    pub const fn new(
        code: ObjectCode,
        members: &'static [SubDecl],
        names: &'static [(u8, &'static str)],
    ) -> Self {
        let (mut span, mut rest) = (0, members);
        while let [member, tail @ ..] = rest {
            assert!(member.first as usize >= span, "sub-indices must rise and may not overlap");
            span = member.first as usize + member.len;
            rest = tail;
        }
        assert!(span <= 256, "an object has at most 255 sub-indices after sub-index 0");
        Self { code, members, names, has_rule: false, span: if span == 0 { 1 } else { span } }
    }

    pub const fn with_rule(self, has_rule: bool) -> Self {
        Self { has_rule, ..self }
    }
}

/// A `with(…)` or an `omit(…)`.
#[derive(Clone, Copy)]
pub struct Patch {
    pub indices: (u16, u16),
    /// Without them it applies to the object as its own attributes do.
    pub sub_indices: Option<(u8, u8)>,
    pub omit: bool,
    pub name: &'static str,
    pub attributes: Attributes,
}

impl Patch {
    pub const fn everywhere(attributes: Attributes) -> Self {
        Self { indices: (0, 0xFFFF), sub_indices: None, omit: false, name: "", attributes }
    }
}

#[derive(Clone, Copy)]
pub struct ObjectDecl {
    /// The position among the fields of the struct, for pointing at mistakes.
    pub field: u16,
    pub ident: &'static str,
    pub index: u16,
    pub needs_base: bool,
    pub name: &'static str,
    pub shape: &'static Shape,
    pub attributes: Attributes,
    pub patches: &'static [Patch],
}

#[derive(Clone, Copy)]
pub struct MountDecl {
    pub field: u16,
    pub ident: &'static str,
    pub base: u16,
    pub name: &'static str,
    pub block: &'static BlockDecl,
    /// How many copies lie side by side, each `stride` higher.
    pub copies: Option<usize>,
    pub stride: u16,
    /// How many copies share the same indices.
    pub banks: Option<usize>,
    /// The index of the object that selects among them, if one does.
    pub selector: Option<u16>,
    pub patches: &'static [Patch],
}

impl MountDecl {
    pub(crate) const fn copies(&self) -> usize {
        match self.copies {
            Some(copies) => copies,
            None => 1,
        }
    }

    /// How many accessor numbers the mount takes.
    pub const fn ids(&self) -> u16 {
        (self.block.total.objects * self.copies()) as u16
    }
}

/// What a block holds, nested blocks included.
#[derive(Clone, Copy)]
pub struct Totals {
    pub objects: usize,
    pub entries: usize,
    pub mounts: usize,
    pub parts: [usize; PartKind::COUNT],
}

#[derive(Clone, Copy)]
pub struct BlockDecl {
    pub objects: &'static [ObjectDecl],
    pub mounts: &'static [MountDecl],
    pub(crate) has_rule: bool,
    pub total: Totals,
}

impl BlockDecl {
    pub const fn new(
        objects: &'static [ObjectDecl],
        mounts: &'static [MountDecl],
        has_rule: bool,
        mut own_parts: &[PartKind],
    ) -> Self {
        let mut total =
            Totals { objects: objects.len(), entries: 0, mounts: 1, parts: [0; PartKind::COUNT] };
        while let [kind, rest @ ..] = own_parts {
            total.parts[*kind as usize] += 1;
            own_parts = rest;
        }
        let mut rest = objects;
        while let [object, tail @ ..] = rest {
            total.entries += object.shape.span;
            rest = tail;
        }
        let mut rest = mounts;
        while let [mount, tail @ ..] = rest {
            let (inner, copies) = (&mount.block.total, mount.copies());
            total.objects += inner.objects * copies;
            total.entries += inner.entries * copies;
            total.mounts += inner.mounts * copies;
            let mut kind = 0;
            while kind < PartKind::COUNT {
                total.parts[kind] += inner.parts[kind] * copies;
                kind += 1;
            }
            rest = tail;
        }
        assert!(total.entries < 0xFFFF, "a dictionary holds at most 65,534 entries");
        assert!(total.objects < 0x7FFF, "a dictionary holds at most 32,766 objects");
        Self { objects, mounts, has_rule, total }
    }

    /// The first accessor number of mount `number`. The block's own objects come before it.
    pub const fn first_id(&self, number: usize) -> u16 {
        let (mut id, mut mount) = (self.objects.len() as u16, 0);
        while mount < number {
            id += self.mounts[mount].ids();
            mount += 1;
        }
        id
    }

    pub(crate) const fn has_levels(&self) -> bool {
        self.has_part(PartKind::Session as usize)
    }

    pub const fn logical_devices(&self) -> usize {
        self.total.parts[PartKind::LogicalDevice as usize]
    }

    pub const fn has_part(&self, kind: usize) -> bool {
        self.total.parts[kind] > 0
    }

    pub const fn pdo_set_bits(&self) -> usize {
        match (self.total.parts[PartKind::Rpdo as usize], self.total.parts[PartKind::Tpdo as usize])
        {
            (..=8, ..=8) => 8,
            (..=32, ..=32) => 32,
            _ => 64,
        }
    }

    pub const fn sdo_channels(&self) -> usize {
        1 + self.total.parts[PartKind::SdoChannel as usize]
    }
}
