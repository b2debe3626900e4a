//! A typed `valve_get_` and `valve_set_` function for each entry of a dictionary.

use canopen_core::{
    ObjectDictionary,
    od::{DataType, Entry, Fieldbus, Object, ObjectCode},
};

use crate::{names, rules};

pub(crate) fn generate<D: ObjectDictionary>() -> String {
    let entries: Vec<_> = D::TABLE
        .objects()
        .flat_map(|object| object.entries().map(move |entry| (object, entry)))
        .filter(|(_, entry)| entry.is_on(Fieldbus::Can) && !entry.is_streamed())
        .collect();
    let titles: Vec<_> = entries.iter().map(|&(object, entry)| title::<D>(object, entry)).collect();
    let addresses: Vec<_> =
        entries.iter().map(|(_, entry)| (entry.index(), entry.sub_index())).collect();
    let mut names: Vec<_> = titles.iter().map(|title| names::identifier(title)).collect();
    names::make_unique(&mut names, &addresses);

    let mut text = String::new();
    for ((&(object, entry), title), name) in entries.iter().zip(&titles).zip(&names) {
        text += &format!("// {}\n", names::comment(&describe(entry, title)));
        let [getter, setter] = functions(entry);
        if entry.is_readable() {
            text += &getter.define(&format!("valve_get_{name}"), entry);
        }
        if entry.is_writable() || rules::is_supplied_by_firmware(object, entry) {
            text += &setter.define(&format!("valve_set_{name}"), entry);
        }
        text += "\n";
    }
    text
}

/// The names of the object and of the entry, as the EDS has them.
fn title<D: ObjectDictionary>(object: Object, entry: Entry) -> String {
    let outer = D::NAMES.object(object).to_string();
    let inner = D::NAMES.entry(object, entry.sub_index()).to_string();
    if object.code() == ObjectCode::Var || inner == "Value" {
        outer
    } else if inner.starts_with(&format!("{outer} ")) {
        inner
    } else {
        format!("{outer}, {inner}")
    }
}

fn describe(entry: Entry, title: &str) -> String {
    let data_type = entry.data_type();
    let mut text =
        format!("0x{:04X}:{:02X} {title} ({data_type}", entry.index(), entry.sub_index());
    if data_type.size().is_none() && entry.is_writable() && entry.capacity() != u32::MAX {
        text += &format!(", up to {} bytes", entry.capacity());
    }
    if entry.is_persistent() {
        text += ", stored";
    }
    text + ")"
}

/// A typed function, which hands its arguments on to one of the library's.
struct Function {
    parameters: String,
    callee: &'static str,
    arguments: &'static str,
}

impl Function {
    fn new(parameters: &str, callee: &'static str, arguments: &'static str) -> Self {
        Self { parameters: parameters.into(), callee, arguments }
    }

    fn define(&self, name: &str, entry: Entry) -> String {
        let Self { parameters, callee, arguments } = self;
        let (index, sub_index) = (entry.index(), entry.sub_index());
        format!(
            "static inline valve_result {name}({parameters}) {{\n  \
             return valve_{callee}(0x{index:04X}, {sub_index}, {arguments});\n}}\n"
        )
    }
}

/// The getter and the setter.
fn functions(entry: Entry) -> [Function; 2] {
    match number_type(entry.data_type()) {
        Some(c_type) => [
            Function::new(&format!("{c_type} *value"), "read_number", "value, sizeof *value"),
            Function::new(&format!("{c_type} value"), "write_number", "&value, sizeof value"),
        ],
        None if entry.data_type() == DataType::VisibleString => [
            Function::new("char *text, size_t capacity", "read_text", "text, capacity"),
            Function::new("const char *text", "write_text", "text"),
        ],
        None => [
            Function::new(
                "uint8_t *data, size_t capacity, size_t *length",
                "read_bytes",
                "data, capacity, length",
            ),
            Function::new("const uint8_t *data, size_t length", "write_bytes", "data, length"),
        ],
    }
}

fn number_type(data_type: DataType) -> Option<String> {
    let bits = 8 * rules::c_size(data_type)?;
    Some(match data_type {
        DataType::Boolean => "bool".into(),
        DataType::Real32 => "float".into(),
        DataType::Real64 => "double".into(),
        _ if data_type.is_signed() => format!("int{bits}_t"),
        _ => format!("uint{bits}_t"),
    })
}
