//! The names and types of entries: from the device's EDS, or else the standard's.

mod choices;
mod information;
mod profile;
mod source;

use std::fmt;

use anyhow::Result;
use canopen_host::eds::{DataType, Eds, Entry};

pub(crate) use self::source::backup_eds;
use crate::{device::FLUID_POWER_PROFILE, exit::Exit, typed};

/// `INDEX TYPE NAME` for a single value; `INDEX - NAME` and then `:SUB TYPE NAME` for a record.
const COMMUNICATION: &str = "\
1000 u32 Device type
1001 u8 Error register
1005 u32 COB-ID SYNC
1006 u32 Communication cycle period
1007 u32 Synchronous window length
1008 string Device name
1009 string Hardware version
100A string Software version
100C u16 Guard time
100D u8 Life time factor
1010 - Store parameters
:1 u32 All
1011 - Restore default parameters
:1 u32 All
1012 u32 COB-ID TIME
1014 u32 COB-ID EMCY
1015 u16 Inhibit time EMCY
1017 u16 Producer heartbeat time
1018 - Identity
:1 u32 Vendor-ID
:2 u32 Product code
:3 u32 Revision number
:4 u32 Serial number
1019 u8 Synchronous counter overflow value
1F80 u32 NMT startup
";

const VALVE: &str = "\
6040 u16 Control word
6041 u16 Status word
6042 i8 Device mode
6043 i8 Control mode
604E u16 Error code
604F i8 Local
6050 string Device version
6052 string Serial number text
6053 string Description
6054 string Model description
6057 string Vendor name
605F u32 Capability
";

/// The control blocks of CiA 408: first index, name, and the type of their signals.
const BLOCKS: [(u16, &str, &str); 6] = [
    (0x6300, "Spool", "i16"),
    (0x6380, "Pressure", "i16"),
    (0x6480, "Open-loop", "i32"),
    (0x6500, "Speed", "i32"),
    (0x6580, "Force", "i32"),
    (0x6600, "Position", "i32"),
];

/// Where an entry is. It prints as `0x6300:01`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Address {
    pub(crate) index: u16,
    pub(crate) sub: u8,
}

impl Address {
    pub(crate) fn of(entry: &Entry) -> Self {
        Self { index: entry.index(), sub: entry.sub_index() }
    }

    /// Where this channel, counted from 1, has what the first one has here.
    pub(crate) fn in_channel(self, channel: u8) -> Self {
        match self.index {
            0x6000..0x6800 => Self { index: self.index + 0x800 * u16::from(channel - 1), ..self },
            _ => self,
        }
    }

    /// The channel whose part of the profile area this is in.
    pub(crate) fn channel(self) -> Option<u8> {
        (0x6000..0xA000).contains(&self.index).then(|| ((self.index - 0x6000) / 0x800) as u8 + 1)
    }

    /// How a PDO mapping names this many bits of the entry.
    pub(crate) fn mapping(self, bits: u8) -> u32 {
        u32::from(self.index) << 16 | u32::from(self.sub) << 8 | u32::from(bits)
    }

    /// The entry and its length in bits that a PDO mapping names.
    pub(crate) fn from_mapping(mapping: u32) -> (Self, u8) {
        (Self { index: (mapping >> 16) as u16, sub: (mapping >> 8) as u8 }, mapping as u8)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{:04X}:{:02X}", self.index, self.sub)
    }
}

pub(crate) struct Dictionary {
    pub(crate) eds: Eds,
    pub(crate) is_valve: bool,
    /// Whether it is the device's own, rather than the standard's.
    pub(crate) is_complete: bool,
}

impl Dictionary {
    pub(crate) fn from_eds(eds: Eds) -> Self {
        let device_type =
            eds.entry(0x1000, 0).and_then(|entry| entry.default_value()?.fixed()?.as_integer());
        let is_valve = device_type.is_some_and(|number| number as u16 == FLUID_POWER_PROFILE);
        Self { eds, is_valve, is_complete: true }
    }

    /// The entries that every device has, or every valve.
    pub(crate) fn standard(is_valve: bool) -> Result<Self> {
        Self::standard_in(is_valve, 1, "")
    }

    /// `more` has further lines for the table of a valve.
    fn standard_in(is_valve: bool, channel: u8, more: &str) -> Result<Self> {
        let list = |index: u16, name: &str, kind: &str, item: &str, count: u8| {
            let items: String =
                (1..=count).map(|sub| format!(":{sub:X} {kind} {item} {sub}\n")).collect();
            format!("{index:X} - {name}\n:0 u8 Count\n{items}")
        };
        let mut table = COMMUNICATION.to_owned()
            + &list(0x1003, "Error history", "u32", "Error", 16)
            + &list(0x1016, "Consumer heartbeat time", "u32", "Consumer", 8);
        for (base, kind) in [(0x1400, "RPDO"), (0x1800, "TPDO")] {
            for (index, number) in (base..).zip(1..=4) {
                table += &format!(
                    "{index:X} - {kind} {number}\n:1 u32 COB-ID\n:2 u8 Transmission type\n\
                     :3 u16 Inhibit time\n:5 u16 Event timer\n"
                );
                table +=
                    &list(index + 0x200, &format!("{kind} {number} mapping"), "u32", "Entry", 8);
            }
        }
        if is_valve {
            table += VALVE;
            table += more;
            for (base, block, kind) in BLOCKS {
                for (offset, signal) in
                    [(0, "setpoint"), (1, "actual value"), (0x10, "demand value")]
                {
                    table += &quantity(base + offset, &format!("{block} {signal}"), kind);
                }
            }
        }
        Ok(Self { eds: Eds::parse(table_as_eds(&table, channel)?)?, is_valve, is_complete: false })
    }

    pub(crate) fn entry(&self, address: Address) -> Option<&Entry> {
        self.eds.entry(address.index, address.sub)
    }

    pub(crate) fn type_of(&self, address: Address) -> Result<DataType> {
        let cure = if self.is_complete {
            "see `valvectl list`"
        } else {
            "give the device's EDS with --eds"
        };
        (self.entry(address).map(Entry::data_type)).ok_or_else(|| {
            Exit::Usage.because(format_args!("the type of {address} is not known: {cure}"))
        })
    }

    /// The entry's name. The value of a quantity goes by the name of its object.
    pub(crate) fn name(&self, address: Address) -> Option<String> {
        match self.eds.object(address.index) {
            Some(object) if self.is_quantity(address) => Some(object.name().into()),
            _ => self.entry(address).map(|entry| self.eds.full_name(entry)),
        }
    }

    /// Whether this is the value in one of the profile's records of value, unit and prefix.
    pub(crate) fn is_quantity(&self, address: Address) -> bool {
        let Some(object) = self.eds.object(address.index) else { return false };
        let is =
            |sub, data_type| object.entry(sub).is_some_and(|entry| entry.data_type() == data_type);
        let last = object.entries().last().map_or(0, Entry::sub_index);
        let whole = last == 3 && is(2, DataType::Unsigned8) && is(3, DataType::Integer8);
        let value_alone = last == 1 && address.index >= 0x6000;
        self.is_valve && address.sub == 1 && (whole || value_alone)
    }

    pub(crate) fn resolve_all(&self, texts: &[String], channel: u8) -> Result<Vec<Address>> {
        let groups = texts.iter().map(|text| self.resolve(text, channel));
        Ok(groups.collect::<Result<Vec<_>>>()?.concat())
    }

    /// The one entry that the user means.
    pub(crate) fn resolve_one(&self, text: &str, channel: u8) -> Result<Address> {
        match self.resolve(text, channel)?[..] {
            [address] => Ok(address),
            ref several => {
                Err(Exit::Usage.because(format_args!("name one entry: {}", self.choices(several))))
            }
        }
    }

    /// The entries that the user means: one, or all those of one object. An index or a name of the
    /// first channel stands for its like in `channel`.
    pub(crate) fn resolve(&self, text: &str, channel: u8) -> Result<Vec<Address>> {
        let found: Vec<_> = match parse_address(text) {
            Some((index, Some(sub))) => {
                return Ok(vec![Address { index, sub }.in_channel(channel)]);
            }
            Some((index, None)) => {
                let address = Address { index, sub: 0 }.in_channel(channel);
                match self.eds.object(address.index) {
                    Some(object) => object.entries().iter().map(Address::of).collect(),
                    None => vec![address],
                }
            }
            None => self.find(text, channel),
        };
        match found.first() {
            None => Err(Exit::Usage.because(self.unknown_name(text))),
            Some(first) if found.iter().any(|other| other.index != first.index) => {
                Err(Exit::Usage.because(format_args!("{text:?} may be {}", self.choices(&found))))
            }
            Some(_) => Ok(found
                .iter()
                .find(|&&one| self.is_quantity(one))
                .map_or(found.clone(), |&one| vec![one])),
        }
    }

    /// Files give the channels' entries either the same names, or names that start with the channel.
    fn find(&self, name: &str, channel: u8) -> Vec<Address> {
        let find = |name: &str| Vec::from_iter(self.eds.find(name).into_iter().map(Address::of));
        let mut found = find(&format!("Channel {channel} {name}"));
        if found.is_empty() {
            found = find(name);
        }
        // The standard's name is good for an entry that the maker has named otherwise.
        if found.is_empty()
            && self.is_complete
            && let Ok(standard) = Self::standard_in(self.is_valve, channel, "")
        {
            found = standard.find(name, channel);
            found.retain(|&address| self.entry(address).is_some());
        }
        if found.iter().any(|address| address.channel() == Some(channel)) {
            found.retain(|address| address.channel().is_none_or(|other| other == channel));
        }
        found.into_iter().map(|address| address.in_channel(channel)).collect()
    }

    pub(crate) fn choices(&self, addresses: &[Address]) -> String {
        const SHOWN: usize = 4;
        let describe =
            |&address: &Address| format!("{address} ({})", self.name(address).unwrap_or_default());
        let shown: Vec<_> = addresses.iter().take(SHOWN).map(describe).collect();
        match addresses.len() - shown.len() {
            0 => shown.join(" or "),
            more => format!("{} or {more} more", shown.join(", ")),
        }
    }

    fn unknown_name(&self, text: &str) -> String {
        let wanted = text.to_lowercase();
        let words = || wanted.split(|c: char| !c.is_alphanumeric());
        let similar: Vec<_> = (self.eds.objects().iter())
            .filter(|object| words().all(|word| object.name().to_lowercase().contains(word)))
            .filter_map(|object| object.entry(1).or(object.entry(0)).map(Address::of))
            .collect();
        let cure = match (similar.is_empty(), self.is_complete) {
            (false, _) => format!("try {}", self.choices(&similar)),
            (true, true) => "see `valvectl list`, or give an index such as 0x6300:01".into(),
            (true, false) => {
                "give the device's EDS with --eds, or an index such as 0x6300:01".into()
            }
        };
        format!("no entry is named {text:?}: {cure}")
    }
}

/// `0x6300`, `6300h`, `6300:01`, `6300.1` or `6300sub1`. Both numbers are hexadecimal.
pub(crate) fn parse_address(text: &str) -> Option<(u16, Option<u8>)> {
    let text = text.to_lowercase().replace("sub", ":");
    let mut parts = text.split([':', '.', ',', '/', ' ']).filter(|part| !part.is_empty());
    let index = parts.next().map(|part| typed::hex_digits(part).unwrap_or(part))?;
    let index = u16::from_str_radix(index, 16).ok().filter(|_| index.len() == 4)?;
    match (parts.next(), parts.next()) {
        (None, _) => Some((index, None)),
        (Some(sub), None) => Some((index, Some(parse_sub_index(sub)?))),
        _ => None,
    }
}

pub(crate) fn parse_sub_index(text: &str) -> Option<u8> {
    let digits = typed::hex_digits(text).unwrap_or(text);
    u8::from_str_radix(digits, 16).ok().filter(|_| digits.len() < 4)
}

/// The table's lines for a record of value, unit and prefix.
fn quantity(index: u16, name: &str, kind: &str) -> String {
    format!("{index:X} - {name}\n:1 {kind} Value\n:2 u8 Unit\n:3 i8 Prefix\n")
}

/// The table's entries that a device only shows, by the index in its first channel.
fn is_read_only(index: u16) -> bool {
    let is_signal = index >= 0x6300 && matches!(index & 0x7F, 0x01 | 0x10 | 0x50);
    let is_identity = matches!(index, 0x1008..=0x100A | 0x1018 | 0x6050 | 0x6052 | 0x6054 | 0x6057);
    is_signal || is_identity || matches!(index, 0x1000 | 0x1001 | 0x6041 | 0x604E | 0x605F)
}

fn table_as_eds(table: &str, channel: u8) -> Result<String> {
    let (mut text, mut object, mut access) = (String::new(), 0, "rw");
    for line in table.lines() {
        let Some((place, (kind, name))) =
            line.split_once(' ').and_then(|(place, rest)| Some((place, rest.split_once(' ')?)))
        else {
            continue;
        };
        text += &match place.strip_prefix(':') {
            Some(sub) => format!("[{object:X}sub{sub}]\n"),
            None => {
                let index = u16::from_str_radix(place, 16)?;
                object = Address { index, sub: 0 }.in_channel(channel).index;
                access = if is_read_only(index) { "ro" } else { "rw" };
                format!("[{object:X}]\n")
            }
        };
        text += &match kind {
            "-" => format!("ParameterName={name}\nObjectType=9\n"),
            _ => format!(
                "ParameterName={name}\nDataType={}\nAccessType={access}\n",
                kind.parse::<DataType>()?.code()
            ),
        };
    }
    Ok(text)
}
