//! A ramp and a Butterworth filter, with no dictionary and no bus.

use cia408::blocks::{Duration, LowPass, LowPassState, ParameterError, Period, Ramp, RampState};

fn main() -> Result<(), ParameterError> {
    let period = Period::from_hertz(10_000);
    let ramp = Ramp::linear(16384, Duration::from_millis(100), period)?;
    let filter = LowPass::butterworth(2, 50.0_f32, period)?;

    let (mut ramp_state, mut filter_state) = (RampState::at(0_i16), LowPassState::at(0_i16));
    for step in 1..=1000 {
        let ramped = ramp.step(&mut ramp_state, 8192_i16);
        let smooth = filter.step(&mut filter_state, ramped);
        if step % 250 == 0 {
            println!("{} ms: ramp {ramped}, filter {smooth}", step / 10);
        }
    }
    Ok(())
}
