//! Every writable object of the amplifier changes what a master or the coils see.

use canopen_core::od::Entry;
use hydraulics::{Consumer, SensorFault};
use valves::Amplifier;

use super::{MODES, Plc};
use crate::plc::{self, Write};

/// Settings under which all parameters of a mode matter, and its setpoint with three values.
fn scene(mode: i8) -> (Vec<Write>, u16, [i64; 3]) {
    let open = |ramp: u16, dead_band, threshold, dither| {
        let ramps =
            [(0, 3), (2, 5), (3, 5), (5, 5), (6, 5)].map(|(offset, it)| (ramp + offset, it));
        [&ramps[..], &[(dead_band, 1), (threshold, 100), (dither, 1)]].concat()
    };
    let closed = |gains: u16, outer: [u16; 2], windows: [[u16; 3]; 2], rest: u16, unit: i64| {
        let mut writes =
            vec![(0x22B2, 2_000_000), (0x22B3, 2_000_000), (rest, unit), (rest - 1, 1)];
        writes.extend([9, 10, 11, 12].map(|offset| (gains + offset, 20)));
        writes.extend(outer.map(|index| (index, 6 * unit)));
        for [kind, threshold, delay] in windows {
            writes.extend([(kind, 2), (threshold, 2 * unit), (delay, 1)]);
        }
        writes
    };
    match mode {
        1 => (open(0x6330, 0x6342, 0x6345, 0x6360), 0x6300, [16_384, -16_384, 0]),
        3 => (open(0x63B0, 0x63C2, 0x63C5, 0x63E0), 0x6380, [16_384, -16_384, 0]),
        6 => (open(0x64B0, 0x2242, 0x62B3, 0x62D0), 0x6480, [100_000, -100_000, 0]),
        4 => {
            let windows = [[0x63F0, 0x63F3, 0x23F1], [0x63D1, 0x63D3, 0x63D2]];
            (closed(0x2300, [0x2307, 0x2308], windows, 0x23F3, 2000), 0x6380, [7400, 5900, 6700])
        }
        7 => {
            let windows = [[0x6570, 0x6573, 0x2571], [0x6551, 0x6553, 0x6552]];
            let integrator =
                vec![(0x6509, 5), (0x2506, 5), (0x2504, 1500), (0x650A, 12_000), (0x2508, 12_000)];
            let writes = [closed(0x2500, [0x650A, 0x2508], windows, 0x2573, 200), integrator];
            (writes.concat(), 0x6500, [14_000, 2000, 8000])
        }
        _ => {
            let windows = [[0x6670, 0x6673, 0x2671], [0x6651, 0x6653, 0x6652]];
            let integrator = vec![(0x6608, 1), (0x6609, 100), (0x2606, 100)];
            let writes = [closed(0x2600, [0x660A, 0x2608], windows, 0x2673, 500), integrator];
            (writes.concat(), 0x6600, [105_000, 95_000, 100_000])
        }
    }
}

fn run(mode: i8, entry: Entry, change: Option<i64>) -> Option<Vec<i64>> {
    let (index, sub) = (entry.index(), entry.sub_index());
    let (mut plc, (writes, setpoint, values)) = (Plc::tuned(mode), scene(mode));
    plc.set(&writes);
    if mode == 4 {
        // It starts at half the supply pressure, so the deviation has both signs at once.
        plc.simulation.bench.common.follows_control_mode = false;
        (plc.rig().consumer, plc.rig().cylinder.jammed) = (Consumer::Cylinder, true);
    }
    let editor = if mode == 1 { 0x2344 } else { 0x23C4 };
    if (editor..=editor + 2).contains(&index) {
        for (sub, value) in [(1, 1), (3, 4), (5, 350)] {
            plc.write(editor, sub, value).unwrap();
        }
    }
    if mode == 9 && matches!(index, 0x2048 | 0x2672) {
        plc.set(&[(0x2673, 4000)]);
    }
    if mode == 7 && matches!(index, 0x2048 | 0x6570) {
        plc.set(&[(0x2573, 2000), (0x6573, 2000)]);
    }
    if index == setpoint + 0x800 {
        plc.set(&[(0x2042, 3)]);
    }
    if let Some(value) = change {
        plc.write(index, sub, value).ok()?;
    }
    // The editor's selection shows in what it reads, and the unit in what may be written.
    let mut trace = vec![plc.read(editor, 5).unwrap_or(0)];
    if index == 0x2202 {
        let scaled = match mode {
            4 => 0x6220,
            7 => 0x2222,
            _ => 0x6230,
        };
        trace.push(plc.try_set(scaled, 900_000).is_ok().into());
    }
    for value in values {
        for write in [(0x6040, 0x6007), (setpoint, value)].into_iter().filter(|it| it.0 != index) {
            _ = plc.try_set(write.0, write.1);
        }
        for _ in 0..if matches!(mode, 4 | 7 | 9) { 40 } else { 12 } {
            // Every step, so that each piece of a characteristic is passed.
            for _ in 0..9 {
                plc.simulation.step();
                let outputs = plc.simulation.bench.common.outputs;
                trace.extend([outputs.coil_a, outputs.coil_b].map(i64::from));
            }
            let canopen_stand::Plc { simulation, node, .. } = &mut *plc;
            simulation.run(node.dictionary_mut(), 1);
            trace.push(plc.node.dictionary().device.status_word().bits().into());
        }
    }
    plc.rig().sensors.pressure_a.fault = Some(SensorFault::CableBreak);
    trace.extend(plc.emergencies().into_iter().map(i64::from));
    plc.send("000#8201");
    trace.extend(plc.currents(&[]).map(i64::from));
    Some(trace)
}

#[test]
fn every_writable_object_has_an_effect() {
    let judged = |mode, entry: Entry| match entry.index() {
        // The tests with python-canopen follow these through a reset. 0x6201 has one legal value.
        0x2000 | 0x2001 | 0x6201 => false,
        // Shared by the closed loops; the cable that this test breaks is the pressure's.
        0x2201 => mode == 4,
        // The same code serves modes 1 and 3.
        0x23C5 | 0x23C6 => entry.sub_index() == 5,
        _ => true,
    };
    assert!(plc::assert_effects::<Amplifier, _>(&MODES, judged, run) > 260);
}
