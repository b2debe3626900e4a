//! The subcommands that deal with files, the terminal or a whole bus, a module for each family.

pub(crate) mod backup;
pub(crate) mod eds;
pub(crate) mod entries;
pub(crate) mod flash;
pub(crate) mod lss;
pub(crate) mod manage;
pub(crate) mod monitor;
pub(crate) mod nmt;
pub(crate) mod observe;
pub(crate) mod plot;
pub(crate) mod ui;
