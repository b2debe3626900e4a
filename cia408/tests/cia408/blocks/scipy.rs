//! Linear blocks against the vectors of `interop/vectors/scipy_blocks.py`.

use cia408::blocks::*;

use super::PERIOD;

fn stimulus() -> Vec<i32> {
    let mut seed = 1_u64;
    let noisy = (1..3000).map(|step| {
        seed = (seed * 1_103_515_245 + 12_345) % (1 << 31);
        [14_000, -14_000, 3000][step / 1000] + (seed >> 19) as i32 - 2048
    });
    [0].into_iter().chain(noisy).collect()
}

fn respond<F: Real>(block: &str, p: &[F]) -> Vec<F> {
    let float = |value: i32| -> F { (value as f32).into() };
    let input = stimulus();
    let actual = [0; 7].into_iter().chain(input.iter().map(|x| x / 2));
    let samples = input.iter().copied().zip(actual);
    let low_pass = |filter: Result<LowPass<F>, _>| {
        let (filter, mut state) = (filter.unwrap(), LowPassState::default());
        input.iter().map(|&x| filter.step(&mut state, float(x))).collect::<Vec<_>>()
    };
    match block {
        "pt1" => {
            let (lag, mut state) = (Pt1::new(p[0], PERIOD).unwrap(), LagState::default());
            let outputs: Vec<F> = samples.map(|(x, _)| lag.step(&mut state, float(x))).collect();
            assert_eq!(outputs, low_pass(LowPass::pt1(p[0], PERIOD)));
            outputs
        }
        "dt1" => {
            let (rate, mut state) = (Dt1::new(p[0], p[1], PERIOD).unwrap(), LagState::default());
            samples.map(|(x, _)| rate.step(&mut state, x)).collect()
        }
        "butterworth" => low_pass(LowPass::butterworth(p[0].to_u8().unwrap(), p[1], PERIOD)),
        "second_order" => low_pass(LowPass::second_order(p[0], p[1], PERIOD)),
        "pid" | "pid_on_measurement" => {
            let tuning = PidTuning::pi_dt1(p[0], p[1], p[2], p[3]);
            let tuning = if block == "pid" { tuning } else { tuning.derivative_on_measurement() };
            let (pid, mut state) = (tuning.build(PERIOD).unwrap(), PidState::default());
            samples.map(|(demand, actual)| pid.step(&mut state, demand, actual)).collect()
        }
        "state_feedback" => {
            let motion = StateFeedback::new(p[0], p[1], p[2], PERIOD).unwrap();
            let feedback = motion.with_pressure(p[3], p[4], PERIOD).unwrap();
            let mut state = StateFeedbackState::default();
            samples.map(|(x, pressure)| feedback.step(&mut state, x, float(pressure))).collect()
        }
        _ => panic!("no block {block}"),
    }
}

/// `tolerance` is in counts, for outputs of up to tens of thousands.
fn compare<F: Real>(tolerance: f64) {
    let numbers = |text: &str| -> Vec<f64> {
        text.split_whitespace().map(|number| number.parse().unwrap()).collect()
    };
    let mut cases = 0;
    for line in include_str!("scipy.txt").lines().skip(1) {
        let (case, expected) = line.split_once(" : ").unwrap();
        let (block, parameters) = case.split_once(' ').unwrap();
        let parameters: Vec<F> =
            numbers(parameters).into_iter().map(|p| num_traits::cast(p).unwrap()).collect();
        let outputs: Vec<F> = respond(block, &parameters).into_iter().skip(1).step_by(61).collect();
        assert_eq!(outputs.len(), numbers(expected).len());
        for (output, expected) in outputs.into_iter().zip(numbers(expected)) {
            let output = output.to_f64().unwrap();
            assert!((output - expected).abs() <= tolerance, "{case}: {output}, not {expected}");
        }
        cases += 1;
    }
    assert_eq!(cases, 43);
}

#[test]
fn f64_agrees_with_scipy_to_the_printed_digits() {
    compare::<f64>(2e-6);
}

#[test]
fn f32_agrees_with_scipy_to_a_tenth_of_a_count() {
    compare::<f32>(0.1);
}
