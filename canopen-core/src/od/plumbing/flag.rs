//! The bits that describe an entry.

pub const GET: u32 = 1 << 0;
pub const SET: u32 = 1 << 1;
pub const VALIDATE: u32 = 1 << 2;
pub const GUARD: u32 = 1 << 3;
pub const ON_WRITE: u32 = 1 << 4;
/// A struct around the field has a cross-field rule.
pub const RULE: u32 = 1 << 5;
pub const RANGE: u32 = 1 << 6;
/// The field holds the value.
pub const IN_RAM: u32 = 1 << 7;

pub const READ: u32 = 1 << 8;
pub const WRITE: u32 = 1 << 9;
pub const CONST: u32 = 1 << 10;
pub const RPDO: u32 = 1 << 11;
pub const TPDO: u32 = 1 << 12;
pub const NOT_ON_CAN: u32 = 1 << 13;
pub const NOT_ON_ETHERCAT: u32 = 1 << 14;
pub const STREAM: u32 = 1 << 15;

pub const PERSIST: u32 = 1 << 16;
pub const AUTOSAVE: u32 = 1 << 17;
/// The default is relative to the node-ID.
pub const NODE_ID: u32 = 1 << 18;
/// The default is a promise about the value after a reset, and belongs in the EDS.
pub const HAS_DEFAULT: u32 = 1 << 19;
/// Set on sub-index 0 only.
pub const ARRAY: u32 = 1 << 20;
/// Set on sub-index 0 only.
pub const RECORD: u32 = 1 << 21;
/// An entry of a PDO mapping.
pub const MAPPING: u32 = 1 << 22;
/// A PDO's value beyond the range becomes the nearest limit.
pub const CLAMP: u32 = 1 << 23;

pub const LOCKS_SHIFT: u32 = 24;
pub const LOCKS: u32 = 0xFF << LOCKS_SHIFT;

pub const ACCESS: u32 = READ | WRITE | CONST;
pub const BUSES: u32 = NOT_ON_CAN | NOT_ON_ETHERCAT;
/// Whatever makes a write more than a store.
pub const WRITE_CHECKS: u32 =
    RANGE | SET | VALIDATE | GUARD | ON_WRITE | RULE | LOCKS | AUTOSAVE | CLAMP;

pub const fn locks(locks: crate::od::Locks) -> u32 {
    (locks.0 as u32) << LOCKS_SHIFT
}
