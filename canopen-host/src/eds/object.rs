//! Objects and their entries.

use std::collections::BTreeMap;
use std::fmt;

use canopen_core::can::NodeId;

use super::{DataType, Value};

/// The shape of an object: `ObjectType` in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ObjectType {
    /// One large value.
    Domain = 2,
    /// The definition of a basic data type.
    DefType = 5,
    /// The definition of a record type.
    DefStruct = 6,
    /// One value.
    Var = 7,
    /// Values of one type, with their number at sub-index 0.
    Array = 8,
    /// Values of any types, with the highest sub-index at sub-index 0.
    Record = 9,
}

impl ObjectType {
    pub(super) const ALL: [Self; 6] =
        [Self::Domain, Self::DefType, Self::DefStruct, Self::Var, Self::Array, Self::Record];

    /// Whether the object is made of sub-indices, rather than being one value.
    pub fn has_sub_indices(self) -> bool {
        matches!(self, Self::DefStruct | Self::Array | Self::Record)
    }
}

/// Who may read and write an entry: `AccessType` in a file, which is also how it prints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AccessType {
    /// `const`: read only, and never changes.
    Const,
    /// `ro`
    ReadOnly,
    /// `wo`
    WriteOnly,
    /// `rw`
    ReadWrite,
    /// `rwr`: a process input, which a TPDO may carry.
    ReadWriteInput,
    /// `rww`: a process output, which an RPDO may carry.
    ReadWriteOutput,
}

impl AccessType {
    pub(super) const KEYWORDS: [(&str, Self); 6] = [
        ("const", Self::Const),
        ("ro", Self::ReadOnly),
        ("wo", Self::WriteOnly),
        ("rw", Self::ReadWrite),
        ("rwr", Self::ReadWriteInput),
        ("rww", Self::ReadWriteOutput),
    ];

    /// Whether an SDO may read the entry.
    pub fn is_readable(self) -> bool {
        self != Self::WriteOnly
    }

    /// Whether an SDO may write the entry.
    pub fn is_writable(self) -> bool {
        !matches!(self, Self::Const | Self::ReadOnly)
    }
}

impl fmt::Display for AccessType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::KEYWORDS[*self as usize].0)
    }
}

/// A value in a file, which may be given as `$NODEID` plus a number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting(Form);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Form {
    Fixed(Value),
    NodeIdPlus(DataType, i128),
}

impl Setting {
    /// `$NODEID+offset`, if that fits the type for every node-ID.
    pub fn node_id_plus(data_type: DataType, offset: i128) -> Option<Self> {
        let fits = |node_id| {
            Value::from_integer(data_type, offset.saturating_add(node_id))
                .is_ok_and(|value| value.as_integer().is_some())
        };
        (fits(1) && fits(127)).then_some(Self(Form::NodeIdPlus(data_type, offset)))
    }

    /// The value on the node with this ID.
    pub fn resolve(&self, node_id: NodeId) -> Value {
        match self.0 {
            Form::Fixed(ref value) => value.clone(),
            Form::NodeIdPlus(data_type, offset) => {
                Value::wrapping(data_type, offset + i128::from(node_id.get()))
            }
        }
    }

    /// The value, if it is the same on every node.
    pub fn fixed(&self) -> Option<&Value> {
        match &self.0 {
            Form::Fixed(value) => Some(value),
            Form::NodeIdPlus(..) => None,
        }
    }

    /// What is added to the node-ID, if the value depends on that.
    pub fn offset(&self) -> Option<i128> {
        match self.0 {
            Form::Fixed(_) => None,
            Form::NodeIdPlus(_, offset) => Some(offset),
        }
    }

    fn data_type(&self) -> DataType {
        match &self.0 {
            Form::Fixed(value) => value.data_type(),
            Form::NodeIdPlus(data_type, _) => *data_type,
        }
    }
}

impl From<Value> for Setting {
    fn from(value: Value) -> Self {
        Self(Form::Fixed(value))
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Form::Fixed(value) => value.fmt(f),
            Form::NodeIdPlus(_, offset @ ..0) => write!(f, "$NODEID{offset}"),
            Form::NodeIdPlus(_, offset) => write!(f, "$NODEID+{offset:#X}"),
        }
    }
}

/// Keys that the reader does not interpret, in the file's order.
pub(super) type Keys = Vec<(String, String)>;

pub(super) fn look_up<'a>(keys: &'a Keys, key: &str) -> Option<&'a str> {
    let (_, text) = keys.iter().find(|(name, _)| name.eq_ignore_ascii_case(key))?;
    Some(text.as_str()).filter(|text| !text.is_empty())
}

/// What a file says about one index.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    pub(super) index: u16,
    pub(super) name: String,
    pub(super) object_type: ObjectType,
    pub(super) entries: Vec<Entry>,
    pub(super) keys: Keys,
}

impl Object {
    /// The index.
    pub fn index(&self) -> u16 {
        self.index
    }

    /// `ParameterName`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `ObjectType`.
    pub fn object_type(&self) -> ObjectType {
        self.object_type
    }

    /// The entries by sub-index. A single value is the entry at sub-index 0.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The entry at this sub-index.
    pub fn entry(&self, sub_index: u8) -> Option<&Entry> {
        Some(&self.entries[self.position(sub_index)?])
    }

    pub(super) fn position(&self, sub_index: u8) -> Option<usize> {
        self.entries.binary_search_by_key(&sub_index, Entry::sub_index).ok()
    }
}

/// What a file says about one index and sub-index.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub(super) index: u16,
    pub(super) sub_index: u8,
    pub(super) name: String,
    pub(super) data_type: DataType,
    pub(super) access: AccessType,
    pub(super) is_mappable: bool,
    pub(super) flags: u32,
    pub(super) default: Option<Setting>,
    pub(super) low_limit: Option<Setting>,
    pub(super) high_limit: Option<Setting>,
    pub(super) value: Option<Setting>,
    pub(super) banks: BTreeMap<u8, Setting>,
    pub(super) keys: Keys,
}

impl Entry {
    pub(super) fn new(index: u16, sub_index: u8, name: &str, data_type: DataType) -> Self {
        Self {
            index,
            sub_index,
            name: name.into(),
            data_type,
            access: AccessType::ReadWrite,
            is_mappable: false,
            flags: 0,
            default: None,
            low_limit: None,
            high_limit: None,
            value: None,
            banks: BTreeMap::new(),
            keys: Keys::new(),
        }
    }

    /// The index.
    pub fn index(&self) -> u16 {
        self.index
    }

    /// The sub-index.
    pub fn sub_index(&self) -> u8 {
        self.sub_index
    }

    /// `ParameterName`. [`Eds::full_name`](super::Eds::full_name) adds the object's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `DataType`.
    pub fn data_type(&self) -> DataType {
        self.data_type
    }

    /// `AccessType`.
    pub fn access(&self) -> AccessType {
        self.access
    }

    /// `PDOMapping`.
    pub fn is_mappable(&self) -> bool {
        self.is_mappable
    }

    /// Bit 0 of `ObjFlags`: a tool must not write the entry when it downloads a configuration.
    pub fn refuses_download(&self) -> bool {
        self.flags & 1 != 0
    }

    /// Bit 1 of `ObjFlags`: a tool must not read the entry when it scans the device.
    pub fn refuses_scan(&self) -> bool {
        self.flags & 2 != 0
    }

    /// `DefaultValue`.
    pub fn default_value(&self) -> Option<&Setting> {
        self.default.as_ref()
    }

    /// `LowLimit`.
    pub fn low_limit(&self) -> Option<&Setting> {
        self.low_limit.as_ref()
    }

    /// `HighLimit`.
    pub fn high_limit(&self) -> Option<&Setting> {
        self.high_limit.as_ref()
    }

    /// `Unit`, a key that CiA 306 lacks but several tools write.
    pub fn unit(&self) -> Option<&str> {
        self.key("Unit")
    }

    /// The text of a key that has no method here, such as `Denotation` or `Factor`.
    pub fn key(&self, key: &str) -> Option<&str> {
        look_up(&self.keys, key)
    }

    /// `ParameterValue`: what a DCF sets the entry to.
    pub fn value(&self) -> Option<&Setting> {
        self.value.as_ref()
    }

    /// What a DCF sets a multiplexed entry to, for each value of its selector.
    pub fn bank_values(&self) -> impl Iterator<Item = (u8, &Setting)> {
        self.banks.iter().map(|(&bank, setting)| (bank, setting))
    }

    /// Sets [`value`](Self::value).
    ///
    /// # Panics
    ///
    /// If the value is not of the entry's data type.
    pub fn set_value(&mut self, value: impl Into<Setting>) {
        self.value = Some(self.checked(value.into()));
    }

    /// Sets one of the [`bank_values`](Self::bank_values).
    ///
    /// # Panics
    ///
    /// If the value is not of the entry's data type.
    pub fn set_bank_value(&mut self, bank: u8, value: impl Into<Setting>) {
        self.banks.insert(bank, self.checked(value.into()));
    }

    /// Removes the value and the bank values.
    pub fn clear_values(&mut self) {
        self.value = None;
        self.banks.clear();
    }

    fn checked(&self, setting: Setting) -> Setting {
        assert_eq!(setting.data_type(), self.data_type, "the value is not of the entry's type");
        setting
    }
}
