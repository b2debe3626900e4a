//! Draws the plots of `docs/electronics.md` by running `obe-valve` on its simulated plant.
//!
//! `cargo run --example electronics_plots -- docs/plots`

use std::error::Error;
use std::path::PathBuf;

use canopen_core::{AbortCode, ObjectDictionary};
use canopen_host::plot::{Chart, to_svg};
use cia408::electronics::Bridge;
use valves::{ObeBench, ObeValve, Simulation};

type Charts = Result<Vec<Chart>, AbortCode>;

fn main() -> Result<(), Box<dyn Error>> {
    let folder =
        PathBuf::from(std::env::args_os().nth(1).ok_or("usage: electronics_plots FOLDER")?);
    for (name, title, remarks, charts) in [
        (
            "current-step",
            "Current step",
            "3 Ω and 30 mH at 40 °C, with the spool held",
            current_step()?,
        ),
        (
            "current-dither",
            "Dither",
            "A sine of ±0.15 A at 400 Hz on 1 A, with the spool free",
            dither()?,
        ),
        (
            "warm-up",
            "Warm-up",
            "Rated current in air of 100 °C; a tenth of the usual heat capacity",
            warm_up()?,
        ),
    ] {
        let path = folder.join(name).with_extension("svg");
        std::fs::write(&path, to_svg(title, remarks, &charts))
            .map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(())
}

/// The valve in control mode 1, where its setpoint is the current.
struct Stand {
    valve: ObeValve,
    simulation: Simulation<ObeValve>,
}

impl Stand {
    fn new(setpoint: i16) -> Result<Self, AbortCode> {
        let mut valve = ObeValve::new();
        valve.write(0x6043, 0, 1_i8)?;
        valve.write(0x6300, 1, setpoint)?;
        valve.write(0x6040, 0, 7_u16)?;
        let mut simulation = Simulation::new(1);
        simulation.run(&mut valve, 1);
        Ok(Self { valve, simulation })
    }

    fn run(&mut self, steps: u32) -> &ObeBench {
        self.simulation.exchange(&mut self.valve);
        (0..steps).for_each(|_| self.simulation.step());
        &self.simulation.bench
    }
}

fn amperes(bench: &ObeBench) -> f64 {
    bench.rig.valve.solenoid_a.current().into()
}

fn current_step() -> Charts {
    let mut currents = Chart::new("time in ms", "current of coil A in A");
    let mut voltages = Chart::new("time in ms", "mean voltage in V");
    for volts in [18.0, 32.0] {
        let mut stand = Stand::new(0)?;
        stand.simulation.bench.rig.valve.supply_voltage = volts;
        stand.simulation.bench.rig.valve.spool.jammed = true;
        stand.run(100);
        let (mut current, mut voltage) = (Vec::new(), Vec::new());
        for step in 0..140 {
            stand.valve.write(0x6300, 1, if (10..80).contains(&step) { 12_288_i16 } else { 0 })?;
            let (time, bench) = (f64::from(step) / 10.0, stand.run(1));
            let bridge = bench.outputs.bridges[0];
            let share =
                (f64::from(bridge.high()) + f64::from(bridge.low())) / f64::from(Bridge::ALWAYS);
            current.push((time, amperes(bench)));
            voltage.push((time, f64::from(volts) * (share - 1.0)));
        }
        currents = currents.line(format!("{volts} V"), current);
        voltages = voltages.line(format!("{volts} V"), voltage);
    }
    Ok(vec![currents, voltages])
}

fn dither() -> Charts {
    let mut stand = Stand::new(8192)?;
    stand.run(1000);
    stand.valve.write(0x6360, 0, 3_i8)?;
    stand.valve.write(0x6361, 1, 1229_u16)?;
    stand.valve.write(0x6362, 1, 400_u16)?;
    let net = |bench: &ObeBench| amperes(bench) - f64::from(bench.rig.valve.solenoid_b.current());
    let currents: Vec<_> = (0..2000).map(|_| net(stand.run(1))).collect();

    let wave = |start: usize| {
        (0..)
            .map(|step| f64::from(step) / 10.0)
            .zip(&currents[start..start + 76])
            .map(|(time, &it)| (time, it))
    };
    let amplitudes = currents.chunks(25).zip(1..).map(|(cycle, number)| {
        let highest = cycle.iter().copied().fold(f64::MIN, f64::max);
        let lowest = cycle.iter().copied().fold(f64::MAX, f64::min);
        (2.5 * f64::from(number), 500.0 * (highest - lowest))
    });
    Ok(vec![
        Chart::new("time in ms", "current in A")
            .line("at first", wave(25))
            .line("after 0.15 s", wave(1500)),
        Chart::new("time in ms", "amplitude in mA")
            .line("asked", [(0.0, 150.0), (200.0, 150.0)])
            .line("reached", amplitudes),
    ])
}

fn warm_up() -> Charts {
    let mut stand = Stand::new(16_384)?;
    stand.valve.coils.thermal_time = 24;
    let plant = &mut stand.simulation.bench.rig.valve;
    plant.ambient_temperature = 100.0;
    plant.solenoid_a.set_temperature(100.0);
    plant.solenoid_a.params.heat_capacity = 6.0;
    let (mut truth, mut estimate, mut current) = (Vec::new(), Vec::new(), Vec::new());
    for tenths in 1..=500 {
        let (time, bench) = (f64::from(tenths) / 10.0, stand.run(1000));
        truth.push((time, bench.rig.valve.solenoid_a.temperature().into()));
        current.push((time, amperes(bench)));
        estimate.push((time, stand.valve.coils.temperatures[0].into()));
    }
    Ok(vec![
        Chart::new("time in s", "temperature in °C").line("true", truth).line("estimate", estimate),
        Chart::new("time in s", "current in A").line("coil A", current),
    ])
}
