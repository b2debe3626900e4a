use canopen_core::{
    ObjectDictionary,
    can::{Event, LedPattern, NmtState, NodeId},
    objects::LinkLoss,
};

use super::{Bench, Device, NOTHING};

#[test]
fn commands_for_this_node_or_all_change_the_state() {
    let mut bench = Bench::new();
    for (frame, state) in [
        ("000#0102", NmtState::PreOperational),
        ("000#01", NmtState::PreOperational),
        ("000#010100", NmtState::PreOperational),
        ("000#0301", NmtState::PreOperational),
        ("000#0101", NmtState::Operational),
        ("000#0200", NmtState::Stopped),
        ("000#8001", NmtState::PreOperational),
    ] {
        bench.send(frame);
        assert_eq!(bench.node.state(), state, "{frame}");
    }
    assert_eq!(bench.events(), [Event::StateChanged(NmtState::PreOperational)]);
}

#[test]
fn a_stopped_node_has_only_nmt_and_heartbeat() {
    let mut bench = Bench::started();
    bench.write(0x1017, 0, 100u16);
    bench.send("601#4008100000000000");
    assert_eq!(bench.send("000#0201"), NOTHING);
    assert_eq!(bench.losses(), LinkLoss::STOPPED);
    for frame in ["601#4000100000000000", "201#01000100", "080#00", "181#R"] {
        assert_eq!(bench.send(frame), NOTHING, "{frame}");
    }
    bench.od().status = 1;
    assert_eq!(bench.wait(1050).into_iter().filter(|frame| !frame.ends_with(" 701#04")).count(), 0);
    assert_eq!(bench.od().control, 0);
}

#[test]
fn reset_communication_keeps_the_application_and_reset_node_does_not() {
    let mut bench = Bench::started();
    bench.write(0x1017, 0, 100u16);
    bench.write(0x6040, 0, 7u16);
    bench.od().communication.general.identity.serial_number = 99;
    bench.events();

    assert_eq!(bench.send("000#8201"), ["701#00"]);
    assert_eq!(bench.events()[0], Event::CommunicationReset);
    assert_eq!((bench.od().read(0x1017, 0), bench.od().control), (Ok(0u16), 7));
    assert_eq!(bench.wait(500), NOTHING);
    let link = &mut bench.od().communication.general.link;
    assert_eq!(link.take_new_losses(), LinkLoss::RESET | LinkLoss::LEFT_OPERATIONAL);
    assert!(!link.take_application_reset() && link.losses().is_empty());

    assert_eq!(bench.send("000#8100"), ["701#00"]);
    assert_eq!(bench.events()[..2], [Event::ApplicationReset, Event::CommunicationReset]);
    assert_eq!(bench.od().control, 0);
    assert_eq!(bench.od().communication.general.identity.serial_number, 99);
    assert!(bench.od().communication.general.link.take_application_reset());
}

#[derive(ObjectDictionary)]
struct SelfStarting {
    #[od(flatten, with(0x1017, default = 10), with(0x1A00, default = [0x1001_0008]))]
    communication: canopen_core::can::Communication<0, 1>,
    #[od(flatten, with(0x1F80, default = 8))]
    start: canopen_core::can::SelfStart,
}

#[test]
fn boot_up_comes_first_whatever_else_is_due() {
    let mut bench = Bench::<SelfStarting>::unbooted(NodeId::new(1));
    bench.deliver("601#4001100000000000");
    assert_eq!(bench.drain(), ["701#00", "181#00", "581#4F01100000000000"]);
    assert_eq!(bench.wait(20), ["10 701#05", "20 701#05"]);
    bench.deliver("601#4001100000000000");
    bench.deliver("000#8101");
    assert_eq!(bench.drain(), ["701#00", "181#00"]);
    assert_eq!(bench.try_write(0x1F80, 0, 1u32), Err(0x0609_0030));
}

#[test]
fn frames_of_other_nodes_are_handed_back() {
    let mut bench = Bench::started();
    for frame in ["182#00", "602#4000100000000000", "00000601#4000100000000000", "702#05", "202#00"]
    {
        assert!(!bench.deliver(frame), "{frame}");
    }
    assert_eq!(bench.drain(), NOTHING);
    assert!(bench.deliver("201#00000000") && bench.deliver("080#"));
}

#[test]
fn the_listened_ids_follow_the_parameters() {
    let listened = |bench: &mut Bench| {
        let mut ids = Vec::new();
        bench.node.for_each_listened_id(|id| ids.push(id.to_string()));
        ids.sort();
        ids
    };
    let mut bench = Bench::new();
    assert_eq!(listened(&mut bench), ["000", "080", "181", "201", "601", "701", "7E5"]);
    bench.write(0x1016, 1, 0x0009_0064u32);
    assert_eq!(bench.events(), [Event::ListenedIdsChanged]);
    bench.write(0x1028, 2, 0x82u32);
    bench.write(0x1012, 0, 0x8000_0100u32);
    bench.write(0x1800, 1, 0x4000_0181u32);
    bench.write(0x1400, 1, 0x8000_0201u32);
    assert_eq!(listened(&mut bench), ["000", "080", "082", "100", "601", "701", "709", "7E5"]);
    assert_eq!(listened(&mut Bench::<Device>::unbooted(None)), ["7E5"]);
}

#[test]
fn the_application_can_change_communication_parameters() {
    let mut bench = Bench::new();
    bench.od().write(0x1017, 0, 20u16).unwrap();
    assert_eq!(bench.wait(40), ["0 701#7F", "20 701#7F", "40 701#7F"]);
}

#[test]
fn a_dictionary_without_communication_objects_is_still_served() {
    #[derive(ObjectDictionary)]
    struct Bare {
        #[od(index = 0x2000, ro, default = 7)]
        value: u8,
    }
    let mut bench = Bench::<Bare>::booted();
    assert_eq!(bench.send("601#4000200000000000"), ["581#4F00200007000000"]);
    assert_eq!(bench.send("601#A400200010000000"), ["581#8000200001000405"], "no block transfer");
    assert_eq!(bench.node.poll_timeout(), None);
}

#[test]
fn leds_show_state_and_errors_with_the_times_of_cia_303_3() {
    use canopen_core::{Instant, can::ControllerState};
    let picture = |pattern: LedPattern, step: u64, steps: u64| -> String {
        (0..steps)
            .map(|n| if pattern.is_lit(Instant::from_millis(n * step)) { '#' } else { '.' })
            .collect()
    };
    assert_eq!(picture(LedPattern::Flickering, 25, 8), "##..##..");
    assert_eq!(picture(LedPattern::Blinking, 100, 8), "##..##..");
    assert_eq!(picture(LedPattern::Flashes(1), 200, 12), "#.....#.....");
    assert_eq!(picture(LedPattern::Flashes(2), 200, 11), "#.#.....#.#");

    let mut bench = Bench::new();
    let leds = |bench: &mut Bench| (bench.node.leds().run, bench.node.leds().error);
    assert_eq!(leds(&mut bench), (LedPattern::Blinking, LedPattern::Off));
    bench.send("000#0201");
    bench.node.handle_controller_state(bench.now, ControllerState::ErrorWarning);
    assert_eq!(leds(&mut bench), (LedPattern::Flashes(1), LedPattern::Flashes(1)));
    bench.send("000#0101");
    bench.write(0x1029, 1, 1u8);
    bench.write(0x1016, 1, 0x0002_000Au32);
    bench.write(0x1006, 0, 20_000u32);
    bench.write(0x1400, 5, 50u16);
    for frame in ["702#05", "080#", "201#00000000"] {
        bench.send(frame);
    }
    for flashes in 2..=4 {
        bench.wait(20);
        assert_eq!(leds(&mut bench), (LedPattern::On, LedPattern::Flashes(flashes)));
    }
    bench.node.handle_controller_state(bench.now, ControllerState::BusOff);
    assert_eq!(leds(&mut bench).1, LedPattern::On);
    assert_eq!(leds(&mut Bench::unbooted(None)), (LedPattern::Flickering, LedPattern::Flickering));
}
