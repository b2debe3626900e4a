//! `coe` without the SubDevice: start-up code, the stub driver, and the dictionary with its names,
//! its defaults and the bus-neutral ways to read and write it.

#![no_std]
#![no_main]

use core::hint::black_box;

use bench::{keep, stubs, values::CoeDevice};
use canopen_core::{
    ObjectDictionary, WrappingClock,
    objects::{self, Direction, Emergency},
    od::WriteMode,
};
use fieldbus_ethercat_coe::Esc;

#[cortex_m_rt::entry]
fn main() -> ! {
    let dictionary = keep!(CoeDevice = CoeDevice::new());
    black_box((CoeDevice::TABLE, CoeDevice::NAMES));
    let (mut clock, mut bytes) = (WrappingClock::new(), [0; 4]);
    loop {
        black_box(clock.now(stubs::input()));
        let Ok(()) = stubs::Esc.read(black_box(0), black_box(&mut bytes[..]));
        let Ok(()) = stubs::Esc.write(black_box(0), black_box(&bytes[..]));
        access(black_box(&mut *dictionary));
        dictionary.values.run();
    }
}

fn access(dictionary: &mut CoeDevice) {
    let mut buffer = [0; 64];
    if let Ok(object) = CoeDevice::TABLE.object(black_box(0))
        && let Ok(entry) = object.entry(black_box(0))
    {
        let name = CoeDevice::NAMES.entry(object, black_box(0));
        name.for_each_piece(&mut |piece| _ = black_box(piece));
        black_box(entry.size(dictionary).ok());
        black_box(entry.read(dictionary, black_box(0), black_box(&mut buffer[..])).ok());
        black_box(
            entry.write_as(dictionary, black_box(&buffer[..]), black_box(WriteMode::Bus)).ok(),
        );
    }
    if let Some(mapping) = objects::mapping(dictionary, black_box(Direction::Receive), black_box(0))
        && let Some(&entry) = mapping.entries().first()
    {
        let value = black_box(entry.read(dictionary));
        black_box(
            objects::write_pdo(dictionary, black_box(&[(entry, value)][..]).iter().copied()).ok(),
        );
    }
    if let Some(errors) = objects::errors(dictionary) {
        errors.raise(black_box(Emergency::new(1)));
        errors.clear(black_box(1));
        black_box(errors.take_emergency());
    }
}
