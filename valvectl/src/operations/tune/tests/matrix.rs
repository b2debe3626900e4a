//! Every loop, from bad gains, on plants that differ by a factor of four.
//!
//! `TUNE_ONLY=pq-valve` takes the loops whose names begin so. `TUNE_RESULTS=FILE` keeps the reports
//! for interop/tune/margins.py.

use std::{env, fs, sync::Mutex, thread};

use serde_json::{Value as Json, json};

use super::{
    super::Kind,
    Run,
    loops::{ALL, Loop, PQ_PRESSURE, Plant},
};

/// The default plant, and the corners of what the loop feels.
fn plants(of: &Loop) -> Vec<Plant> {
    let both =
        |is_felt: bool, ends: [f32; 2], usual| if is_felt { ends.to_vec() } else { vec![usual] };
    let feels_supply = of.kind != Kind::Spool || of.device == "axis-valve";
    let mut plants = vec![Plant::DEFAULT];
    for mass in both(of.kind != Kind::Pressure, [0.5, 2.0], 1.0) {
        for volume in both(of.kind != Kind::Spool, [0.5, 2.0], 1.0) {
            // The sensors end at 400 bar.
            for bar in both(feels_supply, [95.0, 380.0], 210.0) {
                plants.push(Plant { mass, volume, bar });
            }
        }
    }
    plants
}

/// The one corner that no values of the device's entries make fast enough. Its test is below.
fn is_out_of_reach(of: &Loop, plant: Plant) -> bool {
    of.name() == PQ_PRESSURE.name() && plant.volume == 2.0 && plant.bar == 95.0
}

/// Tunes, and then measures the plant itself. Returns the record, and whether it meets the goal.
fn try_case(of: &Loop, plant: Plant, factor: f64) -> (Json, bool) {
    let usual = of.step(&mut *of.valve(Plant::DEFAULT, 1.0), 1.0);
    let run = Run::new(of.valve(plant, factor));
    let case = format!("{}, {plant:?}, gains × {factor:.2}", of.name());
    let report = match run.tune(&["--apply"]) {
        Ok(plot) => plot.json,
        Err(error) => {
            println!("{case}: FAILED: {error:#}");
            return (Json::Null, false);
        }
    };
    let mut world = run.shared.world();
    let (step, large) = (of.step(&mut *world.valve, 1.0), of.step(&mut *world.valve, 5.0));
    let ratio = step.settling_time / usual.settling_time;
    let margin = report["after"]["phase_margin"].as_f64().unwrap_or(0.0);
    let is_fast = ratio <= 1.3 || is_out_of_reach(of, plant) && report["gain_at_limit"] == true;
    let is_met = report["applied"] == true
        && margin >= 50.0
        && step.overshoot.max(large.overshoot) <= 0.1
        && is_fast;
    let seconds = world.now.as_secs_f64();
    println!(
        "{case}: {margin:.0}°, {:.1} % ({:.1} % at 5 times the size), {ratio:.2} times, in {seconds:.0} s{}",
        100.0 * step.overshoot,
        100.0 * large.overshoot,
        if is_met { "" } else { ": FAILED" }
    );
    let record = json!({
        "device": of.device, "mass": plant.mass, "volume": plant.volume, "bar": plant.bar,
        "factor": factor, "overshoot": 100.0 * step.overshoot, "ratio": ratio,
        "default_settling_time": usual.settling_time, "seconds": seconds, "report": report,
    });
    (record, is_met)
}

#[test]
#[ignore = "needs optimisation: `.ci/run tune` runs it"]
fn every_loop_is_tuned_on_every_plant() {
    let only = env::var("TUNE_ONLY").unwrap_or_default();
    let loops = ALL.iter().filter(|of| of.name().starts_with(&only));
    let cases = Mutex::new(loops.flat_map(|of| plants(of).into_iter().map(move |it| (of, it))));
    let work = || {
        let next = || cases.lock().unwrap().next();
        let both = |(of, plant): (&Loop, Plant)| {
            [0.1, of.near_instability(plant)].map(|factor| try_case(of, plant, factor))
        };
        std::iter::from_fn(next).flat_map(both).collect::<Vec<_>>()
    };
    let results: Vec<_> = thread::scope(|scope| {
        let workers = [scope.spawn(work), scope.spawn(work)];
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    if let Some(path) = env::var_os("TUNE_RESULTS") {
        let records: Json = results.iter().map(|it| it.0.clone()).collect();
        fs::write(path, records.to_string()).unwrap();
    }
    assert!(!results.is_empty());
    assert_eq!(results.iter().filter(|it| !it.1).count(), 0, "of {} cases", results.len());
}

/// The proportional gain ends at 16, and the plant has a quarter of its usual gain.
#[test]
#[ignore = "needs optimisation: `.ci/run tune` runs it"]
fn no_gains_of_the_pq_valve_are_fast_enough_for_a_large_volume_on_a_low_supply() {
    let (of, plant) = (&PQ_PRESSURE, Plant { mass: 1.0, volume: 2.0, bar: 95.0 });
    let usual = of.step(&mut *of.valve(Plant::DEFAULT, 1.0), 1.0).settling_time;
    let mut best = f64::INFINITY;
    for integral in (0..=8).map(|eighths| 8191.0 * f64::from(eighths)) {
        for feed_forward in [0.0, 16_384.0, 32_768.0] {
            let mut valve = of.valve(plant, 1.0);
            for (index, value) in [
                (0x4110, 65_535.0),
                (0x4116, 65_535.0),
                (0x4111, integral),
                (0x4118, integral),
                (0x411A, feed_forward),
            ] {
                valve.set(index, 0, value);
            }
            best = best.min(of.step(&mut *valve, 1.0).settling_time);
        }
    }
    println!("the best is {:.2} times the default's settling time", best / usual);
    assert!(best > 2.0 * usual);
}
