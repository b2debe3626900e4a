//! The SubDevice that is compared with SOES, after `coe-dictionary` is taken off.

#![no_std]
#![no_main]

use bench::{keep, stubs, values::CoeDevice};
use canopen_core::{ObjectDictionary, WrappingClock};
use fieldbus_ethercat_coe::SubDevice;

#[cortex_m_rt::entry]
fn main() -> ! {
    let subdevice = keep!(SubDevice<CoeDevice> = SubDevice::new(CoeDevice::new()));
    let mut clock = WrappingClock::new();
    loop {
        let Ok(()) = subdevice.poll(clock.now(stubs::input()), &mut stubs::Esc);
        subdevice.dictionary_mut().values.run();
    }
}
