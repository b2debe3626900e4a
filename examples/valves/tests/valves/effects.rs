//! Every writable profile object changes what the valve does.

use canopen_core::{ObjectDictionary, od::Entry};
use valves::{FullValve, Outputs};

use crate::stand::{RUN, Stand};

type Write = (u16, i32);

/// The user's labels, which only have to read back, and an object with one legal value.
const WITHOUT_EFFECT: [u16; 5] = [0x6051, 0x6053, 0x6056, 0x6145, 0x6245];

/// Puts the SSI encoder's zero where the rod starts.
const AROUND_ZERO: &[Write] = &[(0x6201, 4), (0x6241, -110_000), (0x6614, 0)];

/// The control mode in which an object matters, and the settings that make it matter.
fn scene(index: u16) -> (i8, Vec<Write>) {
    let (base, offset) = (index & !0x7F, index & 0x7F);
    let at =
        |writes: &[Write]| writes.iter().map(|&(offset, value)| (base + offset, value)).collect();
    let mode = match base {
        0x6000 => return (2, vec![]),
        0x6100 => return (if offset == 0x22 { 4 } else { 2 }, at(sensor_scene(offset))),
        0x6200 => return (if offset == 0x22 { 8 } else { 2 }, at(sensor_scene(offset))),
        0x6280 => return (6, [at(output_scene(offset)), vec![(0x2202, 1000)]].concat()),
        0x6300 => 2,
        0x6380 if (0x42..=0x45).contains(&offset) => 3,
        0x6380 => 4,
        0x6400 => 5,
        0x6480 => 6,
        0x6500 => 7,
        0x6580 => 8,
        _ => 9,
    };
    let writes: &[Write] = match (offset, mode) {
        (0x04..=0x05, 8 | 9) => &[(0x04, 2), (0x05, 2)],
        (0x0C..=0x0F, 9) => &[(0x0C, 1000), (0x0D, 5), (0x0E, 10), (0x0F, 5)],
        // A ramp waits for its axis, so that must be able to pass zero.
        (0x13, 9) => return (9, [AROUND_ZERO, &[(0x6630, 1), (0x6631, 2000)]].concat()),
        (0x33 | 0x36, 9) => return (9, [AROUND_ZERO, &[(0x6630, 3), (index, 2000)]].concat()),
        (0x32 | 0x33 | 0x35 | 0x36, _) => {
            &[(0x30, 3), (0x32, 20), (0x33, 20), (0x35, 20), (0x36, 20)]
        }
        (0x11..=0x13 | 0x30..=0x34, _) => &[(0x30, 2), (0x31, 20), (0x34, 20)],
        (0x37..=0x39, _) => &[(0x30, 5), (0x37, 600)],
        (0x40..=0x41, _) => &[(0x40, 1), (0x41, 0x0001_0002)],

        (0x42..=0x45, _) => &[(0x42, 1), (0x43, 500), (0x44, 500)],
        (0x46, _) => return (mode, vec![(0x2200, 1000), (0x2201, 1000)]),
        (0x51..=0x53, _) => &[(0x51, 2), (0x52, 1), (0x53, 50)],
        (0x54..=0x55, _) => &[(0x51, 1)],
        (0x56, 9) => &[(0x30, 5), (0x53, 1), (0x51, 4)],
        (0x56, _) => &[(0x53, 1), (0x51, 4)],
        (0x57..=0x58, 9) => &[(0x30, 5), (0x54, 1), (0x55, -1), (0x51, 3)],
        (0x57..=0x58, _) => &[(0x54, 1), (0x55, -1), (0x51, 3)],
        (0x60..=0x62, _) => &[(0x60, 1), (0x61, 200), (0x62, 200)],
        (0x70..=0x73, 8) => &[(0x70, 2), (0x71, 1), (0x72, 1), (0x73, 15_000)],
        (0x70..=0x73, _) => &[(0x70, 2), (0x71, 1), (0x72, 1), (0x73, 1500)],
        (0x74..=0x75, _) => &[(0x70, 1)],
        _ => &[],
    };
    (mode, at(writes))
}

fn sensor_scene(offset: u16) -> &'static [Write] {
    match offset {
        0x22 => &[(0x01, 3), (0x02, 2), (0x22, 1000), (0x01, 2), (0x22, 2000)],
        0x00..=0x25 => &[(0x01, 2), (0x20, 10), (0x23, 100)],
        0x30..=0x34 => &[(0x01, 6), (0x02, 67), (0x30, 100), (0x32, 2)],
        0x42 => &[(0x01, 5), (0x02, 64), (0x42, 100)],
        0x44 => &[(0x01, 7), (0x02, 68)],
        _ => &[(0x01, 4), (0x02, 65), (0x41, 100)],
    }
}

fn output_scene(offset: u16) -> &'static [Write] {
    match offset {
        0x10..=0x11 => &[(0x10, 1), (0x11, 2)],
        0x12..=0x13 => &[(0x10, 2), (0x13, 100_000)],
        0x20..=0x21 => &[(0x20, 1), (0x21, 0x0001_0002)],
        0x30..=0x33 => &[(0x30, 1), (0x31, 50), (0x32, 50)],
        0x50..=0x52 => &[(0x50, 1), (0x51, 20), (0x52, 200)],
        _ => &[],
    }
}

/// What a master and the coils see of a run through HOLD and up and down, with `change` made
/// last. `None` if the change is refused.
fn run(entry: Entry, change: Option<i32>) -> Option<Vec<(Outputs, u16, i16, i32)>> {
    let (mode, writes) = scene(entry.index());
    let mut stand = Stand::in_mode(mode);
    stand.rig().consumer = hydraulics::Consumer::Cylinder;
    stand.simulation.bench.follows_control_mode = false;
    let (setpoint, middle, swing) = match mode {
        2 | 5 => (0x6300, 0, 6000),
        3 | 4 => (0x6380, 0, 6000),
        6 => (0x6480, 0, 6000),
        7 => (0x6500, 0, 6000),
        8 => (0x6580, 0, 20_000),
        _ => (0x6600, 100_000, 400),
    };
    let swing = if (0x6612..=0x6636).contains(&entry.index()) { 200_000 } else { swing };
    let swing = if (0x6670..=0x6675).contains(&entry.index()) { 2000 } else { swing };
    for (index, value) in [(0x6614, 100_000), (0x6380, 16_000)].into_iter().chain(writes) {
        match index {
            0x2200..=0x2202 => (1..=17).for_each(|sub| stand.set(index, sub, value)),
            _ => stand.set(index, FullValve::TABLE.entry(index, 1).is_ok().into(), value),
        }
    }
    if let Some(value) = change {
        stand.try_set(entry.index(), entry.sub_index(), value).ok()?;
    }
    let mut trace = Vec::new();
    for (word, share, time) in [(3, 0, 3), (RUN, 1, 15), (RUN, -1, 25), (RUN, 0, 12)] {
        for (index, sub, value) in [(0x6040, 0, word.into()), (setpoint, 1, middle + share * swing)]
        {
            if (index, sub) != (entry.index(), entry.sub_index()) {
                stand.set(index, sub, value);
            }
        }
        for _ in 0..time {
            stand.run(1);
            let outputs = stand.simulation.bench.outputs;
            trace.push((outputs, stand.status(), stand.get(0x6104, 1), stand.get(0x6204, 1)));
        }
    }
    Some(trace)
}

#[test]
fn every_writable_profile_object_has_an_effect() {
    let entries = FullValve::TABLE.objects_from(0x6000).flat_map(|object| object.entries());
    // A unit can be written only with the value that it has.
    let writable = entries.filter(|entry| entry.is_writable() && entry.sub_index() != 2);
    let mut tried = 0;
    let mut idle = Vec::new();
    for entry in writable.filter(|entry| !WITHOUT_EFFECT.contains(&entry.index())) {
        let usual = run(entry, None);
        assert!(tried > 0 || usual == run(entry, None), "runs must repeat exactly");
        let changes = match entry.sub_index() {
            3 => vec![entry.default_raw(0) as i8 as i32 + 1, entry.default_raw(0) as i8 as i32 - 1],
            _ => vec![2, -1, 0, 1, 0x0001_0003, 0x0001_0100, 9000, 100_000],
        };
        if !changes
            .into_iter()
            .any(|value| run(entry, Some(value)).is_some_and(|trace| Some(trace) != usual))
        {
            idle.push(format!("{:#06X}:{}", entry.index(), entry.sub_index()));
        }
        tried += 1;
    }
    assert!(tried > 350 && idle.is_empty(), "of {tried}, these have no effect: {idle:?}");
}
