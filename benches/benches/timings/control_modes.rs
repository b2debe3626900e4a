//! One control step of the default valve in each mode.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use canopen_core::ObjectDictionary;
use cia408::{ControlMode, Controller, State, Valve};
use criterion::Criterion;
use valves::{Bench, FullValve, Inputs, Product};

/// The mode, with the index of its setpoint and a value for it.
const MODES: [(u8, u16, i32); 9] = [
    (1, 0x6300, 4000),
    (2, 0x6300, 4000),
    (3, 0x6380, 4000),
    (4, 0x6380, 4000),
    (5, 0x6380, 4000),
    (6, 0x6480, 2000),
    (7, 0x6500, 2000),
    (8, 0x6580, 2000),
    (9, 0x6600, 150_000),
];
const STEPS: usize = 500;

pub fn bench(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("control_modes");
    for (mode, index, setpoint) in MODES {
        // The plant is simulated once, and what its sensors read is played back.
        let (_, mut controller, mut bench) = enabled(mode, index, setpoint);
        let recorded: Vec<Inputs> = (0..STEPS).map(|_| step(&mut controller, &mut bench)).collect();
        group.bench_function(format!("mode_{mode}"), |bencher| {
            bencher.iter_custom(|times| {
                let (mut valve, mut controller, _) = enabled(mode, index, setpoint);
                let mut elapsed = Duration::ZERO;
                for done in (0..times).step_by(STEPS) {
                    // Without a sign of life from the main loop, the step would switch off.
                    controller.exchange(&mut valve);
                    let start = Instant::now();
                    for inputs in recorded.iter().take((times - done) as usize) {
                        assert!(black_box(controller.step(black_box(inputs))).powered);
                    }
                    elapsed += start.elapsed();
                }
                elapsed
            });
        });
    }
}

fn step(controller: &mut Controller<FullValve>, bench: &mut Bench) -> Inputs {
    let inputs = bench.measure();
    bench.drive(controller.step(&inputs));
    inputs
}

fn enabled(mode: u8, index: u16, setpoint: i32) -> (FullValve, Controller<FullValve>, Bench) {
    let (mut valve, mut controller) = (FullValve::new(), Controller::new());
    let mut bench = Bench::new::<FullValve>(1);
    for (index, sub_index, value) in
        [(0x6043, 0, mode.into()), (0x6040, 0, 7), (index, 1, setpoint)]
    {
        let entry = FullValve::TABLE.entry(index, sub_index).expect("an entry of the profile");
        entry.write_raw(&mut valve, value as u64).expect("a valid setting");
        for _ in 0..20 {
            controller.exchange(&mut valve);
            let mode: ControlMode = controller.cycle().control_mode();
            bench.rig.consumer = FullValve::consumer(mode);
            step(&mut controller, &mut bench);
        }
    }
    assert_eq!(valve.device().state(), State::Active);
    (valve, controller, bench)
}
