//! The default valve's control step, with simulated hydraulics on its interrupt.

use cia408::{Controller, Handover};
use cortex_m::peripheral::SYST;
use valves::{Bench, FullValve};

/// Where the main loop meets the control step.
pub static HANDOVER: Handover<'static, FullValve> = Handover::new();

/// Starts the 10 kHz interrupt, whose handler must call [`control_step`].
pub fn start_control(systick: SYST) {
    if let Some(controller) = cortex_m::singleton!(: Controller<FullValve> = Controller::new()) {
        HANDOVER.install(controller);
    }
    crate::start_steps(systick);
}

/// Runs the control step and 100 µs of the hydraulics, which the handler keeps in `bench`.
pub fn control_step(bench: &mut Option<Bench>) {
    bench.get_or_insert_with(quiet_bench).step(&HANDOVER);
    crate::count_step();
}

/// Noise would make every TPDO that watches for changes fill the UART.
fn quiet_bench() -> Bench {
    let mut bench = Bench::new::<FullValve>(1);
    bench.rig.sensors.set_noise(0.0);
    bench
}
