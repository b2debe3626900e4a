//! The step responses of every device in every control mode, against recorded ones.
//!
//! `traces.txt` holds what the plant did. It shows any change of a controller's behaviour, wanted
//! or not. To accept one, say why it is right in the commit, and record that run anew:
//! `RECORD_TRACES="valve 7,pq-valve 5" cargo test -p valves traces`.

use std::{env, fs, path::Path};

use hydraulics::{BAR, Rig};
use valves::{
    Amplifier, AxisValve, EtherCatValve, FullValve, ObeValve, PqValve, Simulated, SpoolValve,
};

use crate::commissioned::{Commissioned, Device};

/// When each step is sampled, in ms after it.
const TIMES: [u32; 8] = [3, 8, 15, 30, 60, 120, 250, 500];
/// How far the spool in %, the pressure at port A in bar and the rod in mm may differ.
const TOLERANCES: [f32; 3] = [0.3, 0.5, 0.05];
const QUANTITIES: [&str; 3] = ["spool", "pressure", "rod"];

fn sample(rig: &Rig) -> [f32; 3] {
    [100.0 * rig.valve.position(), rig.pressure_a() / BAR, 1e3 * rig.cylinder.position()]
}

fn trace<P: Commissioned>(mode: i8) -> Vec<[f32; 3]> {
    let mut device = Device::<P>::in_mode(mode);
    P::silence(&mut device.simulation.bench);
    let mut samples = Vec::new();
    for share in [0.4, 0.15] {
        device.aim(share);
        device.command(0x0107);
        let mut elapsed = 0;
        for time in TIMES {
            device.run(time - elapsed);
            elapsed = time;
            samples.push(sample(device.rig()));
        }
    }
    samples
}

/// The lines of `traces.txt` for one run: its name, a quantity, and the samples.
fn lines(run: &str, samples: &[[f32; 3]]) -> [String; 3] {
    [0, 1, 2].map(|column| {
        let values = samples.iter().map(|sample| format!(" {:.2}", sample[column]));
        format!("{run} {}:{}", QUANTITIES[column], values.collect::<String>())
    })
}

fn traces_of<P: Commissioned>(runs: &mut Vec<(String, Vec<[f32; 3]>)>) {
    for &mode in P::MODES {
        runs.push((format!("{} {mode}", <P as Simulated>::NAME), trace::<P>(mode)));
    }
}

#[test]
fn every_device_and_mode_responds_as_recorded() {
    let mut runs = Vec::new();
    traces_of::<FullValve>(&mut runs);
    traces_of::<SpoolValve>(&mut runs);
    traces_of::<EtherCatValve>(&mut runs);
    traces_of::<Amplifier>(&mut runs);
    traces_of::<PqValve>(&mut runs);
    traces_of::<AxisValve>(&mut runs);
    traces_of::<ObeValve>(&mut runs);

    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/valves/traces.txt");
    let recorded = fs::read_to_string(&path).unwrap();
    let accepted = env::var("RECORD_TRACES").unwrap_or_default();
    let (mut text, mut changes) = (String::new(), String::new());
    for (run, samples) in &runs {
        for (column, line) in lines(run, samples).into_iter().enumerate() {
            let name = &line[..=line.find(':').unwrap()];
            let old = recorded.lines().find(|old| old.starts_with(name)).unwrap_or(name);
            let values: Vec<f32> =
                old[name.len()..].split_whitespace().map(|it| it.parse().unwrap()).collect();
            let is_near =
                |(old, new): (&f32, &[f32; 3])| (old - new[column]).abs() <= TOLERANCES[column];
            let is_same = values.len() == samples.len() && values.iter().zip(samples).all(is_near);
            let is_accepted = accepted.split(',').any(|it| it == run || it == "all");
            if !is_same && !is_accepted {
                changes += &format!("-{old}\n+{line}\n");
            }
            text += if is_accepted { &line } else { old };
            text += "\n";
        }
    }
    if !accepted.is_empty() {
        fs::write(path, text).unwrap();
    }
    assert!(changes.is_empty(), "the responses have changed:\n{changes}");
}
