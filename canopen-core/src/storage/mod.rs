//! Parameters that survive a power cut.
//!
//! Mark entries `persist` or `autosave`, mount [`StorageObjects`], and poll a [`Storage`] from the
//! main loop: with [`Node::poll_storage`](crate::can::Node::poll_storage) on CAN, and with
//! [`Storage::poll`] on any other bus. The first poll loads.
//!
//! ```
//! use canopen_core::{
//!     ObjectDictionary,
//!     storage::{FlashStore, Group, RamFlash, Storage, StorageEvent, StorageObjects},
//! };
//!
//! #[derive(ObjectDictionary)]
//! struct Amplifier {
//!     #[od(flatten)]
//!     storage: StorageObjects,
//!     #[od(index = 0x2010, rw, persist, default = 1200)]
//!     max_current: u16,
//! }
//!
//! let mut flash = RamFlash::<_, 4, 1024>::new([0xFF; 2048]);
//! let mut storage = Storage::new(FlashStore::new(&mut flash, 0..2048)?);
//! let mut amplifier = Amplifier::new();
//! assert_eq!(storage.poll(&mut amplifier), Some(StorageEvent::Loaded));
//!
//! amplifier.max_current = 900;
//! storage.request_save(Group::All); // as a master does by writing "save" to 0x1010:1
//! while storage.poll(&mut amplifier) != Some(StorageEvent::Saved) {}
//!
//! let mut after_power_cut = Amplifier::new();
//! Storage::new(FlashStore::new(&mut flash, 0..2048)?).poll(&mut after_power_cut);
//! assert_eq!(after_power_cut.max_current, 900);
//! # Ok::<(), canopen_core::storage::StoreError>(())
//! ```

mod crc;
mod encode;
mod engine;
mod factory;
mod flash;
mod format;
mod job;
mod load;
mod objects;
mod pins;
mod receipt;
mod records;
mod save;
mod store;

pub use crc::Crc32;
pub use engine::{Storage, StorageEvent};
pub use flash::{FactoryFlashStore, FlashStore, InvertedFlash, RamFlash};
pub(crate) use format::BusAddress;
pub use objects::{Group, StorageObjects};
#[doc(hidden)]
pub use receipt::Receipt;
pub use store::{Section, Store, StoreError};
