//! The object dictionary: your struct, and the one path by which every bus reads and writes it.
//!
//! Derive [`ObjectDictionary`] on the struct that holds the device's objects. The application uses
//! its fields directly. Buses and storage go through an [`Entry`], which checks every write.
//!
//! ```
//! use canopen_core::{AbortCode, ObjectDictionary};
//!
//! #[derive(ObjectDictionary)]
//! struct Amplifier {
//!     /// Maximum current
//!     #[od(index = 0x2010, rw, range = 0..=2500, default = 1200, unit = "mA")]
//!     max_current: u16,
//! }
//!
//! let mut amplifier = Amplifier::new();
//! assert_eq!(amplifier.max_current, 1200);
//! assert_eq!(amplifier.write(0x2010, 0, 2501u16), Err(AbortCode::VALUE_TOO_HIGH));
//! ```

mod access;
mod buffer;
pub(crate) mod build;
mod data_type;
mod dictionary;
pub(crate) mod plumbing;
pub(crate) mod table;
mod transfer;
mod types;
mod value;

#[doc = include_str!("../../docs/derive.md")]
pub mod derive_reference {}

pub use access::WriteMode;
pub use buffer::Buffer;
pub use canopen_od_derive::{ObjectBlock, ObjectDictionary, ObjectRecord, ObjectValue};
pub use data_type::{DataType, ParseDataTypeError};
pub use dictionary::{Area, ObjectDictionary};
pub use plumbing::ObjectBlock;
pub(crate) use plumbing::ObjectField;
pub use table::{Access, Entry, Fieldbus, Name, Names, Object, ObjectCode, Table};
pub use transfer::{Download, Upload};
pub use types::{
    Deferred, Domain, I24, I40, I48, I56, Level, Locks, Origin, Quantity, ScaledQuantity, Stream,
    Streamed, TimeDifference, TimeOfDay, U24, U40, U48, U56, UnicodeString, Unit, Virtual, Written,
};
pub use value::ObjectValue;
