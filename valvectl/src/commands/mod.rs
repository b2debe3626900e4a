//! The subcommands, a module for each family.

pub(crate) mod access;
pub(crate) mod backup;
pub(crate) mod eds;
pub(crate) mod flash;
pub(crate) mod lss;
pub(crate) mod manage;
pub(crate) mod measure;
pub(crate) mod monitor;
pub(crate) mod nmt;
pub(crate) mod scan;
pub(crate) mod state;
