//! What the measured images share. None of them links if a panic is reachable.
//!
//! They run on the board of the `meter` crate.

#![no_std]

pub mod can;
pub mod node;
pub mod stubs;
pub mod values;
pub mod valve;

use canopen_core::can::NodeId;
use meter::board;
use mps2 as _;

#[panic_handler]
fn no_panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        /// Nobody defines it, so the linker fails unless every call of the handler is optimised away.
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}

/// A static place for a value, where it counts as RAM.
#[macro_export]
macro_rules! place {
    ($type:ty) => {{
        static mut PLACE: core::mem::MaybeUninit<$type> = core::mem::MaybeUninit::uninit();
        let place = &raw mut PLACE;
        // SAFETY: each use is run once, at the start of `main`.
        unsafe { &mut *place }
    }};
}

/// Puts a value into a static place.
#[macro_export]
macro_rules! keep {
    ($type:ty = $value:expr) => {
        $crate::fill($crate::place!($type), || $value)
    };
}

/// A function of its own, so that copies made on the way do not stay in the caller's frame.
#[inline(never)]
pub fn fill<T>(place: &mut core::mem::MaybeUninit<T>, value: impl FnOnce() -> T) -> &mut T {
    place.write(value())
}

/// The node-ID that the board's switches show. With all of them open it is 1.
pub fn node_id() -> Option<NodeId> {
    NodeId::new(stubs::input() as u8 ^ 1)
}

/// Sleeps until the next pass is due, and reads the clock.
#[inline(always)]
pub fn wait() -> u32 {
    board().pause.get()();
    board().micros.get()
}
