//! Frames in words.

use std::{
    collections::{BTreeMap, HashMap},
    fmt::Display,
};

use anyhow::Result;
use canopen_core::can::{BitRate, CanId, Frame, NmtCommand, NmtState, NodeId, lss};
use canopen_host::eds::{DataType, Eds, Entry, Value};

use super::sdo::{Channel, Step};
use crate::{
    device::{self, Device, FLUID_POWER_PROFILE},
    dictionary::{Address, Dictionary},
    emergency,
    mapping::{Mappings, pdo_name},
    operations::entries::{Shown, guess_type},
    units::Scale,
    valve::{STATUS_WORD, Status},
};

pub(super) struct Meaning {
    pub(super) service: String,
    pub(super) node: Option<NodeId>,
    pub(super) text: String,
    /// The entries whose values the frame carries or completes.
    pub(super) values: Vec<serde_json::Value>,
}

impl Meaning {
    pub(super) fn new(service: impl Display, node: Option<NodeId>, text: impl Display) -> Self {
        Self { service: service.to_string(), node, text: text.to_string(), values: Vec::new() }
    }
}

pub(super) struct Decoder {
    given: Option<Dictionary>,
    /// For other devices, and for valves.
    standard: [Dictionary; 2],
    nodes: BTreeMap<NodeId, Node>,
    /// The node and communication object of each known PDO.
    pdos: HashMap<CanId, (NodeId, u16)>,
}

#[derive(Default)]
struct Node {
    has_eds: bool,
    is_valve: bool,
    mappings: Mappings,
    /// What a reset brings back, as far as is known.
    first_mappings: Mappings,
    channel: Channel,
    nmt_state: Option<NmtState>,
    valve_state: Option<String>,
}

impl Decoder {
    pub(super) fn new(eds: Option<Eds>, described: &[NodeId]) -> Result<Self> {
        let given = eds.map(Dictionary::from_eds);
        let mut nodes = BTreeMap::new();
        for (&id, dictionary) in described.iter().filter_map(|id| Some((id, given.as_ref()?))) {
            let mappings = Mappings::from_eds(&dictionary.eds, id);
            let (first_mappings, is_valve) = (mappings.clone(), dictionary.is_valve);
            nodes.insert(
                id,
                Node { has_eds: true, is_valve, mappings, first_mappings, ..Node::default() },
            );
        }
        let standard = [Dictionary::standard(false)?, Dictionary::standard(true)?];
        let mut decoder = Self { given, standard, nodes, pdos: HashMap::new() };
        decoder.index_pdos();
        Ok(decoder)
    }

    pub(super) fn learn_from(&mut self, device: &mut Device) -> Result<(), device::Error> {
        self.learn(device.node(), device.is_valve()?, Mappings::read(device)?);
        Ok(())
    }

    pub(super) fn learn(&mut self, id: NodeId, is_valve: bool, mappings: Mappings) {
        let node = self.node(id);
        node.is_valve = is_valve;
        node.first_mappings = mappings.clone();
        node.mappings = mappings;
        self.index_pdos();
    }

    /// Each node that it knows of, whether that is a valve, and its PDOs.
    pub(super) fn knowledge(&self) -> impl Iterator<Item = (NodeId, bool, &Mappings)> {
        self.nodes.iter().map(|(&id, node)| (id, node.is_valve, &node.mappings))
    }

    pub(super) fn decode(&mut self, frame: &Frame) -> Meaning {
        if let Some(&(node, communication)) = self.pdos.get(&frame.id()) {
            return self.pdo(node, communication, frame);
        }
        let id = frame.id().cob_id();
        let (function, node) = (id & !0x7F, NodeId::new(id as u8 & 0x7F));
        match (function, node, frame.data()) {
            (0x000, None, &[command, target]) => match NmtCommand::from_byte(command) {
                Some(command) if target == 0 => {
                    Meaning::new("NMT", None, format_args!("{command}, all nodes"))
                }
                Some(command) => Meaning::new("NMT", NodeId::new(target), command),
                None => Meaning::new("NMT", NodeId::new(target), "unknown command"),
            },
            (0x080, None, &[counter]) => {
                Meaning::new("SYNC", None, format_args!("counter {counter}"))
            }
            (0x080, None, _) => Meaning::new("SYNC", None, ""),
            (0x080, Some(node), &[low, high, register, ..]) => {
                let code = u16::from_le_bytes([low, high]);
                let meaning = emergency::meaning(code, self.node(node).is_valve);
                let present = emergency::register_bits(register).join(", ");
                let present = if register == 0 { "none" } else { &present };
                Meaning::new(
                    "EMCY",
                    Some(node),
                    format_args!("0x{code:04X} {meaning}; errors now: {present}"),
                )
            }
            (0x100, None, bytes) => {
                // Some producers pad it to 8 bytes.
                let bytes = if bytes.len() == 8 { &bytes[..6] } else { bytes };
                let time =
                    Value::from_bytes(DataType::TimeOfDay, bytes).map(|time| time.to_string());
                Meaning::new(
                    "TIME",
                    None,
                    time.map_or("wrong length".into(), |time| {
                        format!("days and ms since 1984: {time}")
                    }),
                )
            }
            (0x080, Some(node), _) => Meaning::new("EMCY", Some(node), "wrong length"),
            (0x180..=0x500, Some(node), _) => {
                let position = (function as u16 - 0x180) / 0x80;
                self.pdo(
                    node,
                    if position.is_multiple_of(2) { 0x1800 } else { 0x1400 } + position / 2,
                    frame,
                )
            }
            (0x580 | 0x600, Some(node), bytes) => match bytes.try_into() {
                Ok(bytes) => self.sdo(node, function == 0x600, bytes),
                Err(_) => Meaning::new("SDO", Some(node), "wrong length"),
            },
            (0x700, Some(_), _) if frame.is_remote() => Meaning::new("GUARDING", node, "request"),
            (0x700, Some(node), &[byte]) => self.heartbeat(node, byte),
            (_, _, &[command, a, b, c, d, ..])
                if [lss::REQUEST_ID, lss::ANSWER_ID].contains(&frame.id()) =>
            {
                Meaning::new(
                    "LSS",
                    None,
                    describe_lss(frame.id() == lss::REQUEST_ID, command, [a, b, c, d]),
                )
            }
            _ => Meaning::new("-", None, ""),
        }
    }

    fn node(&mut self, id: NodeId) -> &mut Node {
        self.nodes.entry(id).or_default()
    }

    fn dictionary(&self, id: NodeId) -> &Dictionary {
        let node = self.nodes.get(&id);
        let given = self.given.as_ref().filter(|_| node.is_some_and(|node| node.has_eds));
        given.unwrap_or(&self.standard[usize::from(node.is_some_and(|node| node.is_valve))])
    }

    fn index_pdos(&mut self) {
        let pdos = self.nodes.iter().flat_map(|(&id, node)| {
            node.mappings.identifiers().map(move |(can_id, index)| (can_id, (id, index)))
        });
        self.pdos = pdos.filter(|(can_id, _)| can_id.raw() != 0).collect();
    }

    fn heartbeat(&mut self, id: NodeId, byte: u8) -> Meaning {
        let node = self.node(id);
        let state = NmtState::from_byte(byte);
        let text = match (std::mem::replace(&mut node.nmt_state, state), state) {
            (_, Some(NmtState::Initialising)) => {
                (node.mappings, node.channel) = (node.first_mappings.clone(), Channel::default());
                self.index_pdos();
                return Meaning::new("BOOT-UP", Some(id), "");
            }
            (Some(before), Some(state)) if before != state => format!("{before} -> {state}"),
            (_, Some(state)) => state.to_string(),
            (_, None) => "unknown state".into(),
        };
        Meaning::new("HEARTBEAT", Some(id), text)
    }

    fn sdo(&mut self, id: NodeId, from_client: bool, bytes: [u8; 8]) -> Meaning {
        let mut meaning = Meaning::new("SDO", Some(id), "");
        let (words, address, value) = match self.node(id).channel.follow(from_client, bytes) {
            Step::Note(words, address) => (words, address, None),
            Step::Writing(address, value) => ("write".into(), Some(address), Some(value)),
            Step::Done { verb, address, value } => {
                let (node, bytes) = (self.node(id), value.as_deref());
                if address.index == 0x1000 {
                    node.is_valve |= bytes
                        .is_some_and(|bytes| bytes.starts_with(&FLUID_POWER_PROFILE.to_le_bytes()));
                } else if bytes.is_some_and(|bytes| node.mappings.note(address, bytes)) {
                    self.index_pdos();
                }
                (verb.into(), Some(address), value)
            }
        };
        let entry = address.map(|address| match self.dictionary(id).name(address) {
            Some(name) => format!(" {address} {name}"),
            None => format!(" {address}"),
        });
        let value = address.zip(value).map(|(address, bytes)| {
            format!(" = {}", self.value(id, address, &bytes, &mut meaning))
        });
        meaning.text = words + &entry.unwrap_or_default() + &value.unwrap_or_default();
        meaning
    }

    fn pdo(&mut self, id: NodeId, communication: u16, frame: &Frame) -> Meaning {
        let mut meaning = Meaning::new(pdo_name(communication), Some(id), "");
        let entries = self.node(id).mappings.entries(communication);
        let mut data =
            frame.data().iter().rev().fold(0u128, |sum, &byte| sum << 8 | u128::from(byte));
        meaning.text = match entries {
            _ if frame.is_remote() => "request".into(),
            None => "mapping not known".into(),
            Some(entries)
                if entries.iter().map(|&(_, bits)| usize::from(bits)).sum::<usize>()
                    > 8 * frame.dlc() =>
            {
                "shorter than its mapping".into()
            }
            Some(entries) => {
                let mut parts = Vec::new();
                for (address, bits) in entries {
                    let bytes = (data & ((1 << bits) - 1)).to_le_bytes();
                    data >>= bits;
                    // Lower indices are dummies, which fill gaps.
                    if address.index >= 0x1000 {
                        let name = self.dictionary(id).name(address).unwrap_or(address.to_string());
                        let value = self.value(
                            id,
                            address,
                            &bytes[..bits.div_ceil(8).into()],
                            &mut meaning,
                        );
                        parts.push(format!("{name} = {value}"));
                    }
                }
                parts.join(", ")
            }
        };
        meaning
    }

    /// A value in words. It is also added to the values of `meaning`.
    fn value(
        &mut self,
        id: NodeId,
        address: Address,
        bytes: &[u8],
        meaning: &mut Meaning,
    ) -> String {
        let dictionary = self.dictionary(id);
        let typed = dictionary
            .entry(address)
            .map(Entry::data_type)
            .and_then(|data_type| Value::from_bytes(data_type, bytes).ok());
        let Some(value) = typed.or_else(|| Value::from_bytes(guess_type(bytes), bytes).ok()) else {
            return String::new();
        };
        let shown = Shown { address, value, scale: Scale::assume(dictionary, address), dictionary };
        meaning.values.push(shown.json());
        let (true, STATUS_WORD, Some(word)) =
            (dictionary.is_valve, address.index, shown.value.as_integer())
        else {
            return shown.text();
        };
        let state = Status(word as u16).to_string();
        match self.node(id).valve_state.replace(state.clone()) {
            Some(before) if before != state => format!("0x{word:04X} ({before} -> {state})"),
            _ => format!("0x{word:04X} ({state})"),
        }
    }
}

fn describe_lss(is_request: bool, command: u8, argument: [u8; 4]) -> String {
    const PARTS: [&str; 4] = ["vendor-ID", "product code", "revision", "serial number"];
    let ([first, second, ..], number) = (argument, u32::from_le_bytes(argument));
    match (command, is_request) {
        (0x04, _) if first == 0 => "release all".into(),
        (0x04, _) => "select all".into(),
        (0x11, true) => format!("set node-ID {first}"),
        (0x13, true) => BitRate::from_index(second)
            .map_or("set an unknown bit rate".into(), |rate| format!("set {rate}")),
        (0x15, _) => format!("switch bit rate in {} ms", number as u16),
        (0x17, true) => "store".into(),
        (0x11 | 0x13 | 0x17, false) if first == 0 => "done".into(),
        (0x11 | 0x13 | 0x17, false) => format!("refused with code {first}"),
        (0x40..=0x43, _) => format!("select {} {number:#X}", PARTS[usize::from(command - 0x40)]),
        (0x44, _) => "selected".into(),
        (0x46..=0x4B, _) => format!("identify {number:#X}"),
        (0x4C, _) => "any unconfigured device?".into(),
        (0x4F | 0x50, _) => "here".into(),
        (0x51, _) => format!("fastscan {number:#010X}"),
        (0x5A..=0x5D, true) => format!("{}?", PARTS[usize::from(command - 0x5A)]),
        (0x5A..=0x5D, false) => format!("{} {number:#X}", PARTS[usize::from(command - 0x5A)]),
        (0x5E, true) => "node-ID?".into(),
        (0x5E, false) => format!("node-ID {first}"),
        _ => "unknown command".into(),
    }
}
