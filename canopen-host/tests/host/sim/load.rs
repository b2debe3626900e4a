//! 127 nodes on a bus that is never idle.

use canopen_core::can::{BitRate, client::SdoMode};
use canopen_host::sim::{Network, Probe, Statistics};

use super::master::Master;
use super::{frame, millis, node};

#[derive(Clone, Default)]
struct Ledger {
    sent: Vec<u32>,
    acknowledged: Vec<u32>,
    is_reading: bool,
}

/// For one second the master writes and reads back each node's register as fast as it can, while
/// a SYNC every 25 ms makes all send a PDO. Returns the acknowledged writes and the failures.
fn run(seed: u64, fault_rate: f64) -> (usize, usize, Statistics) {
    let mut network = Network::new(BitRate::Kbit1000, seed);
    let nodes: Vec<_> = (1..=127).map(|number| network.add(node(number))).collect();
    let (master, sync) = (network.add(Master::default()), network.add(Probe::default()));
    network.run_for(millis(50));
    network[sync].send(frame("000#0100"));
    for &id in &nodes {
        network.set_loss(id, fault_rate);
        network[id].dictionary_mut().journal.clear();
    }
    network.set_loss(master, fault_rate);
    network.set_duplication(fault_rate);
    network.set_corruption(fault_rate);

    let mut ledgers = vec![Ledger { is_reading: true, ..Ledger::default() }; 127];
    (1..=127).for_each(|number| network[master].start(number, 0x2000, None, SdoMode::Normal));
    let (mut failures, idle) = (0, network.statistics());
    for period in 0..40 {
        network[sync].send(frame("080#"));
        if fault_rate > 0.0 {
            network.stall(nodes[3 * period], millis(30));
            network.bus_off(nodes[3 * period + 1], millis(10));
        }
        let end = network.now() + millis(25);
        while network.run_until(end - network.now(), |network| !network[master].finished.is_empty())
        {
            let (number, outcome) = network[master].finished.pop().unwrap();
            let ledger = &mut ledgers[usize::from(number - 1)];
            let register = network[nodes[usize::from(number - 1)]].dictionary().register;
            match outcome {
                Ok(data) if ledger.is_reading => assert_eq!(data, register.to_le_bytes()),
                Ok(_) => {
                    assert_eq!(Some(&register), ledger.sent.last(), "node {number}");
                    ledger.acknowledged.push(register);
                }
                Err(_) => failures += 1,
            }
            ledger.is_reading ^= true;
            let value = u32::from(number) << 24 | ledger.sent.len() as u32;
            ledger.sent.extend((!ledger.is_reading).then_some(value));
            let data = value.to_le_bytes();
            let data = (!ledger.is_reading).then_some(&data[..]);
            network[master].start(number, 0x2000, data, SdoMode::Normal);
        }
    }

    let statistics = network.statistics();
    assert!(statistics.bits - idle.bits > 999_000, "{statistics:?}");
    assert_eq!(statistics.collisions, 0);
    for (ledger, &id) in ledgers.iter().zip(&nodes) {
        let journal = &network[id].dictionary().journal;
        assert!(journal.is_sorted() && journal.iter().all(|value| ledger.sent.contains(value)));
        assert!(ledger.acknowledged.iter().all(|value| journal.contains(value)));
        assert!(!ledger.acknowledged.is_empty(), "{id:?} was starved");
    }
    for (_, pdo) in network[sync].received().iter().filter(|(_, f)| f.id().raw() & 0x780 == 0x180) {
        let value = u32::from_le_bytes(pdo.data().try_into().unwrap());
        let journal = &network[nodes[pdo.id().raw() as usize - 0x181]].dictionary().journal;
        assert!(value == 0 || journal.contains(&value), "{pdo}");
    }
    (ledgers.iter().map(|ledger| ledger.acknowledged.len()).sum(), failures, statistics)
}

#[test]
fn every_transfer_succeeds_at_full_load() {
    let (writes, failures, statistics) = run(1, 0.0);
    println!("{writes} writes, {statistics:?}");
    assert!(writes > 1000 && statistics.frames > 40 * 127 + 4 * writes as u64);
    assert_eq!(failures, 0);
}

#[test]
fn no_acknowledged_write_is_lost_or_wrong_on_a_faulty_bus() {
    let (writes, failures, statistics) = run(2, 0.01);
    println!("{writes} writes, {failures} failures, {statistics:?}");
    assert!(writes > 500 && failures > 20);
}
