//! The smaller commands, a file for each family.

pub(crate) mod access;
pub(crate) mod flash;
pub(crate) mod lss;
pub(crate) mod nmt;
pub(crate) mod scan;
pub(crate) mod state;
