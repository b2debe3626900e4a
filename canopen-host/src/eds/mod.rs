//! Electronic data sheets (EDS) and device configuration files (DCF) of CiA 306.
//!
//! [`Eds`] reads both as vendors and Windows save them, and prints as a file again. A harmless
//! slip becomes one of its [`warnings`](Eds::warnings); what is ambiguous is an [`EdsError`]. Both
//! name the line. [`Value`] takes a value of any data type between text and the bytes of an SDO.
//!
//! ```
//! use canopen_host::eds::{Eds, Value};
//!
//! let mut eds = Eds::parse(
//!     "[2010]
//!      ParameterName=Maximum current
//!      DataType=0x0006
//!      AccessType=rw
//!      DefaultValue=1200 ; mA",
//! )?;
//! let entry = eds.find("maximum_current")[0];
//! assert_eq!((entry.index(), entry.sub_index()), (0x2010, 0));
//!
//! let value = Value::parse(entry.data_type(), "1500")?;
//! assert_eq!(value.as_bytes(), [0xDC, 0x05]);
//!
//! eds.entry_mut(0x2010, 0).unwrap().set_value(value);
//! assert!(eds.to_string().contains("ParameterValue=1500"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compact;
mod encoding;
mod finding;
mod ini;
mod names;
mod number;
mod object;
mod read;
mod read_entry;
mod value;
mod write;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use canopen_core::can::NodeId;

#[doc(no_inline)]
pub use canopen_core::{eds::Reals, od::DataType};
pub use finding::{EdsError, Finding};
pub use object::{AccessType, Entry, Object, ObjectType, Setting};
pub use value::{Value, ValueError};

/// The section that makes a file a DCF, as CiA 306 spells it.
const COMMISSIONING: &str = "DeviceComissioning";

/// An EDS, or a DCF: an EDS with a node-ID and values.
///
/// `to_string` gives the text of a file that reads back as the same objects. Compact objects are
/// written out in full, unknown keys and sections are kept, and comments are not. The keys that
/// this project adds to CiA 306, such as `Unit`, are written as comments that start with `;@`, and
/// are read with or without that mark.
#[derive(Clone, Debug)]
pub struct Eds {
    /// All but the objects and the lists of them.
    sections: Vec<(String, object::Keys)>,
    objects: Vec<Object>,
    node_id: Option<NodeId>,
    missing_objects: Vec<u16>,
    warnings: Vec<Finding>,
    duplicate_names: Vec<Finding>,
    reals: Reals,
}

impl Eds {
    /// The largest file that is read. Below it, time and memory are proportional to the size.
    pub const MAX_BYTES: usize = 16 << 20;
    /// The most entries that a file may describe, the compact ones included.
    pub const MAX_ENTRIES: usize = 200_000;

    /// Reads a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, EdsError> {
        let mut bytes = Vec::new();
        File::open(path)?.take(Self::MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        Self::parse(bytes)
    }

    /// Reads the contents of a file, in UTF-8, UTF-16 or Windows-1252.
    pub fn parse(bytes: impl AsRef<[u8]>) -> Result<Self, EdsError> {
        read::parse(bytes.as_ref())
    }

    /// The slips that the reader passed over, in the order of their lines.
    pub fn warnings(&self) -> &[Finding] {
        &self.warnings
    }

    /// A warning for each object that has the name of another, and for each such entry within an
    /// object. They do no harm to the file, but [`find`](Self::find) cannot tell them apart.
    pub fn duplicate_names(&self) -> &[Finding] {
        &self.duplicate_names
    }

    /// The indices that the file lists but does not describe, as one that was cut short does.
    pub fn missing_objects(&self) -> &[u16] {
        &self.missing_objects
    }

    /// The objects by index.
    pub fn objects(&self) -> &[Object] {
        &self.objects
    }

    /// The object at this index.
    pub fn object(&self, index: u16) -> Option<&Object> {
        Some(&self.objects[self.position(index)?])
    }

    fn position(&self, index: u16) -> Option<usize> {
        self.objects.binary_search_by_key(&index, Object::index).ok()
    }

    /// All entries, by index and sub-index.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.objects.iter().flat_map(Object::entries)
    }

    /// The entry at this index and sub-index.
    pub fn entry(&self, index: u16, sub_index: u8) -> Option<&Entry> {
        self.object(index)?.entry(sub_index)
    }

    /// The entry at this index and sub-index, to set its value.
    pub fn entry_mut(&mut self, index: u16, sub_index: u8) -> Option<&mut Entry> {
        let at = self.position(index)?;
        let object = &mut self.objects[at];
        object.position(sub_index).map(|at| &mut object.entries[at])
    }

    /// `Object` for a single value, and `Object.Entry` for part of an array or record.
    pub fn full_name(&self, entry: &Entry) -> String {
        match self.object(entry.index).filter(|object| object.object_type.has_sub_indices()) {
            Some(object) => format!("{}.{}", object.name, entry.name),
            None => entry.name.clone(),
        }
    }

    /// The entries with this [`full_name`](Self::full_name); failing that, all those of the objects
    /// with this name; failing that, those with this name of their own. Only letters and digits
    /// count, in either case.
    pub fn find(&self, name: &str) -> Vec<&Entry> {
        let is_wanted = |other: &str| names::letters(other).eq(names::letters(name));
        let mut found: Vec<_> = self.entries().filter(|e| is_wanted(&self.full_name(e))).collect();
        if found.is_empty() {
            found.extend(
                self.objects.iter().filter(|o| is_wanted(&o.name)).flat_map(Object::entries),
            );
        }
        if found.is_empty() {
            found.extend(self.entries().filter(|entry| is_wanted(&entry.name)));
        }
        found
    }

    /// The text of a key outside the objects, such as `ProductName` in `DeviceInfo`.
    pub fn info(&self, section: &str, key: &str) -> Option<&str> {
        let (_, keys) =
            self.sections.iter().find(|(name, _)| name.eq_ignore_ascii_case(section))?;
        object::look_up(keys, key)
    }

    /// Sets a key outside the objects. Line breaks in the text become spaces.
    ///
    /// # Panics
    ///
    /// Unless `section` and `key` are a letter followed by letters, digits and `_`.
    pub fn set_info(&mut self, section: &str, key: &str, text: &str) {
        for name in [section, key] {
            let is_word = name.starts_with(char::is_alphabetic)
                && name.chars().all(|c| c.is_alphanumeric() || c == '_');
            assert!(is_word, "{name:?} cannot name a section or key");
        }
        *slot(slot(&mut self.sections, section), key) = read_entry::printable(text);
    }

    /// The node that a DCF is for.
    pub fn node_id(&self) -> Option<NodeId> {
        self.node_id
    }

    /// Sets how `to_string` writes reals. The default is [`Reals::Decimal`]; both kinds are read.
    pub fn set_reals(&mut self, reals: Reals) {
        self.reals = reals;
    }

    /// Makes this a DCF for that node.
    pub fn set_node_id(&mut self, node_id: NodeId) {
        self.node_id = Some(node_id);
        self.set_info(COMMISSIONING, "NodeID", &node_id.to_string());
    }
}

/// What `list` holds under `name`, which is added if need be.
fn slot<'a, T: Default>(list: &'a mut Vec<(String, T)>, name: &str) -> &'a mut T {
    let at = list.iter().position(|(other, _)| other.eq_ignore_ascii_case(name));
    let at = at.unwrap_or_else(|| {
        list.push((name.into(), T::default()));
        list.len() - 1
    });
    &mut list[at].1
}
