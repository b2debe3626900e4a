//! How soon the coils go off, and that nothing is left running for the next start.

use canopen_core::storage::{Group, StorageEvent};
use cia408::State;
use fieldbus_ethercat_coe::AlState;
use valves::{
    Amplifier, AxisValve, FullValve, ObeValve, PqValve, Simulated, SpoolValve, TwinValve,
};

use crate::{
    ethercat::Line,
    main_loop::MainLoop,
    stand::{assert_near, write},
};

const GENERATOR: u32 = 0x3101_0010;
const REROUTED: u16 = 1 << 13;

fn running<P: Simulated>() -> MainLoop<P> {
    let mut valve = MainLoop::<P>::new();
    // Some devices start under local control, and some cannot have it.
    _ = write(valve.node.dictionary_mut(), 0x604F, 0, 0);
    // As its manual has it, the axis valve ignores a stop of communication until told otherwise.
    _ = write(valve.node.dictionary_mut(), 0x2830, 91, 2);
    valve.storage.request_save(Group::All);
    valve.steps(3000);
    enable(&mut valve);
    valve
}

#[track_caller]
fn enable<P: Simulated>(valve: &mut MainLoop<P>) {
    for word in [1, 9, 3, 7] {
        valve.set(0x6040, 0, word);
        valve.steps(20);
    }
    assert_eq!(valve.node.dictionary_mut().device().state(), State::Active, "{}", P::NAME);
    assert!(drives(valve));
}

fn drives<P: Simulated>(valve: &MainLoop<P>) -> bool {
    valve.controller.cycle().is_driving()
}

fn assert_off_before_the_work_of_a_reset<P: Simulated>() {
    for (command, resets_application) in [("000#8100", true), ("000#8200", false)] {
        let mut valve = running::<P>();
        valve.set(0x1400, 2, 7);
        valve.sent.clear();
        valve.send(command);
        assert_eq!(valve.poll_storage(), None, "{} loads while it drives", P::NAME);
        assert_eq!(valve.get::<u8>(0x1400, 2), 7, "{} sets defaults while it drives", P::NAME);

        valve.exchange_and_poll(None);
        assert!(!drives(&valve), "{} after {command}", P::NAME);
        assert_eq!(valve.poll_storage(), Some(StorageEvent::Loaded));
        for _ in 0..200 {
            valve.steps(1);
            assert!(!drives(&valve));
        }
        assert!(valve.sent.iter().any(|frame| frame.starts_with('7') && frame.ends_with("#00")));
        if resets_application {
            assert!(!valve.node.dictionary_mut().device().state().is_fault());
        }
    }
}

#[test]
fn a_reset_switches_off_before_it_restores_or_loads_anything() {
    assert_off_before_the_work_of_a_reset::<FullValve>();
    assert_off_before_the_work_of_a_reset::<SpoolValve>();
    assert_off_before_the_work_of_a_reset::<TwinValve>();
    assert_off_before_the_work_of_a_reset::<ObeValve>();
    assert_off_before_the_work_of_a_reset::<Amplifier>();
    assert_off_before_the_work_of_a_reset::<PqValve>();
    assert_off_before_the_work_of_a_reset::<AxisValve>();
}

/// For how many steps the valve drives once its main loop has stopped.
fn steps_alone<P: Simulated>(mut valve: MainLoop<P>) -> usize {
    valve.steps(2);
    valve.exchange_and_poll(None);
    (0..40_000).take_while(|_| (valve.interrupt(), drives(&valve)).1).count()
}

#[test]
fn a_step_without_its_main_loop_keeps_the_shortest_supervision_time() {
    const HEARTBEAT: (u16, u8, u32) = (0x1016, 1, 0x7F_0032);
    const DEADLINE: (u16, u8, u32) = (0x1400, 5, 10);
    let cases: [(&[_], _); 5] = [
        (&[], 30_000),
        (&[HEARTBEAT], 500),
        (&[HEARTBEAT, DEADLINE], 100),
        (&[HEARTBEAT, DEADLINE, (0x1400, 5, 0)], 500),
        (&[HEARTBEAT, (0x100C, 0, 10), (0x100D, 0, 3)], 300),
    ];
    for (settings, steps) in cases {
        let mut valve = running::<FullValve>();
        for &(index, sub, value) in settings {
            valve.set(index, sub, value);
            valve.steps(1);
        }
        assert_eq!(steps_alone(valve), steps, "{settings:X?}");
    }
}

#[test]
fn every_device_keeps_its_supervision_time_without_its_main_loop() {
    fn steps_with<P: Simulated>(settings: &[(u16, u8, u32)]) -> usize {
        let mut valve = running::<P>();
        settings.iter().for_each(|&(index, sub, value)| valve.set(index, sub, value));
        steps_alone(valve)
    }
    let guarding = [(0x100C, 0, 5), (0x100D, 0, 2)];
    assert_eq!(steps_with::<SpoolValve>(&[(0x1400, 5, 10)]), 100);
    assert_eq!(steps_with::<TwinValve>(&guarding), 100);
    assert_eq!(steps_with::<ObeValve>(&[(0x1400, 5, 10)]), 100);
    assert_eq!(steps_with::<Amplifier>(&guarding), 100);
    assert_eq!(steps_with::<PqValve>(&guarding), 100);
    assert_eq!(steps_with::<AxisValve>(&guarding), 100);
}

#[test]
fn on_ethercat_a_step_without_its_main_loop_keeps_the_watchdogs_time() {
    let mut line = Line::<FullValve>::new();
    line.bus.esc.master_write(0x0420, &100_u16.to_le_bytes());
    line.bus.go_to(AlState::Operational).unwrap();
    line.outputs = Some([7, 4000, 0]);
    line.run(10);
    let driven = (0..1000).take_while(|_| (line.simulation.step(), !line.is_off()).1).count();
    assert_eq!(driven, 100);
}

fn assert_a_sweep_does_not_resume<P: Simulated>() {
    let endings: [fn(&mut MainLoop<P>); 4] = [
        |valve| valve.set(0x6040, 0, 1),
        |valve| valve.send("000#8200"),
        |valve| {
            valve.set(0x6040, 0, 3);
            valve.send("000#8200");
        },
        |valve| {
            P::hydraulics(&mut valve.bench).valve.supply_voltage = 10.0;
            valve.steps(20);
            P::hydraulics(&mut valve.bench).valve.supply_voltage = 24.0;
        },
    ];
    for (number, end) in endings.into_iter().enumerate() {
        let mut valve = MainLoop::<P>::new();
        valve.set(0x6043, 0, 2);
        valve.set(0x3104, 0, 6553);
        valve.set(0x3100, 0, 1);
        valve.set(0x3320, 0, GENERATOR);
        enable(&mut valve);
        assert_eq!(valve.get::<i16>(0x6310, 1).abs(), 6553);
        assert_eq!(valve.get::<u16>(0x6041, 0) & REROUTED, REROUTED);

        end(&mut valve);
        valve.steps(200);
        enable(&mut valve);
        assert_eq!(valve.get::<i8>(0x3100, 0), 0, "{}, ending {number}", P::NAME);
        assert_eq!(valve.get::<u16>(0x6041, 0) & REROUTED, 0);
        assert_eq!(valve.get::<i16>(0x6310, 1), 0);
        valve.set(0x6300, 1, 2000);
        valve.steps(500);
        assert_near(valve.get::<i16>(0x6301, 1), 2000, 150);
    }
}

#[test]
fn a_test_signal_shows_in_the_status_word_and_ends_with_the_run() {
    assert_a_sweep_does_not_resume::<FullValve>();
    assert_a_sweep_does_not_resume::<AxisValve>();
}

#[test]
fn a_route_that_is_no_test_signal_stays() {
    let mut valve = running::<FullValve>();
    valve.set(0x6380, 1, 3000);
    valve.set(0x3320, 0, 0x6380_0110);
    valve.send("000#8200");
    valve.steps(10);
    enable(&mut valve);
    assert_eq!(valve.get::<i16>(0x6310, 1), 3000);
    assert_eq!(valve.get::<u16>(0x6041, 0) & REROUTED, REROUTED);
}

#[test]
fn on_ethercat_a_test_signal_ends_with_the_master() {
    let mut line = Line::<FullValve>::new();
    line.bus.write(0x3104, 0, 6553_i16).unwrap();
    line.bus.write(0x3100, 0, 1_i8).unwrap();
    line.bus.write(0x3320, 0, GENERATOR).unwrap();
    line.run(1);
    line.bus.go_to(AlState::Init).unwrap();
    line.run(1);
    line.bus.go_to(AlState::PreOperational).unwrap();
    assert_eq!(line.bus.read(0x3100, 0), Ok(0_i8));
    assert_eq!(line.bus.read(0x3320, 0), Ok(0x6300_0110_u32));
}

#[test]
fn an_rpdo_acts_as_a_whole_and_a_tpdo_reads_its_control_word_back() {
    for word_first in [true, false] {
        let mut valve = MainLoop::<FullValve>::new();
        let [word, mode] = [0x6040_0010_u32, 0x6043_0008];
        let receive = if word_first { [word, mode] } else { [mode, word] };
        for (parameters, cob_id, entries) in
            [(0x1400, 0x201_u32, receive), (0x1800, 0x181, [word, mode])]
        {
            valve.set(parameters, 1, cob_id | 1 << 31);
            valve.steps(1);
            valve.set(parameters + 0x200, 0, 0);
            (1..).zip(entries).for_each(|(sub, entry)| valve.set(parameters + 0x200, sub, entry));
            valve.set(parameters + 0x200, 0, 2);
            valve.set(parameters, 1, cob_id);
        }
        let mut send = |word: u8, mode: u8| {
            valve.send(&match word_first {
                true => format!("201#{word:02X}00{mode:02X}"),
                false => format!("201#{mode:02X}{word:02X}00"),
            });
            valve.steps(50);
            let echo = valve.sent.iter().rfind(|frame| frame.starts_with("181")).cloned();
            (valve.node.dictionary().device.state(), echo.unwrap())
        };
        assert_eq!(send(7, 1), (State::Active, "181#070001".into()));
        assert_eq!(send(1, 4), (State::Disabled, "181#010004".into()));
        assert_eq!(send(7, 77), (State::Disabled, "181#070004".into()), "no start in the old mode");
        assert_eq!(send(7, 2), (State::Active, "181#070002".into()));
        assert_eq!(send(1, 77), (State::Disabled, "181#010002".into()), "but always a stop");
    }
}
