//! What a configuration says to the manager itself.

use super::{Configuration, Setting};
use crate::{Duration, can::client::Watch};

const GUARD_TIME: u16 = 0x100C;
const LIFE_TIME_FACTOR: u16 = 0x100D;
pub(super) const STORE: u16 = 0x1010;
const HEARTBEAT_TIME: u16 = 0x1017;
/// Verify configuration: the date at sub-index 1 and the time at 2.
pub(super) const STAMP: u16 = 0x1020;

const DEFAULT_PERIOD_MILLIS: u16 = 100;
const DEFAULT_LIFE_TIME_FACTOR: u8 = 3;

/// It is worked out once, since a list may be long. A number that the list lacks is 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Directions {
    heartbeat_millis: u16,
    guard_millis: u16,
    life_time_factor: u8,
    pub(super) stamp: [u32; 2],
    pub(super) stores: bool,
    /// Whether the node has turned out to have no 0x1017. CiA 301 then requires guarding of it.
    pub(super) lacks_heartbeat: bool,
}

impl Directions {
    pub(super) fn of(configuration: Configuration) -> Self {
        Self {
            heartbeat_millis: configuration.number(HEARTBEAT_TIME, 0) as u16,
            guard_millis: configuration.number(GUARD_TIME, 0) as u16,
            life_time_factor: configuration.number(LIFE_TIME_FACTOR, 0) as u8,
            stamp: [1, 2].map(|sub_index| configuration.number(STAMP, sub_index)),
            stores: configuration.settings().any(|setting| setting.index() == STORE),
            lacks_heartbeat: false,
        }
    }

    pub(super) fn is_guarded(&self) -> bool {
        let sets_guarding = self.guard_millis != 0 && self.life_time_factor != 0;
        self.lacks_heartbeat || sets_guarding && self.heartbeat_millis == 0
    }

    /// The entry with the period of the node's signs of life.
    pub(super) fn period_index(&self) -> u16 {
        if self.is_guarded() { GUARD_TIME } else { HEARTBEAT_TIME }
    }

    pub(super) fn period_millis(&self) -> u16 {
        match (self.guard_millis, self.heartbeat_millis) {
            (millis @ 1.., _) if self.is_guarded() => millis,
            (_, millis @ 1..) => millis,
            _ => DEFAULT_PERIOD_MILLIS,
        }
    }

    /// A period other than the right one, with which neither side takes the other for lost.
    pub(super) fn other_period(&self) -> u16 {
        match self.period_millis() {
            millis @ ..0x8000 if self.is_guarded() || millis == 1 => 2 * millis,
            millis if self.is_guarded() => millis ^ 1,
            millis => millis / 2,
        }
    }

    /// Whether a setting is written where the list has it.
    pub(super) fn is_ordinary(&self, setting: &Setting) -> bool {
        match setting.index() {
            STAMP | STORE => false,
            GUARD_TIME => !self.is_guarded(),
            HEARTBEAT_TIME => self.is_guarded() && !self.lacks_heartbeat,
            _ => true,
        }
    }

    pub(super) fn stamp_at(&self, sub_index: u8) -> u32 {
        let [date, time] = self.stamp;
        if sub_index == 1 { date } else { time }
    }

    /// Three heartbeats in a row must be missing before a node is lost.
    pub(super) fn silence(&self) -> Duration {
        Duration::from_micros(3500 * u64::from(self.period_millis()))
    }

    pub(super) fn watch(&self) -> Watch {
        if !self.is_guarded() {
            return Watch::Heartbeat { timeout: self.silence() };
        }
        Watch::Guarding {
            guard_time: Duration::from_millis(self.period_millis().into()),
            life_time_factor: match self.life_time_factor {
                0 => DEFAULT_LIFE_TIME_FACTOR,
                factor => factor,
            },
        }
    }
}
