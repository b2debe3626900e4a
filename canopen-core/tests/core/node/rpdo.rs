use canopen_core::{can::NmtState, objects::LinkLoss};

use super::{Bench, NOTHING};

fn values(bench: &mut Bench) -> (u16, i16) {
    (bench.od().control, bench.od().setpoint.value)
}

#[test]
fn an_rpdo_takes_effect_only_in_operational() {
    let mut bench = Bench::new();
    bench.send("201#07000020");
    assert_eq!(values(&mut bench), (0, 0));
    bench.send("000#0101");
    bench.send("201#07000020");
    assert_eq!(values(&mut bench), (7, 8192));
}

#[test]
fn a_short_rpdo_is_discarded_and_a_long_one_used() {
    let mut bench = Bench::started();
    assert_eq!(bench.send("201#070000"), ["081#1082110000000000"]);
    assert_eq!(bench.send("201#070000"), NOTHING);
    assert_eq!(values(&mut bench), (0, 0));
    assert_eq!(bench.send("201#0700FFFF1122"), ["081#0000000000000000"]);
    assert_eq!(values(&mut bench), (7, -1));
}

#[test]
fn a_value_out_of_range_is_refused_and_the_control_word_gets_through() {
    let mut bench = Bench::started();
    bench.send("201#07000020");
    assert_eq!(bench.send("201#00000140"), ["081#0082110000000000"]);
    assert_eq!(values(&mut bench), (0, 8192));
    assert_eq!(bench.send("201#00000040"), ["081#0000000000000000"]);
}

#[test]
fn a_synchronous_rpdo_is_held_until_sync() {
    let mut bench = Bench::started();
    bench.write(0x1400, 2, 1u8);
    bench.send("201#01000100");
    bench.send("201#02000200");
    bench.write(0x1801, 2, 1u8);
    assert_eq!(values(&mut bench), (0, 0));
    bench.send("080#");
    assert_eq!(values(&mut bench), (2, 2));
    bench.od().control = 9;
    bench.send("080#");
    assert_eq!(values(&mut bench), (9, 2), "it is applied once");

    for frame in ["201#03000300", "000#8001", "000#0101", "080#"] {
        bench.send(frame);
    }
    assert_eq!(values(&mut bench), (9, 2), "it does not outlast Operational");
}

#[test]
fn a_synchronous_rpdo_after_the_window_is_discarded() {
    let mut bench = Bench::started();
    bench.write(0x1400, 2, 0u8);
    bench.write(0x1007, 0, 2000u32);
    bench.send("080#");
    bench.wait(2);
    bench.send("201#01000100");
    bench.wait(1);
    bench.send("201#02000200");
    bench.send("080#");
    assert_eq!(values(&mut bench), (1, 1));
}

#[test]
fn the_deadline_runs_from_the_first_rpdo_and_its_error_clears() {
    let mut bench = Bench::started();
    bench.write(0x1400, 5, 50u16);
    assert_eq!(bench.wait(500), NOTHING);
    for _ in 0..3 {
        bench.send("201#00000000");
        assert_eq!(bench.wait(49), NOTHING);
    }
    assert_eq!(bench.wait(500), ["1 081#5082110100000000"]);
    assert_eq!(
        (bench.losses(), bench.node.state()),
        (LinkLoss::RPDO_DEADLINE, NmtState::Operational)
    );
    assert_eq!(bench.send("201#00000000"), ["081#0000000000000000"]);
    assert_eq!(bench.losses(), LinkLoss::empty());
    bench.send("000#8001");
    assert_eq!(bench.wait(500), NOTHING);
}

#[test]
fn neither_short_frames_nor_a_new_time_end_the_watch() {
    let mut bench = Bench::started();
    bench.write(0x1400, 5, 50u16);
    bench.send("201#00000000");
    bench.write(0x1400, 5, 80u16);
    bench.wait(40);
    bench.send("201#00");
    assert_eq!(bench.wait(500), ["40 081#5082110100000000"]);
}

#[test]
fn held_data_does_not_outlast_its_deadline() {
    let mut bench = Bench::started();
    bench.write(0x1400, 2, 1u8);
    bench.write(0x1400, 5, 50u16);
    bench.send("201#07000020");
    bench.wait(100);
    bench.send("080#");
    assert_eq!((values(&mut bench), bench.losses()), ((0, 0), LinkLoss::RPDO_DEADLINE));
}

#[test]
fn rpdos_that_share_an_identifier_both_get_the_frame() {
    let mut bench = Bench::started();
    bench.remap(0x1402, 0x201, 255, &[0x0007_0020, 0x2007_0108]);
    bench.send("201#0100020003");
    assert_eq!((values(&mut bench), bench.od().bytes[0]), ((1, 2), 3));
}

#[test]
fn a_remote_frame_is_never_an_rpdo() {
    let mut bench = Bench::started();
    bench.send("201#07000020");
    for cob_id in [0x201, 0x4000_0201u32] {
        bench.write(0x1400, 1, cob_id);
        assert!(!bench.deliver("201#R4"));
        assert_eq!(values(&mut bench), (7, 8192));
    }
}

#[test]
fn the_dictionary_knows_what_is_wrong_with_each_rpdo() {
    let health = |bench: &mut Bench, number| {
        let health = bench.od().communication.pdos.rpdo_health(number);
        (health.is_late, health.has_bad_data)
    };
    let mut bench = Bench::started();
    bench.write(0x1400, 5, 50u16);
    bench.send("201#00");
    assert_eq!(health(&mut bench, 1), (false, true));
    bench.send("201#00000000");
    bench.wait(60);
    assert_eq!(health(&mut bench, 1), (true, false));
    assert_eq!([0, 2, 5].map(|number| health(&mut bench, number)), [(false, false); 3]);
}

#[test]
fn frames_that_the_window_discards_do_not_meet_the_deadline() {
    let mut bench = Bench::started();
    bench.write(0x1400, 2, 1u8);
    bench.write(0x1400, 5, 50u16);
    bench.write(0x1007, 0, 2000u32);
    for frame in ["080#", "201#07000020", "080#"] {
        bench.send(frame);
    }
    for _ in 0..6 {
        bench.wait(10);
        bench.send("201#00000000");
        bench.send("080#");
    }
    assert_eq!((values(&mut bench), bench.losses()), ((7, 8192), LinkLoss::RPDO_DEADLINE));
}

#[test]
fn an_rpdo_that_misses_the_window_is_reported_until_one_is_in_time() {
    let mut bench = Bench::started();
    bench.write(0x1400, 2, 1u8);
    bench.write(0x1007, 0, 2000u32);
    for expected in [&["081#0082110000000000"][..], &[]] {
        assert_eq!(bench.send("080#"), NOTHING);
        bench.wait(3);
        assert_eq!(bench.send("201#07000020"), expected);
    }
    bench.send("080#");
    assert_eq!(bench.send("201#07000020"), ["081#0000000000000000"]);
}

#[test]
fn each_rpdo_that_misses_its_deadline_is_named() {
    let mut bench = Bench::started();
    bench.remap(0x1401, 0x301, 255, &[0x2007_0108]);
    bench.write(0x1400, 5, 50u16);
    bench.write(0x1401, 5, 70u16);
    bench.send("201#00000000");
    bench.send("301#00");
    assert_eq!(bench.wait(100), ["50 081#5082110100000000", "70 081#5082110200000000"]);
}
