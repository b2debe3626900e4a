use canopen_core::{
    ObjectDictionary,
    can::{ControllerState, Event, NmtState, NodeId},
    objects::{Emergency, ErrorRegister, ErrorState, LinkLoss},
};

use super::{Bench, NOTHING};

fn errors(bench: &mut Bench) -> &mut ErrorState {
    &mut bench.od().communication.general.errors
}

#[test]
fn errors_come_and_go_with_the_register_of_the_moment() {
    let mut bench = Bench::new();
    errors(&mut bench).raise(Emergency::new(0x3412).with_data([1, 2, 3, 4, 5]));
    errors(&mut bench).raise(Emergency::new(0x3412));
    errors(&mut bench).raise(Emergency::new(0x4211));
    assert_eq!(bench.drain(), ["081#1234050102030405", "081#11420D0000000000"]);
    errors(&mut bench).clear(0x3412);
    errors(&mut bench).clear(0x5000);
    assert_eq!(bench.drain(), ["081#0000090000000000"]);
    assert_eq!(bench.send("601#4001100000000000"), ["581#4F01100009000000"]);
    assert_eq!(bench.send("601#4003100200000000"), ["581#4303100212340102"]);
}

#[test]
fn the_history_keeps_the_newest_16_and_only_zero_deletes_it() {
    let mut bench = Bench::new();
    assert_eq!(bench.send("601#4003100100000000"), ["581#8003100124000008"]);
    for code in 0x5001..=0x5014 {
        errors(&mut bench).report(Emergency::new(code));
    }
    let od = bench.od();
    assert_eq!(
        (od.read(0x1003, 0), od.read(0x1003, 1), od.read(0x1003, 16)),
        (Ok(16u8), Ok(0x5014u32), Ok(0x5005u32))
    );
    let codes: Vec<_> = bench.drain().iter().map(|frame| frame[4..6].to_owned()).collect();
    assert_eq!(
        codes,
        ["01", "02", "03", "04", "05", "06", "07", "14"],
        "a full queue keeps the first and the last"
    );
    assert_eq!(bench.try_write(0x1003, 0, 1u8), Err(0x0609_0030));
    assert_eq!(bench.try_write(0x1003, 1, 0u32), Err(0x0601_0002));
    bench.write(0x1003, 0, 0u8);
    assert_eq!(bench.send("601#4003100100000000"), ["581#8003100124000008"]);
}

#[test]
fn messages_wait_for_the_inhibit_time_and_for_the_end_of_stopped() {
    let mut bench = Bench::new();
    bench.write(0x1015, 0, 25u16);
    bench.send("000#0201");
    errors(&mut bench).raise(Emergency::new(0x5000));
    errors(&mut bench).raise(Emergency::new(0x6000));
    errors(&mut bench).clear(0x5000);
    assert_eq!(bench.wait(100), NOTHING);
    assert_eq!(bench.send("000#8001"), ["081#0050010000000000"]);
    assert_eq!(bench.wait(100), ["2.5 081#0060010000000000", "5 081#0000010000000000"]);
}

#[test]
fn a_reset_ends_the_inhibit_times_of_emergencies_and_tpdos() {
    for reset in ["000#8101", "000#8201"] {
        let mut bench = Bench::new();
        bench.write(0x1015, 0, u16::MAX);
        bench.write(0x1800, 1, 0x8000_0181u32);
        bench.write(0x1800, 3, u16::MAX);
        bench.write(0x1800, 1, 0x181u32);
        for _ in 0..2 {
            assert_eq!(bench.send("000#0101"), ["181#00000000"]);
            errors(&mut bench).report(Emergency::new(0x5000));
            assert!(bench.drain()[0].starts_with("081#0050"));
            bench.send(reset);
        }
    }
}

#[test]
fn the_cob_id_can_be_switched_off_and_changed() {
    let mut bench = Bench::new();
    assert_eq!(bench.try_write(0x1014, 0, 0x90u32), Err(0x0609_0030));
    bench.write(0x1014, 0, 0x8000_0081u32);
    errors(&mut bench).raise(Emergency::new(0x5000));
    assert_eq!(bench.drain(), NOTHING);
    assert_eq!(bench.write(0x1014, 0, 0x90u32), NOTHING);
    errors(&mut bench).clear(0x5000);
    assert_eq!(bench.drain(), ["090#0000000000000000"]);
}

#[test]
fn resets_forget_the_errors_of_their_area() {
    let mut bench = Bench::started();
    errors(&mut bench).raise(Emergency::new(0x3412));
    bench.drain();
    bench.deliver("201#00");
    assert_eq!(bench.send("000#8201"), ["701#00"]);
    assert_eq!(errors(&mut bench).active().collect::<Vec<_>>(), [0x3412]);
    assert_eq!(bench.send("000#0101"), ["181#00000000"]);
    assert_eq!(bench.send("000#8101"), ["701#00"]);
    assert_eq!((bench.od().read(0x1001, 0), bench.od().read(0x1003, 0)), (Ok(0u8), Ok(0u8)));
}

#[test]
fn controller_trouble_becomes_the_standards_errors() {
    let mut bench = Bench::started();
    bench.node.handle_overrun(bench.now);
    assert_eq!(bench.drain(), ["081#1081110000000000"]);
    assert_eq!(bench.wait(2000), ["1000 081#0000000000000000"]);

    bench.node.handle_controller_state(bench.now, ControllerState::ErrorPassive);
    assert_eq!(bench.drain(), ["081#2081110000000000"]);
    bench.node.handle_controller_state(bench.now, ControllerState::BusOff);
    assert_eq!((bench.node.state(), bench.losses()), (NmtState::PreOperational, LinkLoss::BUS_OFF));
    bench.node.handle_controller_state(bench.now, ControllerState::ErrorActive);
    assert_eq!(
        bench.drain(),
        ["081#4081110000000000", "081#0000110000000000", "081#0000000000000000"]
    );
    assert_eq!(bench.losses(), LinkLoss::empty());
}

#[test]
fn the_consumer_reports_the_nodes_that_it_is_set_to() {
    let mut bench = Bench::new();
    bench.write(0x1028, 3, 0x83u32);
    bench.events();
    for frame in ["082#0010010000000000", "083#1234050102030405", "083#00", "083#0000000000000000"]
    {
        bench.send(frame);
    }
    let node = NodeId::new(3).unwrap();
    let expected = [Emergency::new(0x3412).with_data([1, 2, 3, 4, 5]), Emergency::new(0)];
    assert_eq!(bench.events(), expected.map(|emergency| Event::Emergency(node, emergency)));
}

#[test]
fn a_product_that_sets_the_register_tells_only_its_own_errors() {
    let mut bench = Bench::started();
    errors(&mut bench).set_register(ErrorRegister::GENERIC);
    errors(&mut bench).report_as(Emergency::new(0x5001), 0x0042);
    assert_eq!(bench.drain(), ["081#0150010000000000"]);
    assert_eq!(bench.send("201#07"), NOTHING, "a short RPDO");
    assert_eq!(bench.od().read(0x1003, 1), Ok(0x0042_5001u32));
    errors(&mut bench).set_register(ErrorRegister::empty());
    assert_eq!(bench.drain(), ["081#0000000000000000"]);
}
