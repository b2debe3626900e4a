//! A setpoint beyond its range is clamped, not dropped.

use canopen_core::ObjectDictionary;
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};
use valves::{Amplifier, AxisValve, EtherCatValve, PqValve, Simulated, Simulation};

use super::LIMIT_TOUCHED;
use crate::{commissioned::amplifier_tuning, plc::Plc};

/// Sends RPDO 1 with control word 7 and each of `rests`, and returns the setpoint at `index` and the
/// limit bit after each.
fn send<P: Simulated>(plc: &mut Plc<P>, index: u16, rests: [&str; 3]) -> [(i64, bool); 3] {
    plc.send("000#0101");
    rests.map(|rest| {
        plc.send(&format!("201#0700{rest}"));
        plc.run(5);
        (plc.get(index), plc.get(0x6041) & i64::from(LIMIT_TOUCHED) != 0)
    })
}

fn amplifier(mode: i8) -> Plc<Amplifier> {
    let mut plc = Plc::in_mode(mode);
    plc.set(amplifier_tuning(mode));
    plc.save();
    plc.send("000#8101");
    plc.run(50);
    plc
}

#[test]
fn in_every_mode_of_the_amplifier() {
    for (mode, index) in [(1, 0x6300), (3, 0x6380), (4, 0x6380)] {
        let results = send(&mut amplifier(mode), index, ["0040", "FFBF", "0010"]);
        assert_eq!(results, [(16_384, false), (-16_384, true), (4096, false)], "mode {mode}");
    }
    // The closed loops end where their scaling does.
    for (mode, index, highest) in [(6, 0x6480, 100_000), (7, 0x6500, 50_000), (9, 0x6600, 500_000)]
    {
        let results = send(&mut amplifier(mode), index, ["10000000", "00000001", "20000000"]);
        assert_eq!(results, [(16, false), (highest, true), (32, false)], "mode {mode}");
    }
}

#[test]
fn on_the_pq_valve_and_the_axis_valve() {
    let mut plc = Plc::<PqValve>::in_mode(5);
    plc.set(&[(0x6042, 1)]);
    let results = send(&mut plc, 0x6380, ["0010E803", "0010FFFF", "00106400"]);
    assert_eq!(results, [(1000, false), (0, true), (100, false)]);

    let mut plc = Plc::<AxisValve>::in_mode(7);
    plc.set(&[(0x6202, -1), (0x6520, 20_000_000)]);
    plc.write(0x4032, 0, 0x290D_0120).unwrap();
    let mapping =
        [(0x1400, 1, 0x8000_0201), (0x1600, 0, 0), (0x1600, 2, 0x6500_0120), (0x1600, 0, 2)];
    for (index, sub, value) in mapping.into_iter().chain([(0x1400, 1, 0x201)]) {
        plc.write(index, sub, value).unwrap();
    }
    let results = send(&mut plc, 0x6500, ["10000000", "00000001", "20000000"]);
    assert_eq!(results, [(16, false), (10_000_000, true), (32, false)]);
}

#[test]
fn on_ethercat() {
    let mut bench = Bench::new(SubDevice::new(EtherCatValve::new())).unwrap();
    let mut simulation = Simulation::new(7);
    bench.go_to(AlState::Operational).unwrap();
    let results = [16_384_i16, -16_385, 4096].map(|setpoint| {
        let [low, high] = setpoint.to_le_bytes();
        bench.exchange(&[7, 0, low, high, 0, 0], &mut [0; 6]).unwrap();
        let valve = bench.subdevice.dictionary_mut();
        simulation.run(valve, 20);
        (valve.spool_setpoint.value, valve.device.status_word().bits() & LIMIT_TOUCHED != 0)
    });
    assert_eq!(results, [(16_384, false), (-16_384, true), (4096, false)]);
}
