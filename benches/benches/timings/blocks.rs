//! One step of each function block.

use std::hint::black_box;

use cia408::blocks::*;
use criterion::{BenchmarkGroup, Criterion, measurement::WallTime};

type Group<'a> = BenchmarkGroup<'a, WallTime>;

const PERIOD: Period = Period::from_hertz(10_000);

pub fn bench(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("blocks");
    for part in [without_memory, demand, filters, controllers, sensing] {
        part(&mut group).expect("valid parameters");
    }
}

/// Feeds a block a sawtooth over the whole range, which keeps ramps and trajectories moving.
fn time<B, S, T>(
    group: &mut Group,
    name: &str,
    block: B,
    mut state: S,
    step: impl Fn(&B, &mut S, i16) -> T,
) {
    let mut phase = 0i16;
    group.bench_function(name, |bencher| {
        bencher.iter(|| {
            phase = phase.wrapping_add(41);
            step(black_box(&block), black_box(&mut state), black_box(phase / 2))
        });
    });
}

fn without_memory(group: &mut Group) -> Result<(), ParameterError> {
    time(group, "limit", Limit::new(-8000, 8000)?, (), |block, _, x| block.apply(x));
    time(group, "scaling", Scaling::new(Ratio::new(3, 4)?, 100), (), |block, _, x| block.apply(x));
    time(group, "zero_correction", ZeroCorrection::new(-120), (), |block, _, x| block.apply(x));
    time(group, "directional_gain", DirectionalGain::new(1, 2)?, (), |block, _, x| block.apply(x));
    time(group, "sign", Sign::Negative, (), |block, _, x| block.apply(x));
    let points = [(-16_384, -16_384), (-1000, -4000), (0, 0), (1000, 4000), (16_384, 16_384)];
    time(group, "characteristic", Characteristic::<i16, 8>::new(&points)?, (), |block, _, x| {
        block.apply(x)
    });
    time(group, "dead_band_1", DeadBand::jump(2000, 3000, 100, 16_384)?, (), |block, _, x| {
        block.apply(x)
    });
    time(
        group,
        "dead_band_2",
        DeadBand::continuous(2000, 3000, 100, 16_384)?,
        (),
        |block, _, x| block.apply(x),
    );
    Ok(())
}

fn demand(group: &mut Group) -> Result<(), ParameterError> {
    let times = RampTimes::symmetric(Duration::from_millis(400), Duration::from_millis(200));
    for (name, ramp) in [
        ("ramp_linear", Ramp::quadrants(16_384, times, PERIOD)?),
        ("ramp_sine_squared", Ramp::sine_squared(16_384, times, PERIOD)?),
    ] {
        time(group, name, ramp, RampState::default(), |block, state, x| {
            block.step(state, x & !0xFFF)
        });
    }
    let limits = MotionLimits::new(200e3, 1e6, 1e6);
    for (name, trajectory) in [
        ("trajectory_trapezoidal", Trajectory::trapezoidal(limits, PERIOD)?),
        ("trajectory_sine_squared", Trajectory::sine_squared(limits, PERIOD)?),
    ] {
        time(group, name, trajectory, TrajectoryState::at(0), |block, state, x| {
            block.step(state, i32::from(x & !0xFFF))
        });
    }
    for (name, shape) in [
        ("dither_square", DitherShape::Square),
        ("dither_triangle", DitherShape::Triangle),
        ("dither_sine", DitherShape::Sine),
    ] {
        time(
            group,
            name,
            Dither::new(shape, 100, 125.0, PERIOD)?,
            DitherState::default(),
            |block, state, x| block.step(state, x),
        );
    }
    let generator = FunctionGenerator::new(Waveform::Trapezoid, 100_i16, 1000, 125.0, PERIOD)?;
    time(group, "function_generator", generator, GeneratorState::default(), |block, state, _| {
        block.step(state)
    });
    Ok(())
}

fn filters(group: &mut Group) -> Result<(), ParameterError> {
    time(group, "pt1", Pt1::new(0.003_f32, PERIOD)?, LagState::at(0), |block, state, x| {
        block.step(state, x)
    });
    time(group, "dt1", Dt1::new(1.0_f32, 0.002, PERIOD)?, LagState::at(0), |block, state, x| {
        block.step(state, x)
    });
    for (name, filter) in [
        ("second_order", LowPass::second_order(0.7_f32, 100.0, PERIOD)?),
        ("butterworth_3", LowPass::butterworth(3, 100.0, PERIOD)?),
        ("butterworth_4", LowPass::butterworth(4, 100.0, PERIOD)?),
    ] {
        time(group, name, filter, LowPassState::at(0), |block, state, x| block.step(state, x));
    }
    Ok(())
}

fn controllers(group: &mut Group) -> Result<(), ParameterError> {
    let pid = PidTuning::pi(2.0_f32, 0.02).output_limits(-16_384.0, 16_384.0).build(PERIOD)?;
    time(group, "pid", pid, PidState::default(), |block, state, x| block.step(state, 0, x));
    let feed_forward = FeedForward::motion(32.0_f32, 0.5)?;
    time(group, "feed_forward", feed_forward, (), |block, _, x| block.apply(0.0, x.into(), 1.0));
    let feedback =
        StateFeedback::new(0.5_f32, 0.01, 0.001, PERIOD)?.with_pressure(2.0, 0.05, PERIOD)?;
    time(group, "state_feedback", feedback, StateFeedbackState::at(0, 0.0), |block, state, x| {
        block.step(state, x, 80.0)
    });
    let mut output = OutputConditioning::<i16>::default();
    (output.limit, output.sign) = (Limit::new(-8000, 8000)?, Sign::Negative);
    time(group, "output_conditioning", output, OutputState::default(), |block, state, x| {
        block.step(state, x)
    });
    Ok(())
}

fn sensing(group: &mut Group) -> Result<(), ParameterError> {
    let (band, delay) = (Limit::symmetric(500), Duration::from_millis(2));
    time(
        group,
        "control_monitor",
        ControlMonitor::new(band, delay, PERIOD),
        MonitorState::default(),
        |block, state, x| block.step(state, x),
    );
    time(
        group,
        "target_window",
        TargetWindow::new(band, delay, delay, PERIOD),
        MonitorState::default(),
        |block, state, x| block.step(state, 0, x),
    );
    let analog = Transducer::analog((-16_384, 0), (16_384, 400_000))?;
    for (name, transducer) in [
        ("transducer_analog", analog.with_cable_break(Limit::new(-20_000, 20_000)?, delay, PERIOD)),
        ("transducer_incremental", Transducer::incremental(Ratio::new(5, 2)?, 16)?),
        ("transducer_ssi_gray", Transducer::ssi(SsiCode::Gray, Ratio::new(5, 2)?, 24)?),
    ] {
        time(group, name, transducer, TransducerState::default(), |block, state, x| {
            block.step::<i32>(state, x.into())
        });
    }
    Ok(())
}
