//! Where a value lives in a device, and which of those places make up its configuration.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use anyhow::{Result, bail};
use canopen_core::can::NodeId;
use canopen_host::eds::{DataType, Eds, Entry, Setting, Value};

use crate::{
    device::{FLUID_POWER_PROFILE as FLUID_POWER, MOST_CHANNELS},
    dictionary::Address,
};

pub(super) const DRIVES: u16 = 402;
const INPUT_OUTPUT: u16 = 401;
const ENCODERS: u16 = 406;
/// CiA 408: 1 if the valve obeys its local control word.
pub(super) const LOCAL: Address = Address { index: 0x604F, sub: 0 };
const PARAMETER_SET_CODE: Address = Address { index: 0x6056, sub: 0 };
/// Bit 31 of a COB-ID.
pub(super) const INVALID: i128 = 1 << 31;

/// One value of a selector, and so one set of the entries that it multiplexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bank {
    pub(super) selector: Address,
    pub(super) number: u8,
}

/// An entry, or one bank of a multiplexed entry. Places sort so that each bank is selected once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(super) bank: Option<Bank>,
    pub(super) address: Address,
}

impl From<Address> for Place {
    fn from(address: Address) -> Self {
        Self { bank: None, address }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)?;
        self.bank.map_or(Ok(()), |bank| write!(f, "[{}]", bank.number))
    }
}

pub(crate) type Values = BTreeMap<Place, Value>;

/// What the file has for a number: its value, or else its default.
pub(super) fn stated(file: &Eds, Address { index, sub }: Address) -> Option<i128> {
    let entry = file.entry(index, sub)?;
    entry.value().or(entry.default_value())?.fixed()?.as_integer()
}

pub(super) fn profile(file: &Eds) -> Option<u16> {
    stated(file, Address { index: 0x1000, sub: 0 }).map(|device_type| device_type as u16)
}

/// The index that a profile object has in the first logical device.
fn in_first_device(index: u16) -> u16 {
    match index {
        0x6000..=0x9FFF => 0x6000 + index % 0x800,
        _ => index,
    }
}

/// The entry whose value selects what `entry` shows.
pub(super) fn selector(file: &Eds, entry: &Entry) -> Option<Address> {
    let named = entry.key("SelectedBy").and_then(|text| {
        let text = text.to_ascii_lowercase();
        let (index, sub) = text.split_once("sub").unwrap_or((&text, "0"));
        let index = u16::from_str_radix(index.trim_start_matches("0x"), 16).ok()?;
        Some(Address { index, sub: u8::from_str_radix(sub, 16).ok()? })
    });
    // CiA 408's interface number selects the parameters of the actual value conditioning.
    let is_conditioning = matches!(
        in_first_device(entry.index()),
        0x6102..=0x610F | 0x6120..=0x616F | 0x6202..=0x620F | 0x6220..=0x626F
    ) && profile(file) == Some(FLUID_POWER);
    let selector = named
        .or(is_conditioning.then_some(Address { index: entry.index() & 0xFF00 | 1, sub: 0 }))?;
    let is_usable = file.entry(selector.index, selector.sub).is_some_and(|selector| {
        is_read_write(selector) && Value::from_integer(selector.data_type(), 0).is_ok()
    });
    (is_usable && selector != Address::of(entry)).then_some(selector)
}

pub(super) fn is_interface_number(file: &Eds, selector: Address) -> bool {
    profile(file) == Some(FLUID_POWER) && matches!(in_first_device(selector.index), 0x6101 | 0x6201)
}

fn is_read_write(entry: &Entry) -> bool {
    entry.access().is_readable() && entry.access().is_writable()
}

/// Whether a backup reads the entry: not if that starts something, or yields a log or a program.
pub(crate) fn is_recorded(entry: &Entry) -> bool {
    let is_log = entry.data_type() == DataType::Domain && !entry.access().is_writable();
    let is_service = matches!(entry.index(), ..0x1000 | 0x1021..=0x1026 | 0x1F50)
        || (entry.index() == 0x1003 && entry.sub_index() > 0);
    entry.access().is_readable() && !entry.refuses_scan() && !is_log && !is_service
}

/// Whether writing the entry acts, or moves something, rather than configures.
fn is_command(profile: Option<u16>, entry: &Entry) -> bool {
    match (profile, in_first_device(entry.index())) {
        (_, 0x1003 | 0x1010 | 0x1011 | 0x1013 | 0x1020 | 0x1200 | 0x1F51 | 0x1F82 | 0x6040) => true,
        (Some(FLUID_POWER), 0x6044) => true,
        (Some(FLUID_POWER), index) => {
            let is_setpoint = matches!(index, 0x6300..=0x6780) && index % 0x80 == 0
                || matches!(index, 0x6308 | 0x6388 | 0x6708);
            is_setpoint && entry.sub_index() <= 1
        }
        (Some(DRIVES), 0x6042 | 0x6071 | 0x607A | 0x60B0..=0x60B2 | 0x60C1 | 0x60FF) => true,
        (Some(DRIVES), 0x60FE) => entry.sub_index() == 1,
        (Some(INPUT_OUTPUT), 0x6200 | 0x6220..=0x6227 | 0x6300 | 0x6320 | 0x6410..=0x6414) => true,
        (Some(ENCODERS), 0x6003 | 0x6009 | 0x6010) => true,
        _ => false,
    }
}

/// Whether the value belongs to this one device, as its calibration does.
pub(crate) fn is_factory_data(entry: &Entry) -> bool {
    entry.key("FactoryData").is_some_and(|flag| flag != "0")
}

/// Whether the entry is one that is set once and kept.
pub(crate) fn is_parameter(file: &Eds, entry: &Entry) -> bool {
    is_read_write(entry)
        && is_recorded(entry)
        && !entry.refuses_download()
        && !is_factory_data(entry)
        && !is_command(profile(file), entry)
}

/// Whether the entry is a service of the bus that the device is not on: of CAN if it is on EtherCAT.
/// The PDO mappings, and what the profile and the maker add, are the same on both.
pub(super) fn is_of_other_bus(place: Place, is_can: bool) -> bool {
    match place.address.index {
        0x10F0..=0x10FF | 0x1C00..=0x1C4F => is_can,
        0x1600..=0x17FF | 0x1A00..=0x1BFF => false,
        index => !is_can && (0x1000..0x2000).contains(&index),
    }
}

/// Which of an entry's settings in a file are meant.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Values,
    Defaults,
}

/// The parameters in `file`, as they are to be on the node with this ID.
pub(super) fn configuration(file: &Eds, source: Source, node_id: NodeId) -> Result<Values> {
    let profile = profile(file);
    let driven = driven_by_rpdos(file, node_id);
    let mut values = Values::new();
    for entry in file.entries() {
        // In a profile that is known, a mapped entry may well be a parameter, such as the mode.
        let is_known =
            entry.index() >= 0x6000 && matches!(profile, Some(INPUT_OUTPUT | DRIVES | FLUID_POWER));
        if !is_parameter(file, entry)
            || is_unused_slot(file, entry)
            || is_mark_of_local_control(file, entry)
            || (driven.contains(&Address::of(entry)) && !is_known)
        {
            continue;
        }
        let place = Place::from(Address::of(entry));
        let setting = if source == Source::Values { entry.value() } else { entry.default_value() };
        match selector(file, entry).filter(|_| entry.bank_values().next().is_some()) {
            Some(selector) => {
                let shown = stated(file, selector);
                for (number, value) in entry.bank_values() {
                    if shown == Some(number.into()) && setting.is_some_and(|own| own != value) {
                        bail!(
                            "{place} has two values for the selected bank: make ParameterValue \
                             and BankValue{number} the same"
                        );
                    }
                    let bank = Some(Bank { selector, number });
                    values.insert(Place { bank, ..place }, value.resolve(node_id));
                }
            }
            None if entry.bank_values().next().is_some() => {
                bail!("{place} has bank values, but no selector: add SelectedBy");
            }
            None => {
                // The one value that another tool has saved is that of the bank it saw.
                let bank = selector(file, entry).and_then(|selector| {
                    Some(Bank { selector, number: stated(file, selector)?.try_into().ok()? })
                });
                let value = setting.map(|setting| on_node(file, entry, setting, node_id));
                values.extend(value.map(|value| (Place { bank, ..place }, value)));
            }
        }
    }
    Ok(values)
}

/// A valve sets its parameter set code to 255 by itself when it comes under local control.
fn is_mark_of_local_control(file: &Eds, entry: &Entry) -> bool {
    Address::of(entry) == PARAMETER_SET_CODE
        && profile(file) == Some(FLUID_POWER)
        && (stated(file, PARAMETER_SET_CODE) == Some(255) || sets_local_control(file))
}

pub(super) fn sets_local_control(file: &Eds) -> bool {
    local_switches(file).any(|switch| stated(file, switch).is_some_and(|local| local != 0))
}

/// [`LOCAL`] of each channel that has it.
pub(super) fn local_switches(file: &Eds) -> impl Iterator<Item = Address> {
    let is_valve = profile(file) == Some(FLUID_POWER);
    (1..=MOST_CHANNELS)
        .map(|channel| LOCAL.in_channel(channel))
        .filter(move |switch| is_valve && file.entry(switch.index, switch.sub).is_some())
}

/// A slot of a mapping or an assignment beyond the number of mapped objects, which holds whatever was there last.
fn is_unused_slot(file: &Eds, entry: &Entry) -> bool {
    let count = file.entry(entry.index(), 0).and_then(|count| count.value()?.fixed()?.as_integer());
    matches!(entry.index(), 0x1600..=0x17FF | 0x1A00..=0x1BFF | 0x1C10..=0x1C2F)
        && count.is_some_and(|count| i128::from(entry.sub_index()) > count)
}

/// The entries that a master writes through the RPDOs of this file.
fn driven_by_rpdos(file: &Eds, node_id: NodeId) -> BTreeSet<Address> {
    let is_valid = |mapping: u16| {
        let cob_id = file.entry(mapping - 0x200, 1).and_then(|e| e.value().or(e.default_value()));
        cob_id.and_then(|id| id.resolve(node_id).as_integer()).is_some_and(|id| id & INVALID == 0)
    };
    let is_used = |slot: &&Entry| {
        (0x1600..=0x17FF).contains(&slot.index())
            && (1..=stated(file, Address { index: slot.index(), sub: 0 }).unwrap_or(0))
                .contains(&slot.sub_index().into())
            && is_valid(slot.index())
    };
    let mapped = file.entries().filter(is_used).filter_map(|slot| stated(file, Address::of(slot)));
    mapped.map(|mapped| Address::from_mapping(mapped as u32).0).collect()
}

/// A COB-ID that followed the ID of the file's node follows that of the node it is moved to.
fn on_node(file: &Eds, entry: &Entry, setting: &Setting, node_id: NodeId) -> Value {
    let predefined = match (entry.index(), entry.sub_index()) {
        (0x1014, 0) => Some(0x80),
        (index @ 0x1400..=0x1403, 1) => Some(0x200 + 0x100 * i128::from(index - 0x1400)),
        (index @ 0x1800..=0x1803, 1) => Some(0x180 + 0x100 * i128::from(index - 0x1800)),
        _ => None,
    };
    let moved = || {
        const CAN_ID: i128 = 0x3FFF_FFFF;
        let base = entry.default_value().and_then(Setting::offset).or(predefined)?;
        let (number, old) = (setting.fixed()?.as_integer()?, i128::from(file.node_id()?.get()));
        let moved =
            Value::from_integer(entry.data_type(), number - old + i128::from(node_id.get()));
        moved.ok().filter(|_| number & CAN_ID == (base + old) & CAN_ID)
    };
    moved().unwrap_or_else(|| setting.resolve(node_id))
}
