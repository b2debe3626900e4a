//! The SubDevice that is compared with SOES, after `coe-dictionary` is taken off.

#![no_std]
#![no_main]

use bench::{stubs, values::CoeDevice};
use canopen_core::WrappingClock;
use fieldbus_ethercat_coe::{CoeOnly, SubDevice};

#[cortex_m_rt::entry]
fn main() -> ! {
    let subdevice = SubDevice::new_in(bench::place!(SubDevice<CoeDevice>), CoeOnly::default());
    let mut clock = WrappingClock::new();
    loop {
        let Ok(()) = subdevice.poll(clock.now(stubs::input()), &mut stubs::Esc);
        subdevice.dictionary_mut().values.run();
    }
}
