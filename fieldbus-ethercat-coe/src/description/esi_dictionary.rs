//! The dictionary in the ESI file: its data types, then its objects.

use core::fmt::{self, Display};

use canopen_core::od::{DataType, Entry, Name, Object, ObjectCode};

use super::xml::{Xml, binary, hex};
use crate::{
    layout::{self, Member, Members},
    objects::{self, View},
};

/// The type of one entry, by its IEC 61131 name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BaseType {
    kind: Kind,
    bits: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Byte,
    Unsigned,
    Signed,
    Float,
    Text,
    Bytes,
}

impl BaseType {
    const BYTE: Self = Self { kind: Kind::Byte, bits: 8 };

    pub(super) fn of(entry: Entry) -> Self {
        let kind = match entry.data_type() {
            DataType::VisibleString => Kind::Text,
            other if other.size().is_none() => Kind::Bytes,
            number if number.is_float() => Kind::Float,
            number if number.is_signed() => Kind::Signed,
            _ => Kind::Unsigned,
        };
        Self { kind, bits: layout::bit_size(entry).min(i32::MAX as u32 & !7) }
    }

    fn define(self, xml: &mut Xml) -> fmt::Result {
        match self.kind {
            Kind::Bytes => array_type(xml, self, Self::BYTE, 0, self.bits / 8),
            _ => xml.element("DataType", |xml| {
                xml.text("Name", self)?;
                xml.text("BitSize", self.bits)
            }),
        }
    }
}

impl Display for BaseType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.kind == Kind::Unsigned { "U" } else { "" };
        match (self.kind, self.bits) {
            (Kind::Byte, _) => f.write_str("BYTE"),
            (Kind::Text, bits) => write!(f, "STRING({})", bits / 8),
            (Kind::Bytes, bits) => write!(f, "ARRAY [0..{}] OF BYTE", bits / 8 - 1),
            (Kind::Float, 32) => f.write_str("REAL"),
            (Kind::Float, _) => f.write_str("LREAL"),
            (_, 1) => f.write_str("BOOL"),
            (_, 8) => write!(f, "{sign}SINT"),
            (_, 16) => write!(f, "{sign}INT"),
            (_, 32) => write!(f, "{sign}DINT"),
            (_, 64) => write!(f, "{sign}LINT"),
            (_, bits) => write!(f, "{sign}INT{bits}"),
        }
    }
}

pub(super) fn write(view: &'static View, xml: &mut Xml) -> fmt::Result {
    let types = view
        .objects()
        .flat_map(|object| Members::new(object, 0))
        .map(|member| BaseType::of(member.entry));
    let next_type = |last: &BaseType| types.clone().filter(|base| base > last).min();
    xml.element("DataTypes", |xml| {
        core::iter::successors(Some(BaseType::BYTE), next_type)
            .try_for_each(|base| base.define(xml))?;
        let mut compound = view.objects().filter(|object| object.code() != ObjectCode::Var);
        compound.try_for_each(|object| Compound { view, object }.define(xml))
    })?;
    xml.element("Objects", |xml| {
        view.objects()
            .try_for_each(|object| xml.element("Object", |xml| describe(view, object, xml)))
    })
}

fn describe(view: &'static View, object: Object, xml: &mut Xml) -> fmt::Result {
    xml.text("Index", hex(object.index(), 4))?;
    xml.text("Name", view.names(object.index()).object(object))?;
    if let (ObjectCode::Var, Ok(entry)) = (object.code(), object.entry(0)) {
        xml.text("Type", BaseType::of(entry))?;
        xml.text("BitSize", BaseType::of(entry).bits)?;
        info(view, entry, xml)?;
        return flags(entry, xml);
    }
    let compound = Compound { view, object };
    xml.text("Type", compound.type_name(""))?;
    xml.text("BitSize", compound.bits())?;
    xml.element("Info", |xml| {
        Members::new(object, 0).try_for_each(|member| {
            xml.element("SubItem", |xml| {
                xml.text("Name", compound.member_name(member))?;
                info(view, member.entry, xml)
            })
        })
    })
}

/// An array or a record.
#[derive(Clone, Copy)]
struct Compound {
    view: &'static View,
    object: Object,
}

impl Compound {
    fn type_name(self, suffix: &str) -> impl Display {
        fmt::from_fn(move |f| write!(f, "DT{:04X}{suffix}", self.object.index()))
    }

    fn bits(self) -> usize {
        Members::new(self.object, 0).last().map_or(0, |member| member.end().next_multiple_of(8))
    }

    /// The first element and their number, if the ESI can show the object as an array.
    fn elements(self) -> Option<(Member, u32)> {
        let mut elements = Members::new(self.object, 0).skip(1);
        let (first, count) = (elements.clone().next()?, self.object.highest_sub_index());
        let traits = |entry: Entry| {
            (
                BaseType::of(entry),
                entry.access(),
                entry.is_rpdo_mappable(),
                entry.is_tpdo_mappable(),
            )
        };
        let is_uniform = elements.clone().count() == count.into()
            && elements.all(|member| traits(member.entry) == traits(first.entry));
        (self.object.code() == ObjectCode::Array && is_uniform).then_some((first, count.into()))
    }

    /// The schema wants the names within one type to differ.
    fn member_name(self, member: Member) -> impl Display {
        fmt::from_fn(move |f| {
            let sub_index = member.entry.sub_index();
            if sub_index == 0 || self.object.code() == ObjectCode::Array {
                return write!(f, "SubIndex {sub_index:03}");
            }
            let name_of =
                |sub_index| self.view.names(self.object.index()).entry(self.object, sub_index);
            let name = name_of(sub_index);
            let mut earlier =
                self.object.entries().map(Entry::sub_index).take_while(|&other| other < sub_index);
            match earlier.any(|other| fingerprint(name_of(other)) == fingerprint(name)) {
                true => write!(f, "{name} ({sub_index})"),
                false => name.fmt(f),
            }
        })
    }

    fn define(self, xml: &mut Xml) -> fmt::Result {
        let elements = self.elements();
        if let Some((first, count)) = elements {
            array_type(xml, self.type_name("ARR"), BaseType::of(first.entry), 1, count)?;
        }
        xml.element("DataType", |xml| {
            xml.text("Name", self.type_name(""))?;
            xml.text("BitSize", self.bits())?;
            let named = if elements.is_some() { 1 } else { usize::MAX };
            for member in Members::new(self.object, 0).take(named) {
                xml.element("SubItem", |xml| {
                    xml.text("SubIdx", member.entry.sub_index())?;
                    xml.text("Name", self.member_name(member))?;
                    place(xml, BaseType::of(member.entry), member.size, member)
                })?;
            }
            let Some((first, count)) = elements else { return Ok(()) };
            xml.element("SubItem", |xml| {
                xml.text("Name", "Elements")?;
                place(xml, self.type_name("ARR"), first.size * count as usize, first)
            })
        })
    }
}

/// The FNV-1a hash, which lets names be compared without room to put them together.
fn fingerprint(name: Name) -> u64 {
    let mut hash = 0xCBF2_9CE4_8422_2325_u64;
    name.for_each_piece(&mut |piece| {
        hash = piece
            .bytes()
            .fold(hash, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3));
    });
    hash
}

fn array_type(
    xml: &mut Xml,
    name: impl Display,
    element: BaseType,
    first: u32,
    count: u32,
) -> fmt::Result {
    xml.element("DataType", |xml| {
        xml.text("Name", name)?;
        xml.text("BaseType", element)?;
        xml.text("BitSize", element.bits.saturating_mul(count))?;
        xml.element("ArrayInfo", |xml| {
            xml.text("LBound", first)?;
            xml.text("Elements", count)
        })
    })
}

fn place(xml: &mut Xml, type_name: impl Display, bits: usize, member: Member) -> fmt::Result {
    xml.text("Type", type_name)?;
    xml.text("BitSize", bits)?;
    xml.text("BitOffs", member.offset)?;
    flags(member.entry, xml)
}

fn info(view: &'static View, entry: Entry, xml: &mut Xml) -> fmt::Result {
    xml.element("Info", |xml| {
        let Some(size) = entry.data_type().size() else {
            return match entry.default_bytes() {
                [] => Ok(()),
                bytes => xml.text("DefaultData", binary(bytes)),
            };
        };
        let mut number = |tag, raw: u64| {
            xml.text(tag, binary(raw.to_le_bytes().get(..size).unwrap_or_default()))
        };
        if let Some((low, high)) = entry.limits() {
            number("MinData", low)?;
            number("MaxData", high)?;
        }
        view.default(entry).map_or(Ok(()), |raw| number("DefaultData", raw))
    })
}

fn flags(entry: Entry, xml: &mut Xml) -> fmt::Result {
    xml.element("Flags", |xml| {
        let access = match (entry.is_readable(), entry.is_writable()) {
            (true, true) => "rw",
            (false, _) => "wo",
            (true, false) => "ro",
        };
        let is_restricted = entry.is_writable() && objects::is_configuration(entry);
        let restriction = if is_restricted { r#" WriteRestrictions="PreOP""# } else { "" };
        xml.text_with("Access", format_args!("{restriction}"), access)?;
        match (entry.is_rpdo_mappable(), entry.is_tpdo_mappable()) {
            (true, true) => xml.text("PdoMapping", "RT")?,
            (true, false) => xml.text("PdoMapping", "R")?,
            (false, true) => xml.text("PdoMapping", "T")?,
            (false, false) => {}
        }
        for (tag, applies) in
            [("Backup", objects::is_backup(entry)), ("Setting", objects::is_setting(entry))]
        {
            if applies {
                xml.text(tag, 1)?;
            }
        }
        Ok(())
    })
}
