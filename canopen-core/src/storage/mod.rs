//! Parameters that survive a power cut.

mod chip;
mod crc;
mod flash;
mod ram_flash;
mod store;

pub use crc::Crc32;
pub use flash::FlashStore;
pub use ram_flash::RamFlash;
pub use store::{Store, StoreError};
