use canopen_core::{
    can::{Event, SendError},
    objects::LinkLoss,
    od::TimeOfDay,
};

use super::{Bench, NOTHING};

#[test]
fn the_producer_counts_and_drives_its_own_pdos() {
    let mut bench = Bench::started();
    bench.write(0x1800, 2, 2u8);
    bench.write(0x1019, 0, 3u8);
    bench.write(0x1006, 0, 2500u32);
    bench.write(0x1005, 0, 0x4000_0080u32);
    assert_eq!(
        bench.wait(10),
        ["2.5 080#01", "5 080#02", "5 181#00000000", "7.5 080#03", "10 080#01", "10 181#00000000"]
    );
    assert_eq!(bench.try_write(0x1019, 0, 0u8), Err(0x0800_0022));
    assert_eq!(bench.try_write(0x1005, 0, 0x4000_0081u32), Err(0x0609_0030));
    bench.send("000#0201");
    assert_eq!(bench.wait(10), NOTHING);
    bench.send("000#8001");
    assert_eq!(bench.wait(3), ["2.5 080#01"]);
    bench.write(0x1006, 0, 0u32);
    assert_eq!(bench.wait(10), NOTHING);
    assert_eq!(bench.try_write(0x1019, 0, 1u8), Err(0x0609_0030));
    assert_eq!(bench.try_write(0x1019, 0, 241u8), Err(0x0609_0031));
}

#[test]
fn the_consumer_follows_its_cob_id_and_checks_the_length() {
    let mut bench = Bench::started();
    bench.write(0x1800, 2, 1u8);
    assert_eq!(bench.try_write(0x1005, 0, 0x01u32), Err(0x0609_0030));
    bench.write(0x1005, 0, 0x2000_0080u32);
    bench.events();
    assert_eq!(bench.send("080#"), NOTHING);
    assert_eq!(bench.send("00000080#01"), ["081#4082110000000000"]);
    assert_eq!(bench.events(), []);
    assert_eq!(bench.send("00000080#"), ["081#0000000000000000", "181#00000000"]);
    assert_eq!(bench.events(), [Event::Sync]);
}

#[test]
fn a_missing_sync_is_an_error_until_sync_is_back() {
    let mut bench = Bench::started();
    bench.write(0x1006, 0, 10_000u32);
    assert_eq!(bench.wait(100), NOTHING);
    bench.send("080#");
    assert_eq!(bench.wait(14), NOTHING);
    bench.send("080#");
    assert_eq!(bench.wait(100), ["15 081#0081110000000000"]);
    assert_eq!(bench.losses(), LinkLoss::SYNC);
    assert_eq!(bench.send("080#"), ["081#0000000000000000"]);
    assert_eq!(bench.losses(), LinkLoss::empty());
}

#[test]
fn time_goes_both_ways_when_switched_on() {
    let noon = TimeOfDay { days: 0x3D4E, millis: 43_200_000 };
    let mut bench = Bench::new();
    assert!(!bench.deliver("100#002E93024E3D"));
    assert_eq!(bench.node.send_time(noon), Err(SendError::NotConfigured));
    bench.write(0x1012, 0, 0xC000_0100u32);
    assert_eq!(bench.try_write(0x1012, 0, 0xC000_0200u32), Err(0x0609_0030));
    bench.events();
    bench.send("100#002E93F24E3D");
    bench.send("100#0000");
    assert_eq!(bench.events(), [Event::Time(noon)]);
    bench.node.send_time(noon).unwrap();
    assert_eq!(bench.drain(), ["100#002E93024E3D"]);
    bench.send("000#0201");
    assert_eq!(bench.node.send_time(noon), Err(SendError::WrongState));
}
