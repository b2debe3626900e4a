use canopen_core::{ObjectDictionary, can::Communication};

use super::{Bench, NOTHING};

#[test]
fn pdos_with_a_default_mapping_are_valid_on_the_predefined_ids() {
    let mut bench = Bench::new();
    for (index, cob_id) in
        [(0x1400, 0x201u32), (0x1401, 0x8000_0301), (0x1800, 0x181), (0x1803, 0x8000_0481)]
    {
        assert_eq!(bench.od().read(index, 1), Ok(cob_id));
    }
    assert_eq!(bench.send("601#4000160200000000"), ["581#4300160210010063"]);
}

#[test]
fn the_mapping_changes_only_by_the_standards_procedure() {
    let mut bench = Bench::new();
    assert_eq!(bench.try_write(0x1A00, 0, 0u8), Err(0x0601_0000), "the PDO is valid");
    bench.write(0x1800, 1, 0x8000_0181u32);
    assert_eq!(bench.try_write(0x1A00, 1, 0x6301_0110u32), Err(0x0601_0000), "the count is not 0");
    bench.write(0x1A00, 0, 0u8);
    for (entry, abort) in [
        (0x5555_0010u32, 0x0602_0000),
        (0x6041_0110, 0x0609_0011),
        (0x6040_0010, 0x0604_0041),
        (0x1000_0020, 0x0604_0041),
        (0x6041_0020, 0x0604_0041),
        (0x6041_0000, 0x0604_0041),
        (0x6301_0108, 0x0604_0041),
        (0x0005_0010, 0x0604_0041),
    ] {
        assert_eq!(bench.try_write(0x1A00, 1, entry), Err(abort), "{entry:08X}");
    }
    assert_eq!(bench.od().read(0x1A00, 1), Ok(0x6041_0010u32));
    assert_eq!(bench.try_write(0x1A00, 0, 3u8), Err(0x0602_0000), "the third entry is empty");
    bench.write(0x1A00, 3, 0x2003_0040u32);
    assert_eq!(bench.try_write(0x1A00, 0, 3u8), Err(0x0604_0042));
    assert_eq!(bench.try_write(0x1A00, 0, 9u8), Err(0x0604_0042));
    assert_eq!(bench.od().read(0x1A00, 0), Ok(0u8));
    bench.write(0x1A00, 3, 0u32);
    bench.write(0x1A00, 0, 1u8);
    bench.write(0x1800, 1, 0x190u32);
    assert_eq!(bench.send("000#0101"), ["190#0000"]);
}

#[test]
fn communication_parameters_are_checked() {
    let mut bench = Bench::new();
    assert_eq!(bench.try_write(0x1800, 1, 0x182u32), Err(0x0609_0030), "a new CAN-ID while valid");
    assert_eq!(bench.try_write(0x1400, 1, 0x202u32), Err(0x0609_0030));
    assert_eq!(bench.try_write(0x1800, 3, 10u16), Err(0x0609_0030), "inhibit time while valid");
    assert_eq!(bench.try_write(0x1800, 6, 1u8), Err(0x0609_0030), "start value while valid");
    bench.write(0x1800, 1, 0x4000_0181u32);
    bench.write(0x1800, 1, 0x181u32);
    for kind in 0..=255u8 {
        assert_eq!(bench.try_write(0x1801, 2, kind).is_ok(), !(241..=251).contains(&kind));
        assert_eq!(bench.try_write(0x1401, 2, kind).is_ok(), !(241..=253).contains(&kind));
    }
    assert_eq!(
        bench.try_write(0x1801, 1, 0x0000_0800u32),
        Err(0x0609_0030),
        "12 bits in a standard frame"
    );
}

#[test]
fn restricted_can_ids_are_refused() {
    let restricted = [
        0..=0x7F,
        0x101..=0x180,
        0x581..=0x5FF,
        0x601..=0x67F,
        0x6E0..=0x6FF,
        0x701..=0x77F,
        0x780..=0x7FF,
    ];
    let mut bench = Bench::new();
    for id in 0..=0x7FFu32 {
        bench.write(0x1401, 1, id | 1 << 31);
        assert_eq!(
            bench.try_write(0x1401, 1, id).is_err(),
            restricted.iter().any(|range| range.contains(&id)),
            "{id:X}"
        );
    }
}

#[test]
fn bits_and_dummies_pack_from_the_lowest_bit() {
    let mut bench = Bench::started();
    bench.remap(
        0x1401,
        0x301,
        255,
        &[0x2002_0101, 0x0001_0001, 0x2002_0201, 0x0005_0005, 0x2007_0104, 0x6300_0110],
    );
    bench.remap(0x1801, 0x281, 255, &[0x2002_0201, 0x2007_0103, 0x0002_0008, 0x2002_0101]);
    assert_eq!(bench.od().read(0x1601, 4), Ok(0x0005_0005u32));
    assert_eq!(bench.send("301#FBEDFFFF"), ["281#0A10"]);
    let od = bench.od();
    assert_eq!((od.flags, od.bytes[0], od.setpoint.value), ([true, false, false], 0xD, -2));
}

#[test]
fn a_64_bit_value_crosses_on_29_bit_identifiers() {
    let mut bench = Bench::started();
    bench.remap(0x1401, 0x3234_5678, 254, &[0x2003_0040]);
    bench.remap(0x1801, 0x2000_0201, 254, &[0x2003_0040]);
    assert_eq!(bench.send("678#0102030405060708"), NOTHING);
    assert_eq!(bench.send("12345678#01020304050607F8"), ["00000201#01020304050607F8"]);
}

#[test]
fn each_of_64_pdos_each_way_gets_its_own_data() {
    #[derive(ObjectDictionary)]
    struct Gateway {
        #[od(flatten)]
        communication: Communication<64, 64, 1>,
        #[od(index = 0x2000, rw, rpdo, tpdo)]
        values: [u8; 64],
    }
    let mut bench = Bench::<Gateway>::booted();
    assert_eq!(bench.try_write(0x1600, 0, 0xFEu8), Err(0x0604_0042), "no multiplexed PDOs");
    assert_eq!(bench.try_write(0x1005, 0, 0x4000_0080u32), Err(0x0609_0030), "no SYNC producer");
    for n in 0..64 {
        let entry = [0x2000_0108 + (u32::from(n) << 8)];
        bench.remap(0x1400 + n, 0x200 + 8 * u32::from(n), n as u8 % 2 * 255, &entry);
        bench.remap(0x1800 + n, 0x57F - u32::from(n), 1, &entry);
    }
    bench.send("000#0101");
    for n in 0..64 {
        bench.send(&format!("{:03X}#{:02X}", 0x200 + 8 * n, n + 100));
    }
    let by_priority: Vec<_> =
        (0..64).rev().map(|n| format!("{:03X}#{:02X}", 0x57F - n, n + 100)).collect();
    assert_eq!(bench.send("080#"), by_priority);
}
