//! A DCF as the list of writes that a network manager makes at each boot of a node.

use anyhow::{Context, Result, bail};
use canopen_core::can::{NodeId, manager::NodePlan};
use canopen_host::eds::{Eds, Value};

use super::gate::Gate;
use super::identity;
use super::place::{self, LOCAL, Place, Source, Values};
use crate::{device::FLUID_POWER_PROFILE, dictionary::Address};

/// What a DCF says about its node. Control words, setpoints and other commands are not part of it.
pub(crate) struct BootList {
    /// The node and its identity.
    pub(crate) plan: NodePlan<'static>,
    pub(crate) node: NodeId,
    pub(crate) is_valve: bool,
    /// Whether the file asks for local control, which the list switches off instead.
    pub(crate) drops_local_control: bool,
    pub(crate) writes: Vec<(Address, Value)>,
}

impl BootList {
    pub(crate) fn of(file: &Eds) -> Result<Self> {
        let node = file.node_id().context(
            "it names no node: a DCF has a NodeID in [DeviceComissioning], and `valvectl backup` writes one",
        )?;
        if let Some(index) = file.missing_objects().first() {
            bail!("it lists 0x{index:04X} but lacks it, and may be cut short");
        }
        let mut values = place::configuration(file, Source::Values, node)?;
        let is_valve = place::profile(file) == Some(FLUID_POWER_PROFILE);
        let mut writes = Vec::new();
        // Under local control a valve enables itself.
        let local = if is_valve { values.remove(&LOCAL.into()) } else { None };
        if let Some(local) = &local {
            writes.push((LOCAL, Value::from_integer(local.data_type(), 0)?));
        }
        let to_open = close_gates(file, node, &mut values, &mut writes);
        write_banks(file, &values, &mut writes)?;
        writes.extend(to_open.into_iter().rev());
        writes.extend(stamp(file, node));
        Ok(Self {
            plan: plan(file, node),
            node,
            is_valve,
            drops_local_control: local.is_some_and(|local| local.as_integer() != Some(0)),
            writes,
        })
    }
}

/// A number of 0 in a file says that any will do. Like `restore`, it takes a replacement part: one
/// with another revision or serial number.
fn plan(file: &Eds, node: NodeId) -> NodePlan<'static> {
    let stated = |index, sub, key| {
        identity::stated(file, Address { index, sub }, key).filter(|&number| number != 0)
    };
    let plan = NodePlan::mandatory(node);
    let plan = stated(0x1000, 0, "").map_or(plan, |number| plan.with_device_type(number));
    let plan = stated(0x1018, 1, "VendorNumber").map_or(plan, |number| plan.with_vendor_id(number));
    stated(0x1018, 2, "ProductNumber").map_or(plan, |number| plan.with_product_code(number))
}

/// The date and time in 0x1020. They are no parameter, but tell the manager when to skip the list.
fn stamp(file: &Eds, node: NodeId) -> impl Iterator<Item = (Address, Value)> {
    let entries = [1, 2].into_iter().filter_map(|sub| file.entry(0x1020, sub));
    entries.filter_map(move |entry| Some((Address::of(entry), entry.value()?.resolve(node))))
}

/// Takes the gates out of `values`, closes them, and returns the writes that open them again. One
/// that the file gives no value opens with its default.
fn close_gates(
    file: &Eds,
    node: NodeId,
    values: &mut Values,
    writes: &mut Vec<(Address, Value)>,
) -> Vec<(Address, Value)> {
    // A PDO's transmission type and event timer may change while it is valid.
    let needs_gate = |place: &Place| {
        let Address { index, sub } = place.address;
        !matches!((index, sub), (0x1400..=0x15FF | 0x1800..=0x19FF, 2 | 5))
    };
    let mut to_open = Vec::new();
    for gate in Gate::around(values.keys().copied().filter(needs_gate), file) {
        let address = gate.place.address;
        let entry = file.entry(address.index, address.sub);
        let Some(entry) =
            entry.filter(|entry| address != LOCAL && place::is_parameter(file, entry))
        else {
            continue;
        };
        let default = || Some(entry.default_value()?.resolve(node));
        let Some(open) = values.remove(&gate.place).or_else(default) else { continue };
        let closed = gate.closed(&open).filter(|closed| *closed != open);
        writes.push((address, closed.clone().unwrap_or(open.clone())));
        to_open.extend(closed.map(|_| (address, open)));
    }
    to_open
}

/// Writes the values, each bank after its selector, and leaves the selectors as the file has them.
fn write_banks(file: &Eds, values: &Values, writes: &mut Vec<(Address, Value)>) -> Result<()> {
    let select = |selector: Address, number: i128| {
        let entry = file.entry(selector.index, selector.sub).context("a selector is missing")?;
        let value = Value::from_integer(entry.data_type(), number);
        anyhow::Ok((selector, value.with_context(|| format!("{selector} cannot select {number}"))?))
    };
    let mut selected = None;
    let mut selectors = Vec::new();
    // The maker's entries follow the profile's, since some record that one of those was written.
    let mut values: Vec<_> = values.iter().collect();
    values.sort_by_key(|(place, _)| (place.bank, matches!(place.address.index, 0x2000..=0x5FFF)));
    for (place, value) in values {
        if let Some(bank) = place.bank.filter(|_| place.bank != selected) {
            writes.push(select(bank.selector, bank.number.into())?);
            selectors.push(bank.selector);
            selected = place.bank;
        }
        writes.push((place.address, value.clone()));
    }
    selectors.dedup();
    for selector in selectors {
        writes
            .extend(place::stated(file, selector).map(|home| select(selector, home)).transpose()?);
    }
    Ok(())
}
