//! The default valve on a CAN node: every way of losing the master, with a fake clock.

use canopen_core::{ObjectDictionary, can::ControllerState};
use canopen_stand::Plc;
use cia408::State;
use hydraulics::SensorFault;
use valves::{FullValve, Simulation};

use crate::{
    faults::needed_sensors,
    stand::{SETPOINTS, start},
};

/// RPDO 1 with the control words that are named.
const RUN: &str = "201#0701";
const DISABLE: &str = "201#0100";
const RESET_FAULT: &str = "201#0900";
const NMT_START: &str = "000#0101";

type Network = Plc<Simulation<FullValve>>;

fn network() -> Network {
    Plc::new(Simulation::new(7))
}

trait Observed {
    fn send_all(&mut self, frames: &[&str]);
    fn state(&self) -> State;
    fn is_driving(&self) -> bool;
}

impl Observed for Network {
    fn send_all(&mut self, frames: &[&str]) {
        frames.iter().for_each(|frame| self.send(frame));
    }

    fn state(&self) -> State {
        self.node.dictionary().device.state()
    }

    fn is_driving(&self) -> bool {
        self.simulation.bench.outputs.powered
    }
}

/// A way of losing the master.
struct Loss {
    /// SDO downloads that set a time-out of 10 ms.
    setup: &'static [&'static str],
    /// What the master sends to show that it is there.
    sign_of_life: &'static [&'static str],
    /// What it sends last; nothing if it just falls silent.
    farewell: &'static [&'static str],
    code: u16,
}

const LOSSES: [Loss; 7] = [
    Loss {
        setup: &["601#231610010A007F00"],
        sign_of_life: &["77F#05"],
        farewell: &[],
        code: 0x8130,
    },
    Loss {
        setup: &["601#2B0C100005000000", "601#2F0D100002000000"],
        sign_of_life: &["701#R"],
        farewell: &[],
        code: 0x8130,
    },
    Loss { setup: &["601#2B0014050A000000"], sign_of_life: &[RUN], farewell: &[], code: 0x8250 },
    Loss { setup: &["601#230610000B1A0000"], sign_of_life: &["080#"], farewell: &[], code: 0x8250 },
    Loss { setup: &[], sign_of_life: &[], farewell: &["000#0201"], code: 0x8100 },
    Loss { setup: &[], sign_of_life: &[], farewell: &["000#8001"], code: 0x8100 },
    Loss { setup: &[], sign_of_life: &[], farewell: &["000#8201"], code: 0x8100 },
];

fn running(setpoint: (i8, u16, i32), loss: &Loss) -> Network {
    let mut network = network();
    network.send_all(loss.setup);
    network.send(NMT_START);
    start(network.node.dictionary_mut(), setpoint);
    for _ in 0..3 {
        network.steps(50);
        network.send_all(loss.sign_of_life);
    }
    assert!(network.is_driving() && network.take_emergencies().is_empty());
    network
}

/// Checks that the master's return starts nothing, and that its acknowledgement does.
fn assert_waits_for_a_reset(network: &mut Network, sign_of_life: &[&str]) {
    for frame in [NMT_START, RUN, DISABLE, RUN, DISABLE, RESET_FAULT, RUN] {
        assert!(!network.is_driving());
        network.send(frame);
        network.steps(20);
        if sign_of_life != [RUN] {
            network.send_all(sign_of_life);
        }
    }
    assert!(network.is_driving());
    assert_eq!(network.node.dictionary_mut().read(0x1001, 0), Ok(0_u8));
}

#[test]
fn every_loss_switches_every_control_mode_off_within_its_time_and_one_step() {
    for setpoint in SETPOINTS {
        for loss in &LOSSES {
            let mut network = running(setpoint, loss);
            if loss.farewell.is_empty() {
                network.steps(99);
                assert!(network.is_driving(), "{:?} is too early", loss.setup);
                network.steps(1);
            }
            network.send_all(loss.farewell);
            network.steps(1);
            assert!(
                !network.is_driving(),
                "{:?} {:?} in mode {}",
                loss.setup,
                loss.farewell,
                setpoint.0
            );
            assert_eq!(network.state(), State::FaultDisabled);
            assert_eq!(network.node.dictionary().device.error_code(), loss.code);
            assert_waits_for_a_reset(&mut network, loss.sign_of_life);
        }
        let mut network = running(setpoint, &LOSSES[4]);
        for state in [ControllerState::BusOff, ControllerState::ErrorActive] {
            network.node.handle_controller_state(network.now(), state);
            network.pass();
            network.steps(1);
            assert_eq!((network.is_driving(), network.state()), (false, State::FaultDisabled));
        }
        assert_waits_for_a_reset(&mut network, &[]);
    }
}

#[test]
fn a_loss_is_told_once_and_cannot_be_reset_while_it_lasts() {
    let mut network = running(SETPOINTS[1], &LOSSES[0]);
    network.steps(200);
    network.send_all(&["601#2B40600001000000", "601#2B40600009000000"]);
    assert_eq!(network.state(), State::FaultDisabled);
    network.send("601#2B40600007000000");
    network.steps(10);
    assert_eq!((network.state(), network.take_emergencies()), (State::FaultDisabled, vec![0x8130]));
}

#[test]
fn an_idle_valve_does_not_mind_a_lost_master_but_will_not_start_without_one() {
    let mut network = network();
    network.send_all(&[LOSSES[0].setup[0], NMT_START, "77F#05", DISABLE, "000#0201", "000#8001"]);
    network.steps(200);
    assert_eq!(network.state(), State::Disabled);
    network.send("601#2B40600007000000");
    network.steps(1);
    assert_eq!((network.state(), network.is_driving()), (State::FaultDisabled, false));
}

#[test]
fn a_valve_that_waits_for_its_enable_input_does_not_start_for_a_master_that_has_gone() {
    let mut network = network();
    network.simulation.bench.enable = false;
    network.steps(1);
    network.send_all(&[NMT_START, RUN, "000#8001"]);
    network.simulation.bench.enable = true;
    network.steps(10);
    assert_eq!((network.state(), network.is_driving()), (State::FaultDisabled, false));
}

#[test]
fn a_valve_under_local_control_with_local_setpoints_needs_no_master() {
    let mut network = network();
    network.send_all(&[
        "601#2F42600002000000",
        "601#2F4F600001000000",
        "601#2B40200007000000",
        NMT_START,
        "000#0201",
    ]);
    network.steps(10);
    assert_eq!((network.state(), network.is_driving()), (State::Active, true));
}

#[test]
fn a_valve_under_local_control_with_setpoints_from_the_bus_needs_its_master() {
    let mut network = network();
    network.send_all(&["601#2F4F600001000000", "601#2B40200007000000", NMT_START]);
    network.steps(10);
    assert!(network.is_driving());
    network.send("000#0201");
    network.steps(1);
    assert_eq!((network.state(), network.is_driving()), (State::FaultDisabled, false));
}

#[test]
fn a_dead_sensor_stops_every_control_mode_that_needs_it_and_is_an_emergency() {
    for (setpoint, code, inject) in needed_sensors() {
        let mut network = running(setpoint, &LOSSES[4]);
        inject(&mut network.simulation.bench, Some(SensorFault::CableBreak));
        network.steps(1);
        assert!(!network.is_driving() && network.take_emergencies().contains(&code), "{code:04X}");
        inject(&mut network.simulation.bench, None);
        assert_waits_for_a_reset(&mut network, &[]);
    }
}

#[test]
fn a_fault_and_its_reset_are_emergencies() {
    let mut network = running(SETPOINTS[1], &LOSSES[4]);
    for volts in [12.0, 24.0] {
        network.simulation.bench.rig.valve.supply_voltage = volts;
        network.steps(10);
    }
    network.send_all(&[DISABLE, RESET_FAULT]);
    let emergencies: Vec<_> = network.take(0x81).iter().map(ToString::to_string).collect();
    assert_eq!(emergencies, ["081#1234050000000000", "081#0000000000000000"]);
}

#[test]
fn a_reset_of_the_node_ends_a_fault_that_parameters_caused_but_not_one_that_lasts() {
    let mut network = network();
    // The supply pressure sensor, taken for a spool sensor, reads far beyond full stroke.
    network.send_all(&["601#2F01610008000000", "601#2F02610001000000"]);
    network.steps(2);
    assert_eq!(network.state(), State::FaultInit);
    network.send("000#8101");
    network.pass();
    network.steps(20);
    assert_eq!(network.state(), State::Init);

    network.simulation.bench.rig.valve.supply_voltage = 12.0;
    network.steps(2);
    network.send("000#8101");
    network.steps(1);
    assert_eq!(network.state(), State::FaultInit);
}

#[test]
fn a_reset_of_the_node_ends_even_a_shutdown_and_stops_a_running_valve() {
    let mut network = running(SETPOINTS[8], &LOSSES[4]);
    network.send("601#2F0024177F000000");
    for volts in [12.0, 24.0] {
        network.simulation.bench.rig.valve.supply_voltage = volts;
        network.steps(10);
    }
    network.send_all(&["201#0000", "201#0800"]);
    assert_eq!(network.state(), State::NotReady);
    for _ in 0..2 {
        network.send("000#8101");
        network.steps(1);
        assert_eq!((network.state(), network.is_driving()), (State::Init, false));
        assert_eq!(network.node.dictionary().device.error_code(), 0);
        network.send_all(&[NMT_START, RUN]);
        network.steps(1);
        assert!(network.is_driving());
    }
}
