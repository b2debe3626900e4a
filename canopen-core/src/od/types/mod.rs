//! Field types beyond Rust's own.

mod bytes;
mod deferred;
mod level;
mod locks;
mod odd_integers;
mod origin;
mod quantity;
mod stream;
mod time;
mod unit;
mod virtual_field;
mod written;

pub use bytes::{Domain, UnicodeString};
pub use deferred::Deferred;
pub use level::Level;
pub use locks::Locks;
pub use odd_integers::{I24, I40, I48, I56, U24, U40, U48, U56};
pub use origin::Origin;
pub use quantity::{Quantity, ScaledQuantity};
pub use stream::{Stream, Streamed};
pub use time::{TimeDifference, TimeOfDay};
pub use unit::Unit;
pub use virtual_field::Virtual;
pub use written::Written;
