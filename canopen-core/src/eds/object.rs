//! The sections of one object.

use core::fmt::{self, Formatter};

use super::text::{self, Line, Reals};
use crate::od::{
    Access, Entry, Fieldbus, Level, Object, ObjectCode, ObjectDictionary, plumbing::flag,
};

/// Starts a key that CiA 306 lacks. Other tools see a comment.
const EXTRA: &str = ";@";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Presence {
    Present,
    /// The device lacks the object for now, so a master must not send it a default.
    Absent,
    LeftOut,
}

/// Where the facts come from that a device may decide at run time.
pub(super) trait View {
    fn presence(&self, index: u16) -> Presence;
    /// The raw default of a number, with the node-ID taken as 0.
    fn default(&self, entry: Entry) -> u64;
}

/// The declaration alone.
pub(super) struct Declared;

impl View for Declared {
    fn presence(&self, _: u16) -> Presence {
        Presence::Present
    }

    fn default(&self, entry: Entry) -> u64 {
        entry.default_raw(0)
    }
}

pub(super) fn write<D: ObjectDictionary>(
    f: &mut Formatter<'_>,
    object: Object,
    view: &dyn View,
    reals: Reals,
) -> fmt::Result {
    let (index, code) = (object.index(), object.code());
    writeln!(f, "\n[{index:04X}]\nParameterName={}", Line(D::NAMES.object(object)))?;
    writeln!(f, "ObjectType=0x{:X}", code as u8)?;
    let entries = object.entries().filter(|entry| entry.is_on(Fieldbus::Can));
    if code != ObjectCode::Var {
        writeln!(f, "SubNumber={}", entries.clone().count())?;
    }
    for entry in entries {
        if code != ObjectCode::Var {
            let sub_index = entry.sub_index();
            let name = Line(D::NAMES.entry(object, sub_index));
            writeln!(f, "\n[{index:04X}sub{sub_index:X}]\nParameterName={name}\nObjectType=0x7")?;
        }
        write_entry(f, entry, view, reals)?;
        write_extras::<D>(f, object, entry)?;
    }
    Ok(())
}

fn write_entry(f: &mut Formatter<'_>, entry: Entry, view: &dyn View, reals: Reals) -> fmt::Result {
    let data_type = entry.data_type();
    let number = |raw| text::number(data_type, raw, reals);
    let (rpdo, tpdo) = (entry.is_rpdo_mappable(), entry.is_tpdo_mappable());
    let access = match entry.access() {
        Access::Const => "const",
        Access::ReadOnly => "ro",
        Access::WriteOnly => "wo",
        Access::ReadWrite if rpdo && !tpdo => "rww",
        Access::ReadWrite if tpdo && !rpdo => "rwr",
        Access::ReadWrite => "rw",
    };
    writeln!(f, "DataType=0x{:04X}\nAccessType={access}", data_type.code())?;
    if entry.has_default() {
        // A PLC sends the defaults that it sees, and writing a stored setpoint is an order.
        let is_stored_setpoint = entry.is_persistent() && entry.has(flag::CLAMP);
        let is_absent = view.presence(entry.index()) == Presence::Absent;
        let is_protected = entry.level() != Level::User || entry.is_factory_data();
        if entry.is_writable() && (is_absent || is_stored_setpoint || is_protected) {
            f.write_str(EXTRA)?;
        }
        f.write_str("DefaultValue=")?;
        if data_type.size().is_none() {
            writeln!(f, "{}", text::bytes(data_type, entry.default_bytes()))?;
        } else if entry.follows_node_id() {
            writeln!(f, "$NODEID+0x{:X}", view.default(entry))?;
        } else {
            writeln!(f, "{}", number(view.default(entry)))?;
        }
    }
    if let Some((low, high)) = entry.limits() {
        writeln!(f, "LowLimit={}\nHighLimit={}", number(low), number(high))?;
    }
    writeln!(f, "PDOMapping={}", u8::from(rpdo || tpdo))?;
    // Bit 0 keeps configuration tools from writing commands, process data and factory data.
    if entry.is_writable() && (!entry.is_persistent() || entry.is_factory_data()) {
        writeln!(f, "ObjFlags=0x1")?;
    }
    Ok(())
}

fn write_extras<D: ObjectDictionary>(
    f: &mut Formatter<'_>,
    object: Object,
    entry: Entry,
) -> fmt::Result {
    if let Some(unit) = D::UNITS.get(entry.slot()).filter(|unit| !unit.is_empty()) {
        writeln!(f, "{EXTRA}Unit={}", Line(unit))?;
    }
    let level = match entry.level() {
        Level::User => None,
        Level::Service => Some("service"),
        Level::Factory => Some("factory"),
    };
    if let Some(level) = level {
        writeln!(f, "{EXTRA}AccessLevel={level}")?;
        if let Some(index) = D::KEY_OBJECT {
            writeln!(f, "{EXTRA}UnlockedBy=0x{index:04X}sub1")?;
        }
    }
    if entry.is_factory_data() {
        writeln!(f, "{EXTRA}FactoryData=1")?;
    }
    match D::NAMES.selector(object).and_then(|index| D::TABLE.object(index).ok()) {
        Some(selector) if entry.banks() > 1 => {
            let sub_index = u8::from(selector.code() != ObjectCode::Var);
            writeln!(f, "{EXTRA}SelectedBy=0x{:04X}sub{sub_index}", selector.index())
        }
        _ => Ok(()),
    }
}
