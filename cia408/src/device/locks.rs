//! The locks that a [`Device`](crate::Device) closes, for `#[od(lock = …)]` on a product's objects.
//!
//! It uses lock numbers 6 and 7, which leaves 0 to 5 to the product.

use canopen_core::od::Locks;

/// Closed while the outputs are driven: in HOLD, ACTIVE and FAULT_HOLD.
pub const DRIVING: Locks = Locks::bit(7);
/// Closed in ACTIVE.
pub const ACTIVE: Locks = Locks::bit(6);
