//! The default valve on EtherCAT, with the LAN9252 driver and FoE.

#![no_std]
#![no_main]

use bench::{keep, stubs, valve};
use canopen_core::{WrappingClock, storage::Storage};
use cia408::{Controller, Handover};
use fieldbus_ethercat_coe::{Foe, SubDevice, lan9252::Lan9252};
use valves::FullValve;

static HANDOVER: Handover<'static, FullValve> = Handover::new();

#[cortex_m_rt::entry]
fn main() -> ! {
    let place = bench::place!(SubDevice<FullValve, Foe<stubs::Slot>>);
    let subdevice = SubDevice::new_in(place, Foe::new(stubs::Slot));
    let storage = keep!(Storage<valve::Flash> = valve::storage());
    let mut clock = WrappingClock::new();
    HANDOVER.install(Controller::new_in(bench::place!(Controller<FullValve>)));
    let mut lan9252 = Lan9252::new(stubs::Spi);
    while lan9252.wait_until_ready().is_err() {}
    loop {
        let now = clock.now(bench::wait());
        storage.poll(subdevice.dictionary_mut());
        HANDOVER.exchange(subdevice.dictionary_mut());
        let reached = subdevice.poll(now, &mut lan9252).is_ok();
        stubs::output((reached && subdevice.poll_event().is_some()).into());
    }
}

#[cortex_m_rt::exception]
fn SysTick() {
    valve::step(&HANDOVER);
}
