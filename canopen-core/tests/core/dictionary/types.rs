use canopen_core::{
    AbortCode, ObjectDictionary, ObjectRecord, ObjectValue,
    od::{Area, Domain, I24, I48, ObjectCode, Quantity, ScaledQuantity, U24, U56, Unit},
};
use proptest::{prelude::*, test_runner::RngSeed};

use super::{bytes, write};

#[derive(Clone, Copy, Debug, Default, PartialEq, ObjectValue)]
#[repr(i8)]
enum Mode {
    Custom = -3,
    #[default]
    Spool = 2,
    Pressure = 4,
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, ObjectValue)]
    struct Options: u16 {
        const DITHER = 1;
        const RAMP = 0x100;
    }
}

#[derive(ObjectRecord)]
struct Sparse {
    #[od(sub = 7, ro, default = 70)]
    last: u32,
    #[od(sub = 1, default = Mode::Pressure)]
    mode: Mode,
    #[od(sub = 2, default = 5)]
    pair: [u8; 2],
}

const LIMIT: i16 = 100;

#[derive(ObjectDictionary)]
struct Everything {
    #[od(index = 0x2001, rw, default = true)]
    flag: bool,
    #[od(index = 0x2002, rw, default = -128)]
    small: i8,
    #[od(index = 0x2003, rw, default = -LIMIT / 2, range = -LIMIT..=LIMIT)]
    short: i16,
    #[od(index = 0x2004, rw, default = -2, range = -1000..)]
    odd: I24,
    #[od(index = 0x2005, rw, default = U24::MAX)]
    odd_unsigned: U24,
    #[od(index = 0x2006, rw, default = 0x8000_0000 | 1 << 4, range = ..=0xF000_0000)]
    long: u32,
    #[od(index = 0x2007, rw, default = -0x8000_0000_0000)]
    six_bytes: I48,
    #[od(index = 0x2008, rw, default = 0x01_0203_0405_0607)]
    seven_bytes: U56,
    #[od(index = 0x2009, rw, default = -5, range = -(1 << 40)..=1 << 62)]
    wide: i64,
    #[od(index = 0x200A, rw, default = u64::MAX)]
    wide_unsigned: u64,
    #[od(index = 0x200B, rw, default = 1.5, range = 0.0..=2.5)]
    single: f32,
    #[od(index = 0x200C, rw, default = -2)]
    double: f64,
    #[od(index = 0x200D, rw, default = concat!("v", "1"))]
    text: heapless::String<4>,
    #[od(index = 0x200E, rw, default = b"\0\xFF")]
    octets: heapless::Vec<u8, 3>,
    #[od(index = 0x200F, rw)]
    domain: Domain<40>,
    #[od(index = 0x2010, rw)]
    mode: Mode,
    #[od(index = 0x2011, rw, default = Options::RAMP)]
    options: Options,
    #[od(index = 0x2012, rw, default = [1, 2], range = 0..=9)]
    array: [u16; 3],
    #[od(index = 0x2013, rw)]
    record: Sparse,
    #[od(index = 0x2014, rw, unit = "bar", prefix = -1, default = 2100)]
    pressure: Quantity<u16>,
    #[od(index = 0x2015, rw, unit = "ms", with(:3, range = -4..=0))]
    time: ScaledQuantity<u16>,
    #[od(index = 0x2016, rw, default = NODE_ID + 0x100 + 0x80)]
    cob_id: u32,
}

#[test]
fn every_type_has_the_code_and_encoding_of_cia_301() {
    let mut od = Everything::new();
    for (index, code, encoded) in [
        (0x2001, 0x01, &[1][..]),
        (0x2002, 0x02, &[0x80]),
        (0x2003, 0x03, &[0xCE, 0xFF]),
        (0x2004, 0x10, &[0xFE, 0xFF, 0xFF]),
        (0x2005, 0x16, &[0xFF; 3]),
        (0x2006, 0x07, &[0x10, 0, 0, 0x80]),
        (0x2007, 0x13, &[0, 0, 0, 0, 0, 0x80]),
        (0x2008, 0x1A, &[7, 6, 5, 4, 3, 2, 1]),
        (0x2009, 0x15, &[0xFB, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF]),
        (0x200A, 0x1B, &[0xFF; 8]),
        (0x200B, 0x08, &[0, 0, 0xC0, 0x3F]),
        (0x200C, 0x11, &[0, 0, 0, 0, 0, 0, 0, 0xC0]),
        (0x200D, 0x09, b"v1"),
        (0x200E, 0x0A, &[0, 0xFF]),
        (0x200F, 0x0F, &[]),
        (0x2010, 0x02, &[2]),
        (0x2011, 0x06, &[0, 1]),
    ] {
        assert_eq!(
            Everything::TABLE.entry(index, 0).unwrap().data_type().code(),
            code,
            "{index:X}"
        );
        assert_eq!(bytes(&mut od, index, 0).unwrap(), encoded, "{index:X}");
        assert_eq!(write(&mut od, index, 0, encoded), Ok(()));
    }
    assert_eq!((od.odd.get(), od.six_bytes, od.double), (-2, I48::MIN, -2.0));
    assert_eq!((I24::new(1 << 23), U24::saturating(1 << 24).get()), (None, 0xFF_FFFF));
}

#[test]
fn enums_and_flags_take_only_what_they_declare() {
    let mut od = Everything::new();
    let accepted: Vec<_> =
        (i8::MIN..=i8::MAX).filter(|&mode| od.write(0x2010, 0, mode).is_ok()).collect();
    assert_eq!((accepted, od.mode), (vec![-3, 2, 4], Mode::Pressure));
    assert_eq!(od.write(0x2011, 0, 0x103u16), Err(AbortCode::INVALID_VALUE));
    assert_eq!((od.write(0x2011, 0, 0x101u16), od.options), (Ok(()), Options::all()));
}

#[test]
fn strings_are_replaced_whole_or_not_at_all() {
    let mut od = Everything::new();
    assert_eq!(write(&mut od, 0x200D, 0, b"12345"), Err(AbortCode::TOO_LONG));
    assert_eq!(write(&mut od, 0x200D, 0, b"a\xC3"), Err(AbortCode::INVALID_VALUE));
    assert_eq!(od.text, "v1");
    write(&mut od, 0x200D, 0, b"ab\0\0").unwrap();
    write(&mut od, 0x200E, 0, b"\0\0\0").unwrap();
    assert_eq!((od.text.as_str(), od.octets.len()), ("ab", 3));
    assert_eq!(
        size_of::<<Everything as ObjectDictionary>::Buffer>(),
        264,
        "a padded text and a word"
    );
}

#[test]
fn arrays_and_records_have_their_sub_indices() {
    let mut od = Everything::new();
    let shape = |index| {
        let object = Everything::TABLE.object(index).unwrap();
        (object.code(), object.entries().map(|entry| entry.sub_index()).collect::<Vec<_>>())
    };
    assert_eq!(shape(0x2001), (ObjectCode::Var, vec![0]));
    assert_eq!(shape(0x2012), (ObjectCode::Array, vec![0, 1, 2, 3]));
    assert_eq!(shape(0x2013), (ObjectCode::Record, vec![0, 1, 2, 3, 7]));
    assert_eq!((od.read(0x2012, 0), od.read(0x2013, 0)), (Ok(3u8), Ok(7u8)));
    assert_eq!(od.write(0x2012, 0, 1u8), Err(AbortCode::READ_ONLY));
    assert_eq!(od.write(0x2013, 7, 1u32), Err(AbortCode::READ_ONLY));
    assert_eq!(od.write(0x2012, 3, 10u16), Err(AbortCode::VALUE_TOO_HIGH));
    od.write(0x2012, 3, 9u16).unwrap();
    od.write(0x2013, 3, 6u8).unwrap();
    assert_eq!(
        (od.array, od.record.mode, od.record.pair, od.record.last),
        ([1, 2, 9], Mode::Pressure, [5, 6], 70)
    );
}

#[test]
fn quantities_show_unit_and_prefix() {
    let mut od = Everything::new();
    assert_eq!(
        [0, 1, 2, 3].map(|sub| bytes(&mut od, 0x2014, sub).unwrap()).concat(),
        [3, 0x34, 0x08, 0x4E, 0xFF]
    );
    assert_eq!(od.write(0x2014, 3, 0i8), Err(AbortCode::READ_ONLY));
    assert_eq!(size_of_val(&od.pressure), 2);

    assert_eq!((od.time.unit, od.time.prefix), (Unit::SECOND, -3));
    assert_eq!(od.write(0x2015, 2, Unit::BAR), Err(AbortCode::VALUE_TOO_HIGH));
    assert_eq!(od.write(0x2015, 3, -5i8), Err(AbortCode::VALUE_TOO_LOW));
    assert_eq!((od.write(0x2015, 3, -1i8), od.time.prefix), (Ok(()), -1));
}

#[test]
fn a_reset_restores_what_is_writable_with_the_node_id() {
    let mut od = Everything::new();
    (od.short, od.record.last) = (1, 1);
    od.reset(Area::Communication, 5);
    assert_eq!((od.short, od.cob_id), (1, 0x180));
    od.reset(Area::All, 5);
    assert_eq!((od.short, od.cob_id, od.record.last), (-50, 0x185, 1));
}

fn verdict<T: PartialOrd>(value: T, low: T, high: T) -> Result<(), AbortCode> {
    match (value < low, value > high) {
        (true, _) => Err(AbortCode::VALUE_TOO_LOW),
        (_, true) => Err(AbortCode::VALUE_TOO_HIGH),
        _ => Ok(()),
    }
}

#[test]
fn ranges_include_their_ends_and_floats_are_finite() {
    let mut od = Everything::new();
    for value in [-101, -100, 100, 101, i16::MIN, i16::MAX] {
        assert_eq!(od.write(0x2003, 0, value), verdict(value, -100, 100));
    }
    for value in [0.0, -0.0, 2.5, 2.5f32.next_up(), 0f32.next_down(), f32::INFINITY] {
        assert_eq!(od.write(0x200B, 0, value), verdict(value, 0.0, 2.5), "{value}");
    }
    for value in [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        assert!(od.write(0x200C, 0, value).is_err() && od.write(0x200B, 0, value as f32).is_err());
    }
    assert_eq!(od.write(0x200C, 0, f64::MIN), Ok(()));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(306), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn ranges_agree_with_the_types_own_order(wide: i64, long: u32, odd in -(1 << 23)..1 << 23, single in -5f32..5.0) {
        let mut od = Everything::new();
        prop_assert_eq!(od.write(0x2009, 0, wide), verdict(wide, -(1 << 40), 1 << 62));
        prop_assert_eq!(od.write(0x2006, 0, long), verdict(long, 0, 0xF000_0000));
        prop_assert_eq!(od.write(0x2004, 0, I24::saturating(odd)), verdict(odd, -1000, i32::MAX));
        prop_assert_eq!(od.write(0x200B, 0, single), verdict(single, 0.0, 2.5));
        prop_assert_eq!(od.odd.get(), if odd < -1000 { -2 } else { odd });
    }

    #[test]
    fn a_write_changes_its_entry_alone_or_nothing(index in 0x2000..0x2018u16, sub in 0..4u8, data in prop::collection::vec(1..4u8, 0..9)) {
        let mut od = Everything::new();
        let entries = || Everything::TABLE.objects().flat_map(|object| object.entries());
        let snapshot = |od: &mut Everything| -> Vec<_> { entries().map(|entry| bytes(od, entry.index(), entry.sub_index()).unwrap()).collect() };
        let mut expected = snapshot(&mut od);
        if write(&mut od, index, sub, &data).is_ok() {
            expected[entries().position(|entry| (entry.index(), entry.sub_index()) == (index, sub)).unwrap()] = data;
        }
        prop_assert_eq!(snapshot(&mut od), expected);
    }
}
