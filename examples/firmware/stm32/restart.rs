//! A panic or a hard fault resets the chip. That lets go of all pins, and their pull-downs switch
//! the coils off.

#[panic_handler]
fn restart(_: &core::panic::PanicInfo) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}

#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}
