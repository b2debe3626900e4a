//! What the manager is told about a node.

use super::Configuration;
use crate::can::NodeId;

/// A node that a [`Manager`](super::Manager) is to boot: what it must be, and what it is given.
///
/// Only those parts of its identity are checked that are named here.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct NodePlan<'a> {
    pub(super) id: NodeId,
    pub(super) is_mandatory: bool,
    /// 0x1000, and then sub-indices 1 to 4 of 0x1018.
    identity: [Option<u32>; 5],
    pub(super) configuration: Configuration<'a>,
}

impl<'a> NodePlan<'a> {
    /// A node without which the network is not [ready](super::Manager::ready_since).
    pub const fn mandatory(id: NodeId) -> Self {
        let configuration = Configuration::from_settings(&[]);
        Self { id, is_mandatory: true, identity: [None; 5], configuration }
    }

    /// A node that the machine can do without.
    pub const fn optional(id: NodeId) -> Self {
        Self { is_mandatory: false, ..Self::mandatory(id) }
    }

    /// The device type, 0x1000. A number below 0x10000, such as 408, names just the profile, and
    /// the upper half is not compared.
    pub const fn with_device_type(mut self, device_type: u32) -> Self {
        self.identity[0] = Some(device_type);
        self
    }

    /// The vendor-ID, 0x1018:01.
    pub const fn with_vendor_id(mut self, vendor_id: u32) -> Self {
        self.identity[1] = Some(vendor_id);
        self
    }

    /// The product code, 0x1018:02.
    pub const fn with_product_code(mut self, product_code: u32) -> Self {
        self.identity[2] = Some(product_code);
        self
    }

    /// The revision number, 0x1018:03. The upper half must be equal, and the lower at least this.
    pub const fn with_revision(mut self, revision: u32) -> Self {
        self.identity[3] = Some(revision);
        self
    }

    /// The serial number, 0x1018:04.
    pub const fn with_serial_number(mut self, serial_number: u32) -> Self {
        self.identity[4] = Some(serial_number);
        self
    }

    /// What it is given each time it boots.
    pub const fn with_configuration(self, configuration: Configuration<'a>) -> Self {
        Self { configuration, ..self }
    }

    /// The next part of the identity after `part` that is to be checked.
    pub(super) fn part_after(&self, part: u8) -> Option<u8> {
        (part + 1..5).find(|&next| self.expected(next).is_some())
    }

    /// What was expected, if `found` will not do for this part of the identity.
    pub(super) fn mismatch(&self, part: u8, found: u32) -> Option<u32> {
        self.expected(part).filter(|&expected| match part {
            0 if expected <= 0xFFFF => found & 0xFFFF != expected,
            3 => found >> 16 != expected >> 16 || found < expected,
            _ => found != expected,
        })
    }

    fn expected(&self, part: u8) -> Option<u32> {
        *self.identity.get(usize::from(part))?
    }
}
