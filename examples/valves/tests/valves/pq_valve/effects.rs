//! Every writable object of the p/Q valve changes what a master or the coils see.

use canopen_core::od::Entry;
use valves::{Outputs, PqValve};

use super::{MODES, Plc};
use crate::plc::{self, Write};

/// The settings that make an object matter.
fn scene(mode: i8, index: u16) -> Vec<Write> {
    let at = |writes: &[Write]| {
        writes.iter().map(|&(offset, it)| (index & !0x7F | offset, it)).collect()
    };
    match index {
        0x6330..=0x6336 | 0x63B0..=0x63B6 => {
            let kind = if matches!(index & 0xF, 1 | 4) { 2 } else { 3 };
            at(&[(0x30, kind), (0x31, 9), (0x32, 9), (0x33, 9), (0x34, 9), (0x35, 9), (0x36, 9)])
        }
        0x6311 | 0x4400 | 0x4401 => vec![(0x6330, 1), (0x6331, 20)],
        0x6391 => vec![(0x63B0, 1), (0x63B1, 200)],
        0x6342..=0x6345 => vec![(0x6342, 1), (0x6343, 500), (0x6344, 500)],
        0x411D => vec![(0x411C, 4096)],
        0x4417 => vec![(0x4415, 4096)],
        0x4411 | 0x4418 if mode == -9 => vec![(0x441B, 65_535)],
        0x63F2 | 0x4430 => vec![(index + 1, if mode == -9 { 140 } else { 1000 })],
        0x63F3 | 0x4431 => vec![(index - 1, 0)],
        0x4300..=0x4306 => {
            let first = [(0x4301, 200), (0x4302, 10), (0x4305, 1), (0x6042, 5)];
            [&first[..], if mode == -9 { &[] } else { &[(0x4300, 20)] }].concat()
        }
        _ => vec![],
    }
}

fn run(mode: i8, entry: Entry, change: Option<i64>) -> Option<Vec<(Outputs, i64)>> {
    let (mut plc, index) = (Plc::on_bus(mode), entry.index());
    plc.pipe_to_cylinder();
    plc.rig().cylinder.jammed = mode != -9;
    plc.set(&scene(mode, index));
    if let Some(value) = change {
        plc.write(index, entry.sub_index(), value).ok()?;
    }
    // The selected step shows in what the profile's objects read.
    let selected = if index == 0x4306 { plc.get(0x4301) } else { 0 };
    let mut trace = vec![(Outputs::default(), selected)];
    let (middle, swing) = match mode {
        -3 => (0, 200),
        -9 => (3277, 150),
        _ => (0, 6000),
    };
    let phases = [
        (3, 0, 0, 3),
        (7, 1, 600, 25),
        (7, 1, 20, 15),
        (7, -1, 600, 35),
        (7, -1, 20, 15),
        (7, 0, 20, 10),
    ];
    for (word, share, pressure, time) in phases {
        let writes = [(0x6040, word), (0x6300, middle + share * swing), (0x6380, pressure)];
        for write in writes.into_iter().filter(|write| write.0 != index) {
            _ = plc.try_set(write.0, write.1);
        }
        for _ in 0..time {
            let canopen_stand::Plc { simulation, node, .. } = &mut *plc;
            simulation.run(node.dictionary_mut(), 0);
            (0..10).for_each(|_| plc.simulation.step());
            let status = plc.node.dictionary().device.status_word().bits();
            trace.push((plc.simulation.bench.outputs, status.into()));
        }
    }
    Some(trace)
}

#[test]
fn every_writable_object_has_an_effect() {
    let judged = |mode, entry: Entry| match (entry.index(), entry.sub_index()) {
        // The tests with python-canopen follow the first two through a reset. The third is a label.
        (0x4200 | 0x4201 | 0x6056, _) => false,
        // A pressure demand is never negative.
        (0x63B3 | 0x63B6, _) => false,
        // A unit can be written only with the value that it has.
        (_, 2) => false,
        // What several modes share is judged in mode 5, unless its meaning differs.
        (0x4110..=0x4306 | 0x6043 | 0x6330..=0x63FF, _) => mode == 5,
        _ => true,
    };
    assert!(plc::assert_effects::<PqValve, _>(&MODES, judged, run) > 100);
}
