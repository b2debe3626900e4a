//! The description of a PDO, and its data as values.

use canopen_core::can::{CanId, Frame, NodeId};

use crate::eds::{DataType, Eds, Entry, Value};

const FIRST_RPDO: u16 = 0x1400;
const FIRST_TPDO: u16 = 0x1800;
/// From a PDO's communication parameter to its mapping, which is also how many there can be.
pub(super) const TO_MAPPING: u16 = 0x200;
/// Bit 31 of a COB-ID.
pub(super) const INVALID: u32 = 1 << 31;
/// Bit 30 of a TPDO's COB-ID.
const NO_REMOTE_REQUEST: u32 = 1 << 30;

/// Why a [`Pdo`] cannot be described, or filled with values. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PdoError(String);

/// An entry in a [`Pdo`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MappedEntry {
    /// Its index. Below 0x20 it is a data type, and stands for a gap.
    pub index: u16,
    /// Its sub-index.
    pub sub_index: u8,
    /// Its full name in the EDS.
    pub name: String,
    /// Its type.
    pub data_type: DataType,
    /// How many bits of the PDO it takes.
    pub bits: u8,
}

/// One PDO of one node: its identifier, when it is sent, and what it carries.
///
/// It starts as an EDS or DCF has it. [`Client::configure_pdo`](super::Client::configure_pdo)
/// gives a changed one to the node.
///
/// ```
/// use canopen_core::can::NodeId;
/// use canopen_host::{client::Pdo, eds::Eds};
///
/// let eds = Eds::parse(
///     "[1800]\nParameterName=TPDO 1\nObjectType=9
///      [1800sub1]\nParameterName=COB-ID\nDataType=7\nAccessType=rw\nDefaultValue=$NODEID+0x180
///      [2000]\nParameterName=Angle\nDataType=3\nAccessType=ro\nPDOMapping=1",
/// )?;
/// let tpdo = Pdo::tpdo(&eds, NodeId::new(5).unwrap(), 1)?.with_entries(&eds, &[(0x2000, 0)])?;
///
/// let values = tpdo.decode(&"185#A6FF".parse()?).unwrap();
/// assert_eq!(format!("{} is {}", tpdo.entries()[0].name, values[0]), "Angle is -90");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pdo {
    pub(super) node: NodeId,
    /// The index of the communication parameter.
    pub(super) index: u16,
    pub(super) cob_id: u32,
    pub(super) transmission_type: Option<u8>,
    pub(super) inhibit_time: Option<u16>,
    pub(super) event_timer: Option<u16>,
    entries: Vec<MappedEntry>,
}

impl Pdo {
    /// A PDO that the node sends, counted from 1, with the file's values or else its defaults.
    pub fn tpdo(eds: &Eds, node: NodeId, number: u16) -> Result<Self, PdoError> {
        Self::from_eds(eds, node, ("TPDO", FIRST_TPDO), number)
    }

    /// A PDO that the node receives, likewise.
    pub fn rpdo(eds: &Eds, node: NodeId, number: u16) -> Result<Self, PdoError> {
        Self::from_eds(eds, node, ("RPDO", FIRST_RPDO), number)
    }

    fn from_eds(
        eds: &Eds,
        node: NodeId,
        (kind, first): (&str, u16),
        number: u16,
    ) -> Result<Self, PdoError> {
        let stated = |index, sub_index| {
            let entry = eds.entry(index, sub_index)?;
            Some(entry.value().or(entry.default_value())?.resolve(node).as_integer()? as u32)
        };
        let index = (1..=TO_MAPPING).contains(&number).then(|| first + number - 1);
        let index = index.filter(|&index| eds.entry(index, 1).is_some());
        let index = index.ok_or_else(|| PdoError(format!("the file has no {kind} {number}")))?;
        let mapping = index + TO_MAPPING;
        let entries = (1..=stated(mapping, 0).unwrap_or(0) as u8).map(|slot| {
            let missing = || PdoError(format!("0x{mapping:04X}:{slot:02X} has no value"));
            let [bits, sub_index, low, high] =
                stated(mapping, slot).ok_or_else(missing)?.to_le_bytes();
            MappedEntry::new(eds, u16::from_le_bytes([low, high]), sub_index, Some(bits))
        });
        Ok(Self {
            node,
            index,
            cob_id: stated(index, 1).unwrap_or(INVALID),
            transmission_type: stated(index, 2).map(|value| value as u8),
            inhibit_time: stated(index, 3)
                .filter(|_| first == FIRST_TPDO)
                .map(|value| value as u16),
            event_timer: stated(index, 5).map(|value| value as u16),
            entries: fitting(entries)?,
        })
    }

    /// Carries these entries instead, each given as index and sub-index. A PDO that was not valid
    /// becomes so, if it has an identifier; one without entries is not valid.
    pub fn with_entries(mut self, eds: &Eds, entries: &[(u16, u8)]) -> Result<Self, PdoError> {
        let is_tpdo = self.index >= FIRST_TPDO;
        self.entries = fitting(entries.iter().map(|&(index, sub_index)| {
            let can_map = |entry: &Entry| {
                let access = entry.access();
                entry.is_mappable()
                    && if is_tpdo { access.is_readable() } else { access.is_writable() }
            };
            match eds.entry(index, sub_index).filter(|_| !is_gap(index)) {
                Some(entry) if !can_map(entry) => {
                    let means_first = sub_index == 0 && eds.entry(index, 1).is_some_and(can_map);
                    let hint = if means_first { ": is sub-index 1 meant?" } else { "" };
                    Err(PdoError(format!(
                        "0x{index:04X}:{sub_index:02X} cannot be mapped into this PDO{hint}"
                    )))
                }
                _ => MappedEntry::new(eds, index, sub_index, None),
            }
        }))?;
        let is_usable = !entries.is_empty() && CanId::from_cob_id(self.cob_id).raw() != 0;
        self.cob_id = if is_usable { self.cob_id & !INVALID } else { self.cob_id | INVALID };
        Ok(self)
    }

    /// Is valid, with this identifier.
    #[must_use]
    pub fn with_can_id(self, id: CanId) -> Self {
        Self { cob_id: self.cob_id & NO_REMOTE_REQUEST | id.cob_id(), ..self }
    }

    /// 1 to 240 is at every so many SYNCs, 0 at the SYNC after an event, 254 and 255 at an event.
    #[must_use]
    pub fn with_transmission_type(self, transmission_type: u8) -> Self {
        Self { transmission_type: Some(transmission_type), ..self }
    }

    /// The least time between two of a TPDO, in units of 100 µs.
    #[must_use]
    pub fn with_inhibit_time(self, tenths_of_millis: u16) -> Self {
        Self { inhibit_time: Some(tenths_of_millis), ..self }
    }

    /// The longest time between two, in ms: a TPDO's period or an RPDO's deadline. 0 is none.
    #[must_use]
    pub fn with_event_timer(self, millis: u16) -> Self {
        Self { event_timer: Some(millis), ..self }
    }

    /// Its identifier, if it is valid.
    pub fn can_id(&self) -> Option<CanId> {
        (self.cob_id & INVALID == 0).then(|| CanId::from_cob_id(self.cob_id))
    }

    /// What it carries, in order.
    pub fn entries(&self) -> &[MappedEntry] {
        &self.entries
    }

    /// A value for each of the [`entries`](Self::entries), if the frame is this PDO and long enough.
    pub fn decode(&self, frame: &Frame) -> Option<Vec<Value>> {
        if Some(frame.id()) != self.can_id() || frame.is_remote() || frame.dlc() < self.len() {
            return None;
        }
        let mut rest = little_endian(frame.data());
        let values = self.entries.iter().map(|entry| {
            let field = rest & ((1 << entry.bits) - 1);
            rest >>= entry.bits;
            Value::from_bytes(entry.data_type, &field.to_le_bytes()[..entry.size()]).ok()
        });
        values.collect()
    }

    /// The frame with a value for each of the [`entries`](Self::entries), to give to
    /// [`Client::send`](super::Client::send).
    pub fn encode(&self, values: &[Value]) -> Result<Frame, PdoError> {
        let id = self.can_id().ok_or_else(|| PdoError("the PDO is not valid".into()))?;
        let (wanted, given) = (self.entries.len(), values.len());
        if wanted != given {
            return Err(PdoError(format!("the PDO has {wanted} entries, not {given}")));
        }
        let mut data = 0;
        for (entry, value) in self.entries.iter().zip(values).rev() {
            let MappedEntry { name, data_type, bits, .. } = entry;
            let field = little_endian(value.as_bytes());
            if value.data_type() != *data_type || value.as_bytes().len() > 8 || field >> bits != 0 {
                return Err(PdoError(format!("{name} takes {bits} bits of {data_type}")));
            }
            data = data << bits | field;
        }
        Ok(Frame::new(id, &data.to_le_bytes()[..self.len()]).expect("a PDO has at most 64 bits"))
    }

    fn len(&self) -> usize {
        bits_of(&self.entries).div_ceil(8)
    }
}

impl MappedEntry {
    /// Without `bits`, all of the entry is mapped.
    fn new(eds: &Eds, index: u16, sub_index: u8, bits: Option<u8>) -> Result<Self, PdoError> {
        let error = |what: &str| PdoError(format!("0x{index:04X}:{sub_index:02X} {what}"));
        let described = match eds.entry(index, sub_index) {
            _ if is_gap(index) => DataType::from_code(index).map(|kind| ("Gap".into(), kind)),
            entry => entry.map(|entry| (eds.full_name(entry), entry.data_type())),
        };
        let (name, data_type) = described.ok_or_else(|| error("is not in the file"))?;
        let width = data_type.size().map(|size| 8 * size as u8);
        let bits = bits.or(width).ok_or_else(|| error("has no fixed size"))?;
        if bits == 0 || width.is_some_and(|width| bits > width) {
            return Err(error(&format!("does not have {bits} bits")));
        }
        Ok(Self { index, sub_index, name, data_type, bits })
    }

    fn size(&self) -> usize {
        self.data_type.size().unwrap_or(self.bits.div_ceil(8).into())
    }

    /// As a mapping parameter has it.
    pub(super) fn code(&self) -> u32 {
        u32::from(self.index) << 16 | u32::from(self.sub_index) << 8 | u32::from(self.bits)
    }
}

fn is_gap(index: u16) -> bool {
    index < 0x20
}

fn bits_of(entries: &[MappedEntry]) -> usize {
    entries.iter().map(|entry| usize::from(entry.bits)).sum()
}

fn fitting(
    entries: impl Iterator<Item = Result<MappedEntry, PdoError>>,
) -> Result<Vec<MappedEntry>, PdoError> {
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    match bits_of(&entries) {
        0..=64 => Ok(entries),
        bits => Err(PdoError(format!("the entries take {bits} bits, and a PDO has 64"))),
    }
}

/// Wider than a PDO, so that a shift by all its 64 bits is defined.
fn little_endian(bytes: &[u8]) -> u128 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte))
}
