//! The hooks of a whole dictionary.

use std::mem::MaybeUninit;

use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{Communication, Node},
    objects,
};

use super::Bench;

#[derive(ObjectDictionary)]
#[od(on_boot = Self::map, sdo_guard = Self::admit, abort_code = Self::reword)]
struct Modal {
    #[od(flatten, with(0x1A00, ro, persist = false, default = [0x2000_0008]))]
    communication: Communication<0, 1, 2>,
    #[od(index = 0x2000, rw, tpdo)]
    extended: bool,
    #[od(index = 0x2001, rw, tpdo, default = 0x1234)]
    extra: u16,
}

impl Modal {
    fn map(&mut self) {
        let entries = &[0x2000_0008, 0x2001_0010][..1 + usize::from(self.extended)];
        objects::remap(self, 0x1A00, entries).unwrap();
    }

    fn admit(&self, index: u16, writes: bool) -> Result<(), AbortCode> {
        match index {
            0x2001 if !self.extended => Err(AbortCode::NO_OBJECT),
            0x2001 if writes => Err(AbortCode::LOCAL_CONTROL),
            _ => Ok(()),
        }
    }

    fn reword(code: AbortCode) -> AbortCode {
        if code == AbortCode::READ_ONLY { AbortCode::UNSUPPORTED_ACCESS } else { code }
    }
}

#[test]
fn the_guard_hides_an_object_from_every_kind_of_request() {
    let mut bench = Bench::<Modal>::booted();
    for command in ["40", "2B", "22", "21"] {
        assert_eq!(bench.send(&format!("601#{command}01200002000000")), ["581#8001200000000206"]);
    }
    bench.od().extended = true;
    assert_eq!(bench.send("601#4001200000000000"), ["581#4B01200034120000"]);
    assert_eq!(bench.send("601#2B01200001000000"), ["581#8001200021000008"]);
}

#[test]
fn abort_codes_are_the_products_own() {
    assert_eq!(Bench::<Modal>::booted().send("601#2F001A0000000000"), ["581#80001A0000000106"]);
}

#[test]
fn a_fixed_mapping_follows_a_parameter_at_the_next_boot() {
    let mut bench = Bench::<Modal>::booted();
    bench.od().extended = true;
    assert_eq!(bench.send("000#0101"), ["181#01"]);
    assert_eq!(bench.send("000#8201"), ["701#00"]);
    assert_eq!(bench.send("000#0101"), ["181#013412"]);
}

#[test]
fn a_refused_entry_leaves_the_mapping_empty() {
    let mut device = Modal::new();
    assert_eq!(objects::remap(&mut device, 0x1A00, &[0x1000_0020]), Err(AbortCode::NOT_MAPPABLE));
    assert_eq!(device.read(0x1A00, 0), Ok(0_u8));
}

#[derive(ObjectDictionary)]
#[od(on_reset = Self::double)]
struct Doubled {
    #[od(index = 0x2000, rw, default = 3)]
    value: u8,
}

impl Doubled {
    fn double(&mut self) {
        self.value *= 2;
    }
}

#[test]
fn on_reset_follows_the_defaults_once_whenever_all_objects_get_them() {
    assert_eq!(Doubled::new().value, 6);
    assert_eq!(Node::<Doubled>::new_in(&mut MaybeUninit::uninit(), None).dictionary().value, 6);

    let mut bench = Bench::<Doubled>::booted();
    bench.od().value = 10;
    assert_eq!(bench.send("000#8201"), ["701#00"]);
    assert_eq!(bench.od().value, 10);
    assert_eq!(bench.send("000#8101"), ["701#00"]);
    assert_eq!(bench.od().value, 6);
}
