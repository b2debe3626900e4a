//! Access levels on CoE.

use canopen_core::{
    ObjectDictionary,
    objects::{AccessLevels, PdoMappings},
};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

use crate::support::{Master, hex};

const KEY: [u8; 4] = [4, 3, 2, 1];
const LOCKED: Result<(), u32> = Err(0x0601_0000);

#[derive(ObjectDictionary)]
struct Amplifier {
    #[od(flatten)]
    mappings: PdoMappings<1, 1>,
    #[od(flatten, base = 0x2F10)]
    access: AccessLevels<0x0102_0304>,
    #[od(index = 0x2000, rw, rpdo, with(:2, level = service))]
    currents: [u16; 2],
    #[od(index = 0x2001, rw, factory)]
    null: i16,
}

fn amplifier() -> Bench<Amplifier> {
    let mut bench = Bench::new(SubDevice::new(Amplifier::new())).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    bench.wait(1000);
    bench
}

#[test]
fn a_locked_entry_fails_a_complete_access_and_a_mapping() {
    let mut bench = amplifier();
    let mapping = hex("0100 10020020");
    assert_eq!(bench.download(0x2000, 2, false, &[1, 0]), LOCKED);
    assert_eq!(bench.download(0x2000, 1, true, &[1, 0, 2, 0]), LOCKED);
    assert_eq!(bench.subdevice.dictionary().currents, [0, 0]);
    assert_eq!(bench.download(0x1600, 0, true, &mapping), Err(0x0604_0041));

    assert_eq!(bench.download(0x2F10, 1, false, &KEY), Ok(()));
    assert_eq!(bench.download(0x2000, 1, true, &[1, 0, 2, 0]), Ok(()));
    assert_eq!(bench.download(0x1600, 0, true, &mapping), Ok(()));
    assert_eq!(bench.upload(0x2F10, 1, true), Ok(hex("00000000 01 5802")), "without the key");
}

#[test]
fn the_level_falls_back_in_init_and_in_time_and_init_does_not_end_a_wait() {
    let mut bench = amplifier();
    let restart = |bench: &mut Bench<Amplifier>| {
        bench.go_to(AlState::Init).unwrap();
        bench.go_to(AlState::PreOperational).unwrap();
    };
    assert_eq!(bench.download(0x2F10, 1, false, &[9; 4]), Err(0x0609_0030));
    restart(&mut bench);
    assert_eq!(bench.download(0x2F10, 1, false, &KEY), Err(0x0800_0022));
    bench.wait(1000);
    assert_eq!(bench.download(0x2F10, 1, false, &KEY), Ok(()));
    restart(&mut bench);
    assert_eq!(bench.download(0x2000, 2, false, &[1, 0]), LOCKED);

    assert_eq!(bench.download(0x2F10, 1, true, &hex("04030201 00 0200")), Ok(()));
    bench.wait(1900);
    assert_eq!(bench.download(0x2000, 2, false, &[1, 0]), Ok(()));
    bench.wait(100);
    assert_eq!(bench.download(0x2000, 2, false, &[2, 0]), LOCKED);
}

#[test]
fn factory_data_is_neither_for_a_backup_nor_a_setting() {
    let description = amplifier().coe(&hex("0080 05 00 0000 0120 00 00"));
    assert_eq!(description[14..16], [0x3F, 0x00]);
}
