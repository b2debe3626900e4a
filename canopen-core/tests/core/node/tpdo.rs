use canopen_core::can::{SendError, TpdoTrigger};

use super::{Bench, NOTHING};

fn with_type(transmission_type: u8) -> Bench {
    let mut bench = Bench::new();
    bench.write(0x1800, 2, transmission_type);
    bench.send("000#0101");
    bench
}

/// The numbers, from 1, of the SYNCs that a TPDO answers.
fn answered(bench: &mut Bench, syncs: impl Iterator<Item = String>) -> Vec<usize> {
    syncs
        .zip(1..)
        .filter(|(sync, _)| !bench.send(sync).is_empty())
        .map(|(_, number)| number)
        .collect()
}

#[test]
fn an_event_driven_tpdo_is_sent_at_the_start_and_on_each_change() {
    let mut bench = Bench::new();
    bench.od().status = 8;
    assert_eq!(bench.drain(), NOTHING);
    assert_eq!(bench.send("000#0101"), ["181#08000000"]);
    bench.od().status = 8;
    assert_eq!(bench.wait(100), NOTHING);
    bench.od().actual.value = -2;
    assert_eq!(bench.wait(100), ["0 181#0800FEFF"]);
    assert_eq!(bench.send("080#"), NOTHING);
    bench.remap(0x1801, 0x281, 254, &[0x2007_0108]);
    assert_eq!(bench.write(0x2007, 1, 3u8), ["281#03"]);
}

#[test]
fn the_inhibit_time_spaces_frames_and_the_last_value_gets_through() {
    let mut bench = Bench::new();
    bench.write(0x1800, 1, 0x8000_0181u32);
    bench.write(0x1800, 3, 105u16);
    bench.write(0x1800, 1, 0x181u32);
    bench.send("000#0101");
    for status in 1..=5 {
        bench.od().status = status;
        assert_eq!(bench.wait(2), NOTHING);
    }
    assert_eq!(bench.wait(100), ["0.5 181#05000000"]);
    bench.od().status = 6;
    assert_eq!(bench.drain(), ["181#06000000"]);
}

#[test]
fn the_event_timer_runs_from_the_last_transmission() {
    let mut bench = Bench::started();
    bench.write(0x1800, 5, 10u16);
    assert_eq!(bench.wait(25), ["10 181#00000000", "20 181#00000000"]);
    bench.od().status = 1;
    assert_eq!(bench.wait(15), ["0 181#01000000", "10 181#01000000"]);
    bench.write(0x1800, 5, 0u16);
    assert_eq!(bench.wait(100), NOTHING);
}

#[test]
fn cyclic_types_answer_every_nth_sync() {
    for n in [1, 2, 3, 7, 240] {
        let expected: Vec<_> = (n..=800).step_by(n).collect();
        assert_eq!(answered(&mut with_type(n as u8), (0..800).map(|_| "080#".into())), expected);
    }
}

#[test]
fn cyclic_tpdos_keep_their_beat_while_another_is_set_up() {
    let mut bench = with_type(3);
    bench.send("080#");
    bench.remap(0x1801, 0x281, 4, &[0x2007_0108]);
    let ids: Vec<String> =
        (0..8).map(|_| bench.send("080#").iter().map(|frame| &frame[..1]).collect()).collect();
    assert_eq!(ids, ["", "1", "", "2", "1", "", "", "12"]);
}

#[test]
fn the_sync_start_value_picks_the_first_sync() {
    for (transmission_type, expected) in [(1u8, (3..=12).collect()), (4, vec![3, 7, 11])] {
        let mut bench = Bench::new();
        bench.write(0x1019, 0, 8u8);
        bench.write(0x1800, 1, 0x8000_0181u32);
        bench.write(0x1800, 6, 3u8);
        bench.remap(0x1800, 0x181, transmission_type, &[0x6041_0010]);
        bench.send("000#0101");
        assert_eq!(
            answered(&mut bench, (0..12).map(|n| format!("080#{:02X}", n % 8 + 1))),
            expected
        );
    }
}

#[test]
fn type_0_answers_the_sync_after_an_event() {
    let mut bench = with_type(0);
    assert_eq!(bench.send("080#"), ["181#00000000"]);
    assert_eq!(bench.send("080#"), NOTHING);
    bench.od().status = 1;
    assert_eq!(bench.drain(), NOTHING);
    assert_eq!(bench.send("080#"), ["181#01000000"]);
    bench.node.trigger_tpdo(1).unwrap();
    assert_eq!(bench.drain(), NOTHING);
    assert_eq!(bench.send("080#"), ["181#01000000"]);
}

#[test]
fn a_synchronous_tpdo_has_the_values_of_its_sync_and_keeps_to_the_window() {
    let mut bench = with_type(1);
    bench.write(0x1007, 0, 2000u32);
    for (delay, expected) in [(2, &["181#05000000"][..]), (3, &[])] {
        bench.od().status = 5;
        bench.deliver("080#");
        bench.od().status = 6;
        bench.now += canopen_core::Duration::from_millis(delay);
        assert_eq!(bench.drain(), expected);
    }
    assert_eq!(bench.send("080#"), ["181#06000000"]);
}

#[test]
fn remote_requests_fetch_the_sample_or_the_present_value() {
    let mut bench = with_type(252);
    assert_eq!(bench.send("181#R4"), NOTHING, "nothing is sampled yet");
    bench.od().status = 1;
    assert_eq!(bench.send("080#"), NOTHING);
    bench.od().status = 2;
    assert_eq!(bench.send("181#R4"), ["181#01000000"]);
    for transmission_type in [253u8, 255] {
        bench.write(0x1800, 2, transmission_type);
        assert_eq!(bench.send("181#R"), ["181#02000000"]);
    }
    bench.write(0x1800, 1, 0x4000_0181u32);
    assert_eq!(bench.send("181#R4"), NOTHING);
}

#[test]
fn a_tpdo_can_answer_an_rpdo_or_wait_for_the_application() {
    let mut bench = Bench::new();
    bench.remap(0x1401, 0x301, 255, &[0x2007_0108]);
    bench.od().communication.pdos.set_tpdo_trigger(1, TpdoTrigger::AfterRpdo(1));
    assert_eq!(bench.node.trigger_tpdo(1), Err(SendError::WrongState));
    bench.drain();
    assert_eq!(bench.send("000#0101"), NOTHING);
    bench.od().status = 1;
    assert_eq!(bench.send("301#01"), NOTHING);
    bench.deliver("201#07000000");
    bench.od().status = 0xF;
    assert_eq!(bench.drain(), ["181#0F000000"]);

    bench.od().communication.pdos.set_tpdo_trigger(1, TpdoTrigger::AfterAnyRpdo);
    bench.drain();
    assert_eq!(bench.send("301#01"), ["181#0F000000"]);
    bench.od().communication.pdos.set_tpdo_trigger(1, TpdoTrigger::Application);
    bench.drain();
    assert_eq!(bench.send("201#07000000"), NOTHING);
    bench.node.trigger_tpdo(1).unwrap();
    assert_eq!(bench.drain(), ["181#0F000000"]);
    for missing in [0, 2, 5] {
        assert_eq!(bench.node.trigger_tpdo(missing), Err(SendError::NotConfigured));
    }
}

#[test]
fn frames_that_waited_leave_by_priority_and_none_is_lost() {
    let mut bench = with_type(1);
    bench.remap(0x1802, 0x100, 1, &[0x2007_0108]);
    for frame in ["601#2B17100064000000", "080#", "201#00"] {
        bench.deliver(frame);
    }
    let ids: Vec<_> = bench.drain().iter().map(|frame| frame[..3].to_owned()).collect();
    assert_eq!(ids, ["081", "100", "181", "581", "701"]);
    bench.deliver("080#");
    assert_eq!(bench.send("000#8001"), NOTHING, "PDOs do not outlast Operational");
}
