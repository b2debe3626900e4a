//! What the C firmware has to define.

unsafe extern "C" {
    /// You define this. It keeps out everything else that calls the library, usually by masking
    /// interrupts, and returns what valve_unlock needs to undo that. Calls may nest.
    pub fn valve_lock() -> u32;

    /// You define this. It undoes the valve_lock that returned `state`.
    pub fn valve_unlock(state: u32);

    /// You define this, except on a PC. It is called if the Rust code finds a bug in itself. Switch
    /// the coils off and reset the chip; do not return.
    #[cfg_attr(not(target_os = "none"), expect(dead_code))]
    pub fn valve_panic();
}

struct Lock;
critical_section::set_impl!(Lock);

// SAFETY: the header asks just that of the two functions. A call that the compiler cannot see into
// also keeps it from moving memory accesses across.
unsafe impl critical_section::Impl for Lock {
    unsafe fn acquire() -> u32 {
        // SAFETY: it may be called at any time.
        unsafe { valve_lock() }
    }

    unsafe fn release(state: u32) {
        // SAFETY: `critical_section` pairs this with the `acquire` that gave `state`.
        unsafe { valve_unlock(state) }
    }
}

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        // SAFETY: it may be called at any time.
        unsafe { valve_panic() }
    }
}
