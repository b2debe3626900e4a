//! What several targets share.

pub(crate) mod board;
pub(crate) mod coe;
pub(crate) mod entries;
pub(crate) mod input;
pub(crate) mod media;
pub(crate) mod sdo_rules;
