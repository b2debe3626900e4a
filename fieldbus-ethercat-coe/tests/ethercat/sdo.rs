use canopen_core::{AbortCode, ObjectDictionary, objects::Emergency};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

use crate::support::{COE, Device, Master, bench, hex, pattern};

#[test]
fn small_values_are_expedited_and_others_normal() {
    let mut bench = bench(AlState::PreOperational);
    bench.expect("0020 2B 0120 00 18FC0000", "0030 60 0120 00 00000000");
    assert_eq!(bench.subdevice.dictionary().setpoint, -1000);
    bench.expect("0020 40 0120 00 00000000", "0030 4B 0120 00 18FC0000");
    bench.expect("0020 40 1810 00 00000000", "0030 4F 1810 00 04000000");
    bench.expect("0020 40 1810 01 00000000", "0030 43 1810 01 0D0C0B0A");
    bench.expect("0020 21 0920 00 08000000 0102030405060708", "0030 60 0920 00 00000000");
    bench.expect("0020 40 0920 00 00000000", "0030 41 0920 00 08000000 0102030405060708");
    bench.expect("0020 40 0520 00 00000000", "0030 41 0520 00 00000000");
}

#[test]
fn an_expedited_download_without_a_size_takes_the_entrys_own() {
    let mut bench = bench(AlState::PreOperational);
    bench.expect("0020 22 0020 00 0700FFFF", "0030 60 0020 00 00000000");
    assert_eq!(bench.subdevice.dictionary().command, 7);
}

#[test]
fn aborts_are_sent_as_requests_and_never_answered() {
    let mut bench = bench(AlState::PreOperational);
    bench.expect("0020 40 0030 00 00000000", "0020 80 0030 00 00000206");
    bench.expect("0020 40 0320 04 00000000", "0020 80 0320 04 11000906");
    bench.expect("0020 40 0320 06 00000000", "0020 80 0320 06 01000106");
    bench.expect("0020 23 0220 00 00000000", "0020 80 0220 00 02000106");
    bench.expect("0020 2F 0020 00 00000000", "0020 80 0020 00 13000706");
    bench.expect("0020 2B 0120 00 E9030000", "0020 80 0120 00 31000906");
    bench.expect("0020 A0 0020 00 00000000", "0020 80 0020 00 01000405");
    bench.post(COE, &hex("0020 80 0020 00 00000008"));
    assert_eq!(bench.message(), None);
}

#[test]
fn objects_for_can_do_not_exist() {
    assert_eq!(bench(AlState::PreOperational).upload(0x2008, 0, false), Err(0x0602_0000));
}

#[test]
fn segments_follow_the_first_message() {
    let mut bench = Bench::new(SubDevice::new(Device::new()).with_mailbox::<32>()).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    let (first, second) = ("AA".repeat(16), "BB".repeat(23));
    bench.expect(&format!("0020 21 0520 00 29000000 {first}"), "0030 60 0520 00 00000000");
    bench.expect(&format!("0020 00 {second}"), "0030 20 0000 00 00000000");
    assert!(bench.subdevice.dictionary().notes.is_empty());
    bench.expect("0020 1B CCCC0000000000", "0030 30 0000 00 00000000");
    bench.expect("0020 40 0520 00 00000000", &format!("0030 41 0520 00 29000000 {first}"));
    bench.expect("0020 60 0000 00 00000000", &format!("0030 00 {second}"));
    bench.expect("0020 70 0000 00 00000000", "0030 1B CCCC0000000000");
    assert_eq!(bench.sdo(&[0x60]), Err(0x0504_0001), "the transfer is over");
}

#[test]
fn every_length_makes_the_round_trip() {
    let mut bench = bench(AlState::PreOperational);
    for length in (0..9).chain(110..122).chain(229..241).chain([400]) {
        assert_eq!(bench.download(0x2005, 0, false, &pattern(length)), Ok(()));
        assert_eq!(bench.upload(0x2005, 0, false), Ok(pattern(length)));
    }
    assert_eq!(bench.download(0x2005, 0, false, &pattern(401)), Err(0x0607_0012));
}

#[test]
fn a_broken_download_changes_nothing() {
    let mut bench = bench(AlState::PreOperational);
    let begin = hex("21 0520 00 0A000000 0102");
    for (segment, code) in [
        ("11 0102030405060708", 0x0503_0000),
        ("01 010203040506070809", 0x0607_0012),
        ("01 01020304050607", 0x0607_0013),
        ("60", 0x0504_0001),
    ] {
        bench.sdo(&begin).unwrap();
        assert_eq!(bench.sdo(&hex(segment)), Err(code));
        assert_eq!(bench.sdo(&hex("01 0102030405060708")), Err(0x0504_0001));
    }
    assert!(bench.subdevice.dictionary().notes.is_empty());
}

#[test]
fn a_new_request_never_gets_the_old_transfers_data() {
    let mut bench = bench(AlState::PreOperational);
    bench.download(0x2005, 0, false, &pattern(300)).unwrap();
    bench.sdo(&hex("40 0520 00")).unwrap();
    assert_eq!(bench.upload(0x2000, 0, false), Ok(vec![0, 0]));
    assert_eq!(bench.sdo(&[0x60]), Err(0x0504_0001));
}

#[test]
fn a_slow_stream_passes_through_mailboxes_of_any_size() {
    fn round_trip<const SIZE: usize>() {
        let mut bench = Bench::new(SubDevice::new(Device::new()).with_mailbox::<SIZE>()).unwrap();
        bench.go_to(AlState::PreOperational).unwrap();
        for length in [0, 3, 3000] {
            assert_eq!(bench.download(0x2006, 0, false, &pattern(length)), Ok(()));
            assert_eq!(bench.subdevice.dictionary().tape.committed, pattern(length));
            assert_eq!(bench.upload(0x2006, 0, false), Ok(pattern(length)));
        }
        assert_eq!(bench.subdevice.dictionary().tape.cancellations, 0);
        bench.sdo(&hex("21 0620 00 00100000 01")).unwrap();
        bench.go_to(AlState::Init).unwrap();
        assert_eq!(bench.subdevice.dictionary().tape.cancellations, 1);
    }
    round_trip::<32>();
    round_trip::<1024>();
}

#[test]
fn a_deferred_command_is_answered_when_it_is_done_and_before_any_emergency() {
    let mut bench = bench(AlState::PreOperational);
    bench.post(COE, &hex("0020 2F 0720 00 05000000"));
    bench
        .subdevice
        .dictionary_mut()
        .general
        .errors
        .raise(Emergency::new(0x3412).with_data([1, 2, 3, 4, 5]));
    assert_eq!(bench.message(), None);
    let calibrate = &mut bench.subdevice.dictionary_mut().calibrate;
    assert_eq!(calibrate.take_request(), Some(5));
    calibrate.complete(Err(AbortCode::HARDWARE));
    assert_eq!(bench.message(), Some((COE, hex("0020 80 0720 00 00000606"))));
    assert_eq!(bench.message(), Some((COE, hex("0010 1234 05 0102030405"))));
    assert_eq!(bench.message(), None);
}

#[test]
fn a_master_that_gives_up_on_a_command_is_served_again() {
    let mut bench = bench(AlState::PreOperational);
    bench.post(COE, &hex("0020 2F 0720 00 05000000"));
    assert_eq!(bench.upload(0x2000, 0, false), Ok(vec![0, 0]));
    assert_eq!(bench.subdevice.dictionary_mut().calibrate.take_request(), None);
}
