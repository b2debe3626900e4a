use canopen_core::AbortCode;
use fieldbus_ethercat_coe::AlState;

use crate::support::{COE, Master, Mixed, bench, hex, pattern};

#[test]
fn sub_index_0_takes_two_bytes_and_only_0_and_1_may_begin() {
    let mut bench = bench(AlState::PreOperational);
    bench.expect("0020 50 001C 00 00000000", "0030 51 001C 00 06000000 0400 01020304");
    bench.expect("0020 50 001C 01 00000000", "0030 53 001C 01 01020304");
    assert_eq!(bench.upload(0x1C00, 2, true), Err(0x0601_0000));
    assert_eq!(bench.download(0x200A, 2, true, &[0, 0]), Err(0x0601_0000));
    assert_eq!(bench.upload(0x2000, 0, true), Ok(vec![0, 0]), "a single value is itself");
    assert_eq!(
        bench.upload(0x1601, 0, true),
        Ok(hex("0200 10000020 10000120")),
        "as far as it counts"
    );
    assert_eq!(bench.upload(0x1003, 0, true), Ok(vec![0, 0]));
    assert_eq!(bench.upload(0x200B, 1, true), Ok(b"\0\0ok\0\0".to_vec()));
}

#[test]
fn bits_are_packed_both_ways_and_access_rights_hold() {
    let mut bench = bench(AlState::PreOperational);
    assert_eq!(bench.download(0x2003, 0, true, &hex("FF00 02 63 AAAA CDAB 01")), Ok(()));
    let expected = Mixed {
        first: false,
        second: true,
        percent: 99,
        fixed: 0x1234,
        secret: 0xABCD,
        last: true,
    };
    assert_eq!(bench.subdevice.dictionary().mixed, expected);
    assert_eq!(bench.upload(0x2003, 0, true), Ok(hex("0700 02 63 3412 0000 01")));
    assert_eq!(bench.download(0x2003, 1, true, &[0x01]), Ok(()), "it may stop early");
    assert_eq!(
        bench.subdevice.dictionary().mixed,
        Mixed { first: true, second: false, ..expected }
    );
    assert_eq!(bench.download(0x1018, 1, true, &[0; 16]), Err(0x0601_0002));
}

#[test]
fn the_size_is_checked_before_any_data_is_taken() {
    let mut bench = bench(AlState::PreOperational);
    assert_eq!(bench.sdo(&hex("31 0420 01 19010000 01020304")), Err(0x0607_0012));
    assert_eq!(bench.download(0x2004, 1, true, &[1; 6]), Err(0x0607_0013));
    assert_eq!(bench.subdevice.dictionary().curve, [0; 70]);
}

#[test]
fn a_segmented_download_takes_effect_with_its_last_segment() {
    let mut bench = bench(AlState::PreOperational);
    let data = pattern(280);
    bench.sdo(&[&hex("31 0420 01 18010000"), &data[..112]].concat()).unwrap();
    bench.sdo(&[&[0x00], &data[112..231]].concat()).unwrap();
    assert_eq!(bench.subdevice.dictionary().curve, [0; 70]);
    bench.sdo(&[&[0x11], &data[231..]].concat()).unwrap();
    assert_eq!(bench.subdevice.dictionary().curve.map(u32::to_le_bytes).concat(), data);
    assert_eq!(bench.upload(0x2004, 0, true), Ok([&[70, 0], &data[..]].concat()));
}

#[test]
fn one_bad_value_undoes_all() {
    let mut bench = bench(AlState::PreOperational);
    assert_eq!(bench.download(0x2003, 1, true, &[0x03, 101]), Err(0x0609_0031));
    assert_eq!(bench.upload(0x2003, 1, true), Ok(hex("00 00 3412 0000 00")));

    for (index, data, code) in [
        (0x1601, "0200 01010320 20000220", 0x0604_0041),
        (0x1601, "0100 08000820", 0x0602_0000),
        (0x1601, "0300 01010320 01020320", 0x0607_0013),
        (0x1601, "0200 01010320 00000000", 0x0602_0000),
        (0x1C12, "0200 0016 001A", 0x0609_0030),
        (0x1C12, "0200 0016 0016", 0x0609_0030),
    ] {
        let before = bench.upload(index, 0, true);
        assert_eq!(bench.download(index, 0, true, &hex(data)), Err(code), "{data}");
        assert_eq!(bench.upload(index, 0, true), before);
    }
}

#[test]
fn a_rule_between_entries_sees_all_new_values_at_once() {
    let mut bench = bench(AlState::PreOperational);
    assert_eq!(bench.download(0x200A, 1, false, &[5, 0]), Err(0x0609_0036));
    assert_eq!(bench.download(0x200A, 1, true, &[5, 0, 9, 0]), Ok(()));
    assert_eq!(bench.download(0x200A, 1, true, &[8, 0, 7, 0]), Err(0x0609_0036));
    assert_eq!(bench.upload(0x200A, 1, true), Ok(vec![5, 0, 9, 0]));
}

#[test]
fn a_deferred_entry_holds_the_answer_and_its_failure_undoes_the_rest() {
    let mut bench = bench(AlState::PreOperational);
    for (argument, result, command) in [(7, Ok(()), 0x70), (8, Err(AbortCode::HARDWARE), 0x80)] {
        bench.post(COE, &[hex("0020 31 0B20 01 02000000"), vec![argument, 9]].concat());
        assert_eq!(bench.message(), None);
        let job = &mut bench.subdevice.dictionary_mut().job;
        assert_eq!((job.argument, job.run.take_request()), (argument, Some(9)));
        job.run.complete(result);
        assert_eq!(bench.message().unwrap().1[2], command);
        assert_eq!(bench.subdevice.dictionary().job.argument, 7);
    }
}
