//! The default valve on EtherCAT, with the LAN9252 driver and FoE.

#![no_std]
#![no_main]

use bench::{keep, stubs, valve};
use canopen_core::{ObjectDictionary, WrappingClock, storage::Storage};
use cia408::{Controller, Handover};
use fieldbus_ethercat_coe::{Foe, SubDevice, lan9252::Lan9252};
use valves::FullValve;

static HANDOVER: Handover<'static, FullValve> = Handover::new();

#[cortex_m_rt::entry]
fn main() -> ! {
    let subdevice = keep!(SubDevice<FullValve, Foe<stubs::Slot>> = SubDevice::new(FullValve::new()).with_foe(Foe::new(stubs::Slot)));
    let storage = keep!(Storage<valve::Flash> = valve::storage());
    let clock = keep!(WrappingClock = WrappingClock::new());
    HANDOVER.install(keep!(Controller<FullValve> = Controller::new()));
    let mut lan9252 = Lan9252::new(stubs::Spi);
    while lan9252.reset().is_err() {}
    loop {
        storage.poll(subdevice.dictionary_mut());
        HANDOVER.exchange(subdevice.dictionary_mut());
        let reached = subdevice.poll(clock.now(stubs::input()), &mut lan9252).is_ok();
        stubs::output((reached && subdevice.poll_event().is_some()).into());
    }
}

#[cortex_m_rt::exception]
fn SysTick() {
    valve::step(&HANDOVER);
}
