//! The example machine controller for three valves.

#![no_std]
#![no_main]

use bench::{can::CanController, keep, stubs};
use canopen_core::{WrappingClock, can::manager::ManagerEvent};
use controller::{Controller, Key, SETTINGS};

fn new_controller() -> Controller<'static, CanController> {
    Controller::new(CanController, [SETTINGS; 3]).unwrap_or_else(|_| cortex_m::asm::udf())
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let controller = keep!(Controller<CanController> = new_controller());
    let clock = keep!(WrappingClock = WrappingClock::new());
    loop {
        let now = clock.now(bench::wait());
        let key = match stubs::input() {
            1 => Some(Key::Start),
            2 => Some(Key::Stop),
            3 => Some(Key::Reset),
            _ => None,
        };
        let levers = [(); 3].map(|()| stubs::input() as i16);
        stubs::output(controller.poll(now, key, levers).is_ok().into());
        if let Some(ManagerEvent::Failed(failure)) = controller.manager.poll_event() {
            stubs::output(failure.abort_code().map_or(0, |code| code.get()));
        }
    }
}
