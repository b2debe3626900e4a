//! A full network: 126 valves under frame loss and power cycles.

use canopen_core::ObjectDictionary;
use canopen_core::can::manager::{Cause, Configuration, Manager, ManagerEvent, NodePlan, Setting};
use canopen_core::can::{BitRate, NmtState};
use canopen_host::sim::Network;
use cia408::remote::{RemoteValve, Signal};
use valves::SpoolValve;

use crate::stations::{Looping, Machine, Valve, id, millis};

const LOSS: f64 = 0.02;
const ROUND_MILLIS: u32 = 100;
const STORM_ROUNDS: u32 = 150;

fn settings(number: u8) -> Vec<Setting<'static>> {
    vec![
        Setting::u16(0x1017, 0, 250),
        Setting::watch(id(127), 1000),
        Setting::u32(0x1400, 1, 0x8000_0200 + u32::from(number)),
        Setting::u32(0x1800, 1, 0x8000_0180 + u32::from(number)),
        Setting::u8(0x1801, 2, 1),
        Setting::f32(0x2101, 0, 200.0 + f32::from(number)),
        Setting::u16(0x2105, 0, number.into()),
    ]
}

fn is_configured(valve: &mut SpoolValve, number: u8) -> bool {
    settings(number).iter().all(|setting| {
        let (index, sub_index) = (setting.index(), setting.sub_index());
        let found = match (index, setting.data().len()) {
            (0x2101, _) => valve.read::<f32>(index, sub_index).unwrap().to_le_bytes().to_vec(),
            (_, 1) => vec![valve.read::<u8>(index, sub_index).unwrap()],
            (_, 2) => valve.read::<u16>(index, sub_index).unwrap().to_le_bytes().to_vec(),
            _ => valve.read::<u32>(index, sub_index).unwrap().to_le_bytes().to_vec(),
        };
        found == setting.data()
    })
}

fn device(number: u8) -> Looping<Valve<SpoolValve>> {
    Valve::stepping(number, millis(ROUND_MILLIS), 1)
}

#[test]
fn every_node_ends_up_configured_and_no_valve_is_enabled_unasked() {
    let mut random = fastrand::Rng::with_seed(408);
    let mut network = Network::new(BitRate::Kbit1000, 408);
    let mut manager =
        Manager::new(id(127)).with_cycle(millis(200)).with_sync().with_sdo_gap(millis(1));
    let mut remotes = Vec::new();
    for number in 1..=126 {
        let configuration = Configuration::from_settings(settings(number).leak());
        let plan = NodePlan::optional(id(number)).with_device_type(408);
        manager.add(plan.with_configuration(configuration)).unwrap();
        let mut remote = RemoteValve::new(id(number)).with_timeout(millis(1500));
        remote.set_setpoint(Signal::Spool, 1000);
        remotes.push(remote);
    }
    let machine = network.add(Looping::new(Machine { manager, valves: remotes }, millis(50)));
    let valves: Vec<_> = (1..=126).map(|number| (number, network.add(device(number)))).collect();
    network.set_loss(machine, LOSS);
    valves.iter().for_each(|&(_, valve)| network.set_loss(valve, LOSS));

    // A valve may drive only if `enable` was accepted since its power came on.
    let mut asked = [false; 126];
    let (mut cuts_while_driving, mut unannounced_reboots, mut round) = (0, 0, 0);
    let all_run = |network: &Network| {
        network[machine].application.manager.nodes().all(|node| node.running_since().is_some())
    };
    // After the storm, losses go on. Ten rounds let the manager notice the last power cycle.
    while round < STORM_ROUNDS + 10 || !all_run(&network) {
        assert!(round < 2 * STORM_ROUNDS, "some node does not boot");
        if round < STORM_ROUNDS {
            let at = random.usize(..126);
            let (number, valve) = valves[at];
            let old = network.reset(valve, device(number));
            cuts_while_driving += u32::from(old.application.simulation.bench.outputs.powered);
            asked[at] = false;
            for at in (0..126).step_by(2).filter(|_| random.u8(..10) == 0) {
                asked[at] |= network[machine].application.valves[at].enable().is_ok();
            }
        }
        network.run_for(millis(ROUND_MILLIS));
        round += 1;
        for (&(number, valve), asked) in valves.iter().zip(asked) {
            let is_driving = network[valve].application.simulation.bench.outputs.powered;
            let dictionary = network[valve].application.node.dictionary_mut();
            assert!(!is_driving || asked, "valve {number} drives unasked in round {round}");
            assert!(!is_driving || is_configured(dictionary, number), "valve {number}");
        }
        while let Some(event) = network[machine].application.manager.poll_event() {
            if let ManagerEvent::Failed(failure) = event {
                unannounced_reboots += u32::from(failure.cause == Cause::Silent);
            }
        }
    }

    for &(number, valve) in &valves {
        let node = &mut network[valve].application.node;
        assert_eq!(node.state(), NmtState::Operational, "node {number}");
        assert!(is_configured(node.dictionary_mut(), number), "node {number}");
    }
    let statistics = network.statistics();
    println!(
        "{round} rounds, {cuts_while_driving} cuts while driving, {unannounced_reboots} silent, {statistics:?}"
    );
    assert!(cuts_while_driving > 10 && unannounced_reboots > 0, "the storm was too mild to tell");
    assert_eq!(statistics.collisions, 0);
}
