//! What the manager is told about a node.

use super::{Configuration, Setting};
use crate::{
    Duration,
    can::{NodeId, client::Watch},
};

pub(super) const GUARD_TIME: u16 = 0x100C;
const LIFE_TIME_FACTOR: u16 = 0x100D;
pub(super) const STORE: u16 = 0x1010;
const HEARTBEAT_TIME: u16 = 0x1017;
/// Verify configuration: the date at sub-index 1 and the time at 2.
pub(super) const STAMP: u16 = 0x1020;

const DEFAULT_HEARTBEAT_MILLIS: u16 = 100;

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

/// What a configuration says to the manager itself. It is worked out once, since a list may be long.
#[derive(Clone, Copy, Debug)]
pub(super) struct Directions {
    /// The heartbeat time or the guard time: its index, and its value.
    pub(super) period_index: u16,
    pub(super) period_millis: u16,
    life_time_factor: u8,
    pub(super) stamp: [u32; 2],
    pub(super) stores: bool,
}

impl Directions {
    pub(super) fn of(configuration: Configuration) -> Self {
        let heartbeat = configuration.number(HEARTBEAT_TIME, 0) as u16;
        let guard_time = configuration.number(GUARD_TIME, 0) as u16;
        let life_time_factor = configuration.number(LIFE_TIME_FACTOR, 0) as u8;
        let (period_index, period_millis) = match heartbeat {
            0 if guard_time != 0 && life_time_factor != 0 => (GUARD_TIME, guard_time),
            0 => (HEARTBEAT_TIME, DEFAULT_HEARTBEAT_MILLIS),
            _ => (HEARTBEAT_TIME, heartbeat),
        };
        Self {
            period_index,
            period_millis,
            life_time_factor,
            stamp: [1, 2].map(|sub_index| configuration.number(STAMP, sub_index)),
            stores: configuration.settings().any(|setting| setting.index() == STORE),
        }
    }

    /// Whether a setting is written where the list has it.
    pub(super) fn is_ordinary(&self, setting: &Setting) -> bool {
        ![self.period_index, STAMP, STORE].contains(&setting.index())
    }

    pub(super) fn stamp_at(&self, sub_index: u8) -> u32 {
        let [date, time] = self.stamp;
        if sub_index == 1 { date } else { time }
    }

    /// A period other than the right one, with which neither side takes the other for lost.
    pub(super) fn other_period(&self) -> u16 {
        match self.period_millis {
            millis @ ..0x8000 if self.period_index == GUARD_TIME || millis == 1 => 2 * millis,
            millis if self.period_index == GUARD_TIME => millis ^ 1,
            millis => millis / 2,
        }
    }

    /// Three heartbeats in a row must be missing before a node is lost.
    pub(super) fn silence(&self) -> Duration {
        Duration::from_micros(3500 * u64::from(self.period_millis))
    }

    pub(super) fn watch(&self) -> Watch {
        if self.period_index == GUARD_TIME {
            let guard_time = Duration::from_millis(self.period_millis.into());
            Watch::Guarding { guard_time, life_time_factor: self.life_time_factor }
        } else {
            Watch::Heartbeat { timeout: self.silence() }
        }
    }
}
