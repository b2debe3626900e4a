//! SDO transfers on a bus that fails.

use canopen_core::Duration;
use canopen_core::can::client::{SdoClient, SdoMode};
use canopen_core::can::{BitRate, Node};
use canopen_host::sim::{Network, Probe, StationId};

use super::master::{Master, Outcome};
use super::{Device, frame, millis, node, node_id};

struct Pair {
    network: Network,
    device: StationId<Node<Device>>,
    master: StationId<Master>,
}

impl Pair {
    fn new(seed: u64) -> Self {
        let mut network = Network::new(BitRate::Kbit1000, seed);
        let (device, master) = (network.add(node(1)), network.add(Master::default()));
        Self { network, device, master }
    }

    fn set_faults(&mut self, rate: f64) {
        self.network.set_loss(self.device, rate);
        self.network.set_loss(self.master, rate);
        self.network.set_duplication(rate / 2.0);
        self.network.set_corruption(rate);
    }

    fn held(&self) -> Vec<u8> {
        self.network[self.device].dictionary().data.to_vec()
    }

    fn start(&mut self, data: Option<&[u8]>, mode: SdoMode) {
        self.network[self.master].start(1, 0x2001, data, mode);
    }

    fn finish(&mut self) -> Outcome {
        let master = self.master;
        let has_ended = |network: &Network| !network[master].finished.is_empty();
        assert!(self.network.run_until(millis(60_000), has_ended), "the transfer hangs");
        self.network.run_for(millis(5));
        self.network[master].finished.pop().unwrap().1
    }

    /// Runs a transfer that `disturb` may upset. It must be right, or else have done nothing by
    /// halves. Returns whether it succeeded.
    fn transfer(
        &mut self,
        data: Option<&[u8]>,
        mode: SdoMode,
        disturb: impl FnOnce(&mut Self),
    ) -> bool {
        let before = self.held();
        self.start(data, mode);
        disturb(self);
        let (outcome, held) = (self.finish(), self.held());
        match (&outcome, data) {
            (Ok(_), Some(data)) => assert_eq!(held, data),
            (Ok(read), None) => assert_eq!((read, &held), (&before, &before)),
            (Err(_), _) => assert!(held == before || Some(&held[..]) == data),
        }
        outcome.is_ok()
    }

    /// After a lost abort the server takes requests for segments until it has timed out.
    fn assert_recovers(&mut self, data: &[u8], mode: SdoMode) {
        self.set_faults(0.0);
        self.network.run_for(millis(1001));
        assert!(self.transfer(Some(data), mode, |_| {}) && self.transfer(None, mode, |_| {}));
    }
}

/// Expedited, segmented and block transfer, with sizes around their boundaries.
const KINDS: [(SdoMode, &[usize], f64); 3] = [
    (SdoMode::Normal, &[1, 4], 0.2),
    (SdoMode::Segmented, &[0, 7, 8, 100], 0.04),
    (SdoMode::Block, &[0, 22, 889, 890, 1200], 0.04),
];

const SEEDS: u64 = 100;

/// Half of the time mostly zeros, which a CRC that starts at zero guards least.
fn random_bytes(random: &mut fastrand::Rng, size: usize) -> Vec<u8> {
    let zeros = if random.bool() { size.saturating_sub(1) } else { 0 };
    (0..size).map(|at| if at < zeros { 0 } else { random.u8(..) }).collect()
}

#[test]
fn transfers_finish_right_or_abort_cleanly_under_loss_and_duplication() {
    for (mode, sizes, rate) in KINDS {
        // Failed and successful ones, of downloads and uploads.
        let mut counts = [[0; 2]; 2];
        for seed in 0..SEEDS {
            let (mut pair, mut random) = (Pair::new(seed), fastrand::Rng::with_seed(seed));
            for &size in sizes {
                pair.set_faults(rate);
                let data = random_bytes(&mut random, size);
                counts[0][usize::from(pair.transfer(Some(&data), mode, |_| {}))] += 1;
                counts[1][usize::from(pair.transfer(None, mode, |_| {}))] += 1;
            }
            pair.assert_recovers(&random_bytes(&mut random, sizes[1]), mode);
            assert_eq!(pair.network[pair.device].dictionary().register, 0);
        }
        println!("{mode:?}: {counts:?}");
        assert!(
            counts.as_flattened().iter().all(|&count| count > SEEDS / 5),
            "{mode:?}: {counts:?}"
        );
    }
}

#[test]
fn transfers_finish_right_or_abort_cleanly_when_the_bus_goes_away() {
    let mut random = fastrand::Rng::with_seed(3);
    for (mode, sizes, _) in KINDS {
        let size = *sizes.last().unwrap();
        let mut failures = 0;
        for round in 0..80 {
            let mut pair = Pair::new(round);
            pair.assert_recovers(&random_bytes(&mut random, size), mode);
            let data = random_bytes(&mut random, size);
            let moment = Duration::from_micros(random.u64(..200 + 16 * size as u64));
            let span = millis(random.u32(1..1500));
            let is_ok = pair.transfer((round % 2 == 0).then_some(&data), mode, |pair| {
                pair.network.run_for(moment);
                match round / 2 % 4 {
                    0 => pair.network.bus_off(pair.device, span),
                    1 => pair.network.bus_off(pair.master, span),
                    2 => pair.network.stall(pair.device, span),
                    _ => {
                        let mut fresh = node(1);
                        fresh.dictionary_mut().data.extend(pair.held());
                        pair.network.reset(pair.device, fresh);
                    }
                }
            });
            failures += usize::from(!is_ok);
            pair.network.run_for(span);
            pair.assert_recovers(&data, mode);
        }
        assert!(failures > 20, "{mode:?}: {failures}");
    }
}

#[test]
fn a_full_transmit_queue_loses_no_answer_and_piles_up_no_heartbeats() {
    let mut network = Network::new(BitRate::Kbit125, 0);
    let (device, probe) = (network.add(node(1)), network.add(Probe::default()));
    network.set_queue_capacity(device, 1);
    network.run_for(millis(10));
    network.stall(device, millis(10_500));
    network[probe].take_received();
    network.run_for(millis(10_000));
    network[probe].send(frame("000#0101"));
    network[probe].send(frame("080#"));
    let mut write = SdoClient::new(node_id(1)).download(0x2000, 0, [7, 0, 0, 0], SdoMode::Normal);
    assert_eq!(network.exchange(probe, &mut write), Ok(()));
    network.run_for(millis(100));
    let heard: Vec<_> =
        network[probe].take_received().iter().map(|(_, frame)| frame.to_string()).collect();
    assert_eq!(heard, ["701#7F", "181#00000000", "701#05"]);
}

#[test]
fn a_sub_block_that_breaks_off_times_out_after_one_second_in_all() {
    let mut network = Network::new(BitRate::Kbit1000, 0);
    network.add(node(1));
    let probe = network.add(Probe::default());
    network[probe].send(frame("601#C601200064000000"));
    network[probe].send(frame("601#0100000000000000"));
    network.run_for(millis(2000));
    let answers = network[probe].received().iter().filter(|(_, frame)| frame.id().raw() == 0x581);
    let answers: Vec<_> = answers.map(|(at, f)| (at.as_micros() / 1000, f.data()[0])).collect();
    assert_eq!(answers, [(0, 0xA4), (500, 0xA2), (1000, 0x80)]);
}
