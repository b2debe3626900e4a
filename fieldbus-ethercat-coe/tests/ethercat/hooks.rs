//! What a dictionary asks of an SDO server on any bus.

use canopen_core::{
    AbortCode, ObjectDictionary,
    storage::{FlashStore, RamFlash, Storage, StorageObjects},
};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

use crate::support::{COE, Master, bench, hex, pattern};

#[derive(ObjectDictionary)]
#[od(sdo_guard = Self::admit, abort_code = Self::reword)]
struct Amplifier {
    #[od(flatten)]
    storage: StorageObjects,
    #[od(index = 0x2000, rw)]
    mode: u8,
    #[od(index = 0x2001, rw, autosave)]
    currents: [u16; 2],
    #[od(index = 0x2002, ro)]
    hours: u8,
    #[od(index = 0x2003, rw)]
    tag: heapless::String<4>,
}

impl Amplifier {
    fn admit(&self, index: u16, writes: bool) -> Result<(), AbortCode> {
        match (index, self.mode) {
            (0x2001, 1) => Err(AbortCode::NO_OBJECT),
            (0x2001, 2) if writes => Err(AbortCode::READ_ONLY),
            _ => Ok(()),
        }
    }

    fn reword(code: AbortCode) -> AbortCode {
        if code == AbortCode::READ_ONLY { AbortCode::UNSUPPORTED_ACCESS } else { code }
    }
}

fn amplifier() -> Bench<Amplifier> {
    let mut bench = Bench::new(SubDevice::new(Amplifier::new())).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    bench
}

#[test]
fn the_guard_and_the_products_abort_codes_apply() {
    let mut bench = amplifier();
    assert_eq!(bench.download(0x2002, 0, false, &[1]), Err(0x0601_0000));
    for complete in [false, true] {
        bench.subdevice.dictionary_mut().mode = 1;
        assert_eq!(bench.upload(0x2001, 1, complete), Err(0x0602_0000));
        bench.subdevice.dictionary_mut().mode = 2;
        assert!(bench.upload(0x2001, 1, complete).is_ok());
        assert_eq!(bench.download(0x2001, 1, complete, &[1, 0]), Err(0x0601_0000));
    }
}

#[test]
fn a_string_may_be_padded_with_nuls() {
    let mut bench = amplifier();
    for length in [4, 5, 81, 256] {
        let mut text = format!("{length}").into_bytes();
        text.resize(length, 0);
        assert_eq!(bench.download(0x2003, 0, false, &text), Ok(()));
        assert_eq!(bench.subdevice.dictionary().tag, *length.to_string());
    }
    assert_eq!(bench.download(0x2003, 0, false, b"large\0"), Err(0x0607_0012));
}

#[test]
fn an_autosaved_value_is_in_the_flash_when_it_is_confirmed() {
    let storage_in = |flash| Storage::new(FlashStore::new(flash, 0..2048).unwrap());
    for (request, currents) in [("2B 0120 02 0700 0000", [0, 7]), ("33 0120 01 0800 0900", [8, 9])]
    {
        let mut bench = amplifier();
        let mut storage = storage_in(RamFlash::<_, 4, 1024>::new([0xFF; 2048]));
        storage.poll(bench.subdevice.dictionary_mut());
        bench.post(COE, &hex(&format!("0020 {request}")));
        let reply = (0..1000).find_map(|_| {
            bench.receive().or_else(|| storage.poll(bench.subdevice.dictionary_mut()).and(None))
        });
        assert_eq!(reply.unwrap()[8] & 0xE0, 0x60);

        let mut after_power_cut = Amplifier::new();
        storage_in(storage.store_mut().flash_mut().clone()).poll(&mut after_power_cut);
        assert_eq!(after_power_cut.currents, currents);
    }
}

#[test]
fn an_abandoned_transfer_ends_although_other_requests_come() {
    let mut bench = bench(AlState::PreOperational);
    let segment = |toggle: u8| [&[toggle][..], &pattern(7)].concat();
    bench.sdo(&[&hex("21 0620 00 E8030000")[..], &pattern(100)].concat()).unwrap();
    for toggle in [0x00, 0x10] {
        bench.wait(4999);
        assert_eq!(bench.sdo(&segment(toggle)).unwrap()[0], 0x20 | toggle);
    }
    for _ in 0..5 {
        assert_eq!(bench.subdevice.dictionary().tape.cancellations, 0);
        bench.coe(&hex("0080 03 00 0000 0020"));
        bench.wait(1000);
    }
    assert_eq!(bench.subdevice.dictionary().tape.cancellations, 1);
    assert_eq!(bench.sdo(&segment(0)), Err(0x0504_0001));
}
