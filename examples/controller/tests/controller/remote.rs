//! `RemoteValve` against valves that fault, vanish and differ in their policies.

use canopen_core::can::manager::{Configuration, Manager, NodePlan, Setting};
use canopen_core::can::{BitRate, NmtCommand};
use canopen_core::nb;
use canopen_host::sim::{Network, Probe, StationId};
use cia408::remote::{RemoteError, RemoteValve, Signal};
use cia408::{ControlWord, Fault, State};
use valves::{Amplifier, AxisValve, FullValve, PqValve, Simulated, SpoolValve, TwinValve};

use crate::stations::{Looping, Machine, Valve, id, millis};

const STATUS_AT_SYNC: Setting = Setting::u8(0x1800, 2, 1);
const BUS_CONTROL: Setting = Setting::i8(0x604F, 0, 0);

struct Rig<P: Simulated> {
    network: Network,
    machine: StationId<Looping<Machine>>,
    valve: StationId<Looping<Valve<P>>>,
    probe: StationId<Probe>,
}

impl<P: Simulated + 'static> Rig<P> {
    fn new(settings: &[Setting<'static>], valves: &[RemoteValve]) -> Self {
        let mut manager = Manager::new(id(127)).with_sync();
        let configuration = Configuration::from_settings(settings.to_vec().leak());
        manager.add(NodePlan::mandatory(id(1)).with_configuration(configuration)).unwrap();
        let mut network = Network::new(BitRate::Kbit500, 1);
        let machine = Machine { manager, valves: valves.to_vec() };
        let machine = network.add(Looping::new(machine, millis(1)));
        let valve = network.add(Self::device(1));
        let mut rig = Self { probe: network.add(Probe::default()), network, machine, valve };
        rig.run(500);
        let event = rig.machine().manager.poll_event().map(|event| event.to_string());
        assert_eq!(event.as_deref(), Some("node 1: running"), "{}", P::NAME);
        rig
    }

    fn device(number: u8) -> Looping<Valve<P>> {
        Valve::stepping(number, millis(2), 2)
    }

    fn active(settings: &[Setting<'static>]) -> Self {
        let mut rig =
            Self::new(&[&[STATUS_AT_SYNC], settings].concat(), &[RemoteValve::new(id(1))]);
        rig.remote().enable().unwrap();
        assert_eq!(rig.run(200), Some(State::Active));
        rig.words();
        rig
    }

    fn run(&mut self, span: u32) -> Option<State> {
        self.network.run_for(millis(span));
        self.remote().state()
    }

    fn machine(&mut self) -> &mut Machine {
        &mut self.network[self.machine].application
    }

    fn remote(&mut self) -> &mut RemoteValve {
        &mut self.machine().valves[0]
    }

    fn valve(&mut self) -> &mut Valve<P> {
        &mut self.network[self.valve].application
    }

    /// The control words in RPDO 1 since the last call, without repetitions.
    fn words(&mut self) -> Vec<u16> {
        let frames = self.network[self.probe].take_received().into_iter();
        let mut words: Vec<_> = (frames.filter(|(_, frame)| frame.id().raw() == 0x201))
            .map(|(_, frame)| u16::from_le_bytes([frame.data()[0], frame.data()[1]]))
            .collect();
        words.dedup();
        words
    }

    fn set_fault(&mut self, fault: Fault, present: bool) {
        self.valve().node.dictionary_mut().device().set_fault(fault, present);
    }
}

#[test]
fn it_climbs_state_by_state_and_switches_off_without_passing_hold() {
    let mut rig = Rig::<SpoolValve>::new(&[STATUS_AT_SYNC], &[RemoteValve::new(id(1))]);
    assert_eq!(rig.remote().state(), Some(State::Init));
    rig.remote().enable().unwrap();
    assert_eq!((rig.run(200), rig.words()), (Some(State::Active), vec![0, 1, 3, 7]));
    rig.remote().hold().unwrap();
    assert_eq!((rig.run(1000), rig.words()), (Some(State::Hold), vec![7, 3]));
    rig.remote().enable().unwrap();
    assert_eq!(rig.run(100), Some(State::Active));
    rig.words();
    rig.remote().set_control_bits(ControlWord::PRESSURE_CONTROLLER | ControlWord::ACTIVATE);
    rig.remote().disable();
    assert_eq!(rig.run(100), Some(State::Disabled));
    assert_eq!(rig.words().last(), Some(&0x101));

    let mut rig =
        Rig::<SpoolValve>::new(&[STATUS_AT_SYNC], &[RemoteValve::new(id(1)).without_hold()]);
    rig.remote().enable().unwrap();
    assert_eq!((rig.run(200), rig.words()), (Some(State::Active), vec![0, 1, 7]));
}

/// Takes a valve through enable, fault, reset and enable again, with these setpoints.
fn survives_a_fault<P: Simulated + 'static>(settings: &[Setting<'static>], signals: &[Signal]) {
    let mut remote = RemoteValve::new(id(1));
    signals.iter().for_each(|&signal| remote.set_setpoint(signal, 0));
    let mut rig = Rig::<P>::new(&[&[STATUS_AT_SYNC], settings].concat(), &[remote]);
    rig.remote().enable().unwrap();
    assert_eq!(rig.run(400), Some(State::Active), "{}", P::NAME);

    rig.network[rig.probe].send(NmtCommand::Stop.to_node(id(1)));
    rig.run(1000);
    assert!(!rig.remote().is_enabled());
    rig.remote().reset_fault().unwrap();
    let state = rig.run(600).unwrap();
    assert!(!state.is_driving() && !state.is_fault(), "{} is in {state:?}", P::NAME);
    rig.remote().enable().unwrap();
    assert_eq!(rig.run(400), Some(State::Active), "{}", P::NAME);
}

#[test]
fn every_example_valve_can_be_driven() {
    survives_a_fault::<SpoolValve>(&[], &[Signal::Spool]);
    survives_a_fault::<FullValve>(&[], &[Signal::Pressure]);
    survives_a_fault::<AxisValve>(&[], &[Signal::Spool]);
    survives_a_fault::<PqValve>(&[BUS_CONTROL], &[Signal::Spool, Signal::Pressure]);
    survives_a_fault::<Amplifier>(&[BUS_CONTROL], &[]);
}

#[test]
fn a_fault_is_read_and_reset_only_once_its_cause_has_gone() {
    let mut rig = Rig::<SpoolValve>::active(&[]);
    rig.set_fault(Fault::sensor(2), true);
    assert_eq!(rig.run(100), Some(State::FaultDisabled));
    assert_eq!(rig.remote().stop_cause(), Some(RemoteError::Fault));
    assert_eq!(rig.remote().enable(), Err(RemoteError::Fault));
    let code = nb::block!({
        rig.run(5);
        let Machine { manager, valves } = rig.machine();
        valves[0].error_code(manager)
    });
    assert_eq!(code, Ok(0x5232));

    rig.remote().reset_fault().unwrap();
    assert_eq!((rig.run(1000), rig.words()), (Some(State::FaultDisabled), vec![7, 1, 9, 1]));
    assert_eq!(rig.remote().stop_cause(), Some(RemoteError::Fault));
    rig.set_fault(Fault::sensor(2), false);
    assert_eq!(rig.run(1000), Some(State::FaultDisabled), "the old reset does not linger");
    rig.remote().reset_fault().unwrap();
    assert_eq!((rig.run(1000), rig.words()), (Some(State::Disabled), vec![1, 9, 1]));
    assert_eq!(rig.remote().stop_cause(), None);
}

#[test]
fn a_valve_whose_reaction_is_to_hold_is_left_holding() {
    // The reaction to fault 23, too hot, is FAULT_HOLD.
    let mut rig = Rig::<FullValve>::active(&[Setting::i8(0x2400, 24, 3)]);
    rig.set_fault(Fault::OVERHEATED, true);
    assert_eq!(rig.run(1000), Some(State::FaultHold));
    rig.set_fault(Fault::OVERHEATED, false);
    rig.remote().reset_fault().unwrap();
    assert_eq!((rig.run(1000), rig.words()), (Some(State::Hold), vec![7, 3, 11, 3]));
}

#[test]
fn the_enable_input_never_starts_it_later() {
    let mut rig = Rig::<SpoolValve>::active(&[]);
    rig.valve().simulation.bench.enable = false;
    rig.run(100);
    assert_eq!(rig.remote().stop_cause(), Some(RemoteError::Interrupted));

    rig.remote().enable().unwrap();
    rig.run(1000);
    assert_eq!(rig.remote().stop_cause(), Some(RemoteError::NotFollowing));
    rig.valve().simulation.bench.enable = true;
    assert_eq!(rig.run(1000), Some(State::Disabled));
}

#[test]
fn it_stays_off_after_a_power_cycle_even_if_no_poll_saw_the_gap() {
    let mut rig = Rig::<SpoolValve>::active(&[]);
    let unpolled = rig.machine().valves.pop().unwrap();
    rig.network.reset(rig.valve, Rig::device(1));
    rig.network.run_for(millis(1000));
    rig.words();
    rig.machine().valves.push(unpolled);
    assert_eq!((rig.run(1000), rig.words()), (Some(State::Init), vec![0]));
    assert_eq!(rig.remote().stop_cause(), Some(RemoteError::NodeLost));
}

#[test]
fn the_loss_of_a_mandatory_node_stops_it_and_that_of_an_optional_one_does_not() {
    let mut rig = Rig::<SpoolValve>::active(&[]);
    rig.machine().manager.add(NodePlan::optional(id(3))).unwrap();
    assert_eq!(rig.run(1000), Some(State::Active));
    rig.machine().manager.add(NodePlan::mandatory(id(2))).unwrap();
    rig.run(10);
    assert_eq!(rig.remote().enable(), Err(RemoteError::NetworkNotReady));
    let other = rig.network.add(Rig::<SpoolValve>::device(2));
    rig.run(500);
    rig.remote().enable().unwrap();
    assert_eq!(rig.run(200), Some(State::Active));

    rig.network.reset(other, Rig::device(2));
    assert_eq!(rig.run(40), Some(State::Disabled));
    assert_eq!(rig.run(1000), Some(State::Disabled));
    assert_eq!(rig.remote().stop_cause(), Some(RemoteError::NetworkNotReady));
}

#[test]
fn it_refuses_to_drive_blind_or_without_its_setpoint() {
    // The status word comes only when it changes.
    let mut rig =
        Rig::<SpoolValve>::new(&[Setting::u32(0x1801, 1, 0x8000_0281)], &[RemoteValve::new(id(1))]);
    rig.run(1000);
    assert_eq!(rig.remote().enable(), Err(RemoteError::NoStatus));

    let mut rig = Rig::<SpoolValve>::active(&[]);
    rig.remote().set_setpoint(Signal::Position, 1);
    assert_eq!(rig.run(100), Some(State::Disabled));
    assert_eq!(rig.remote().enable(), Err(RemoteError::NotSent(0x6600)));

    // This valve's one RPDO also carries the pressure.
    let mut rig = Rig::<PqValve>::new(&[STATUS_AT_SYNC, BUS_CONTROL], &[RemoteValve::new(id(1))]);
    rig.remote().set_setpoint(Signal::Spool, 1);
    rig.run(10);
    assert_eq!(rig.remote().enable(), Err(RemoteError::NotSent(0x6300)));

    let local = [STATUS_AT_SYNC, Setting::i8(0x604F, 0, 1)];
    let mut rig = Rig::<FullValve>::new(&local, &[RemoteValve::new(id(1))]);
    assert_eq!(rig.remote().enable(), Err(RemoteError::LocalControl));
}

#[test]
fn each_channel_has_its_own_state_setpoint_and_fault() {
    let channels = [1, 2, 9].map(|channel| RemoteValve::new(id(1)).with_channel(channel));
    let mut rig = Rig::<TwinValve>::new(&[STATUS_AT_SYNC, Setting::u8(0x1801, 2, 1)], &channels);
    let states = |rig: &mut Rig<TwinValve>| {
        rig.run(600);
        [0, 1].map(|channel| rig.machine().valves[channel].state().unwrap())
    };
    rig.machine().valves[0].set_setpoint(Signal::Spool, 0);
    rig.machine().valves[1].set_setpoint(Signal::Spool, -8000);
    rig.run(10);
    assert_eq!(rig.machine().valves[2].enable(), Err(RemoteError::NoStatus));
    rig.machine().valves[1].enable().unwrap();
    assert_eq!(states(&mut rig), [State::Init, State::Active]);
    let now = rig.network.now();
    let Machine { manager, valves } = rig.machine();
    let spools = [0, 1].map(|at| valves[at].actual(manager, now, Signal::Spool).unwrap().value);
    assert!(spools[0].abs() < 160 && (spools[1] + 8000).abs() < 160, "{spools:?}");

    rig.remote().enable().unwrap();
    rig.valve().node.dictionary_mut().second.device.set_fault(Fault::sensor(2), true);
    assert_eq!(states(&mut rig), [State::Active, State::FaultDisabled]);
    rig.valve().node.dictionary_mut().second.device.set_fault(Fault::sensor(2), false);
    rig.machine().valves[1].reset_fault().unwrap();
    assert_eq!(states(&mut rig), [State::Active, State::Disabled]);
}
