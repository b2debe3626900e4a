//! Draws the plots of `docs/blocks.md` by running the function blocks.
//!
//! `cargo run --example block_plots -- docs/plots`

use std::error::Error;
use std::f64::consts::TAU;
use std::path::PathBuf;

use canopen_host::plot::{Chart, to_svg};
use cia408::blocks::*;

const PERIOD: Period = Period::from_hertz(10_000);
const FULL: i16 = 16_384;
type Charts = Result<Vec<Chart>, ParameterError>;

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: block_plots FOLDER")?);
    for (name, title, remarks, charts) in [
        (
            "compensation",
            "Compensation",
            "Dead band: A side 20 %, B side 30 %, threshold 10 %. Below: directional gain 1/2, table",
            compensation()?,
        ),
        (
            "ramps",
            "Ramps",
            "Positive: 40 ms out, 20 ms in. Negative: 80 ms out, 40 ms in",
            ramps()?,
        ),
        (
            "trajectory",
            "Trajectory",
            "200 mm/s, 1 m/s²; the target changes at 800 ms",
            trajectory()?,
        ),
        ("filters", "Butterworth filters", "100 Hz at 10 kHz, measured in f32", filters()?),
        (
            "controller",
            "PI controller",
            "Output limited to 60 %; gain tripled at 215 ms",
            controller()?,
        ),
        ("waves", "Function generator", "25 Hz; dither has the first three shapes", waves()?),
    ] {
        let path = folder.join(name).with_extension("svg");
        std::fs::write(&path, to_svg(title, remarks, &charts))
            .map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(())
}

fn percent(signal: impl Into<f64>) -> f64 {
    signal.into() * 100.0 / f64::from(FULL)
}

/// Calls `step` with the time in milliseconds for every step, and keeps 400 of the results.
fn run<T>(millis: u32, mut step: impl FnMut(f64) -> T) -> Vec<(f64, T)> {
    let times = (0..10 * millis).map(|step| f64::from(step) / 10.0);
    let all: Vec<_> = times.map(|time| (time, step(time))).collect();
    all.into_iter().step_by(millis as usize / 40).collect()
}

fn compensation() -> Charts {
    let curve = |apply: &dyn Fn(i16) -> i16| -> Vec<_> {
        (-FULL..=FULL).step_by(128).map(|input| (percent(input), percent(apply(input)))).collect()
    };
    let jump = DeadBand::jump(3277, 4915, 1638, FULL)?;
    let continuous = DeadBand::continuous(3277, 4915, 1638, FULL)?;
    let gain = DirectionalGain::new(1, 2)?;
    let table = UniformCharacteristic::new(-FULL, FULL, [-FULL, -13_000, 0, 13_000, FULL])?;
    let chart = || Chart::new("input in %", "output in %");
    Ok(vec![
        chart()
            .line("type 1", curve(&|input| jump.apply(input)))
            .line("type 2", curve(&|input| continuous.apply(input))),
        chart()
            .line("gain", curve(&|input| gain.apply(input)))
            .line("table", curve(&|input| table.apply(input))),
    ])
}

fn ramps() -> Charts {
    let times = RampTimes::symmetric(Duration::from_millis(40), Duration::from_millis(20))
        .with_negative(Duration::from_millis(80), Duration::from_millis(40));
    let setpoint = |time| match time {
        10.0..70.0 => FULL,
        70.0..190.0 => -FULL,
        _ => 0,
    };
    let output = |ramp: Ramp| {
        let mut state = RampState::default();
        run(240, |time| percent(ramp.step(&mut state, setpoint(time))))
    };
    let chart = Chart::new("time in ms", "demand in %")
        .line("setpoint", output(Ramp::OFF))
        .line("type 3", output(Ramp::quadrants(FULL as u32, times, PERIOD)?))
        .line("type 4", output(Ramp::sine_squared(FULL as u32, times, PERIOD)?));
    Ok(vec![chart])
}

fn trajectory() -> Charts {
    let limits = MotionLimits::new(200e3, 1e6, 1e6);
    let motions = |trajectory: Trajectory| {
        let mut state = TrajectoryState::default();
        run(2200, |time| trajectory.step(&mut state, if time < 800.0 { 300_000 } else { 60_000 }))
    };
    let linear = motions(Trajectory::trapezoidal(limits, PERIOD)?);
    let smooth = motions(Trajectory::sine_squared(limits, PERIOD)?);
    let chart = |label, micro: fn(&Motion<i32>) -> f64| {
        let milli = |(time, motion): &(f64, Motion<i32>)| (*time, micro(motion) / 1e3);
        Chart::new("time in ms", label)
            .line("type 5", linear.iter().map(milli))
            .line("type 6", smooth.iter().map(milli))
    };
    Ok(vec![
        chart("position in mm", |motion| motion.position.into()),
        chart("velocity in mm/s", |motion| motion.velocity.into()),
        chart("acceleration in mm/s²", |motion| motion.acceleration.into()),
    ])
}

fn filters() -> Charts {
    let mut gains = Chart::new("frequency in Hz", "gain in dB").logarithmic();
    let mut steps = Chart::new("time in ms", "step response in %");
    for order in [1, 2, 4] {
        let (name, filter) =
            (format!("order {order}"), LowPass::butterworth(order, 100.0, PERIOD)?);
        let gain = |hertz: f64| {
            // A sine and a cosine together give the amplitude at any instant.
            let settled = |wave: fn(f64) -> f64| {
                let mut state = LowPassState::<f32>::default();
                let input = (0..2000).map(|step| wave(TAU * hertz * f64::from(step) / 1e4) as f32);
                input.fold(0.0, |_, input| filter.step(&mut state, input))
            };
            (hertz, 20.0 * f64::from(settled(f64::sin).hypot(settled(f64::cos))).log10())
        };
        gains = gains.line(&name, (0..=60).map(|n| gain(10_f64.powf(1.0 + f64::from(n) / 30.0))));
        let mut state = LowPassState::<i16>::default();
        steps = steps.line(name, run(40, |_| percent(filter.step(&mut state, FULL))));
    }
    Ok(vec![gains, steps])
}

fn controller() -> Charts {
    let pid = |kp| PidTuning::pi(kp, 0.02).output_limits(-9830.0, 9830.0).build(PERIOD);
    let (gentle, firm, mut state) = (pid(0.5)?, pid(1.5)?, PidState::default());
    let (plant, mut lag, mut actual) = (Pt1::new(0.02, PERIOD)?, LagState::default(), 0.0_f32);
    let samples = run(320, |time| {
        let demand = match time {
            ..10.0 => 0.0,
            ..200.0 => 13_107.0,
            _ => 3277.0,
        };
        let output = if time < 215.0 { &gentle } else { &firm }.step(&mut state, demand, actual);
        actual = plant.step(&mut lag, output);
        [demand, actual, state.integral(), output].map(percent)
    });
    let line = |nth: usize| samples.iter().map(move |(time, values)| (*time, values[nth]));
    Ok(vec![
        Chart::new("time in ms", "signal in %").line("demand", line(0)).line("actual", line(1)),
        Chart::new("time in ms", "output in %").line("integral", line(2)).line("output", line(3)),
    ])
}

fn waves() -> Charts {
    let chart = |waveforms: &[Waveform]| {
        waveforms.iter().try_fold(Chart::new("time in ms", "output in %"), |chart, &waveform| {
            let generator = FunctionGenerator::new(waveform, FULL, 0, 25.0, PERIOD)?;
            let mut state = GeneratorState::default();
            let name = format!("{waveform:?}").to_lowercase();
            Ok(chart.line(name, run(80, |_| percent(generator.step(&mut state)))))
        })
    };
    use Waveform::*;
    Ok(vec![chart(&[Square, Triangle, Sine])?, chart(&[Sawtooth, Trapezoid])?])
}
