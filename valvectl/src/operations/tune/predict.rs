//! The step response of a model under a controller, with the limits of both.

use super::{
    law::{FULL, Gains, Law},
    model::{Mode, Model},
};

/// The actual value at times 0, `period`, and so on, after a step from rest at 0 to `height`.
/// The integrator starts with `integral`.
pub(super) fn step(
    model: &Model,
    law: &Law,
    gains: &Gains,
    height: f64,
    integral: f64,
    period: f64,
) -> impl Iterator<Item = f64> {
    let law = Law { window: law.window.max(gains.window), ..*law };
    let mut controller = Controller { integral, ..Controller::new(law, *gains, period) };
    let mut plant = Plant::new(*model, period);
    std::iter::successors(Some(0.0), move |&actual| {
        Some(plant.step(controller.step(height, actual)))
    })
}

/// The same as a measurement would show it, for `duration`: seconds, and shares of `height`.
pub(super) fn samples(
    model: &Model,
    law: &Law,
    gains: &Gains,
    height: f64,
    duration: f64,
) -> Vec<(f64, f64)> {
    let slower = model.modes[0].omega.min(model.modes[1].omega);
    let count = (15.0 * duration * slower).clamp(400.0, 4000.0);
    let period = duration.max(1e-6) / count;
    let response =
        step(model, law, gains, height, 0.0, period).take(count as usize + 1).enumerate();
    let timed = response.map(|(at, value)| (at as f64 * period + model.bus_delay, value / height));
    std::iter::once((0.0, 0.0)).chain(timed).collect()
}

/// The line through `samples` at `time`, which stays level beyond them.
pub(super) fn at(samples: &[(f64, f64)], time: f64) -> f64 {
    let later = samples.partition_point(|sample| sample.0 <= time);
    match (later.checked_sub(1).map(|it| samples[it]), samples.get(later)) {
        (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (time - a.0) / (b.0 - a.0),
        (Some((_, value)), None) | (None, Some(&(_, value))) => value,
        (None, None) => 0.0,
    }
}

struct Controller {
    law: Law,
    gains: Gains,
    period: f64,
    integral: f64,
    derivative: Rate,
    acceleration: [Rate; 2],
}

impl Controller {
    fn new(law: Law, gains: Gains, period: f64) -> Self {
        Self {
            law,
            gains,
            period,
            integral: 0.0,
            derivative: Rate::new(law.derivative_lag, period),
            acceleration: law.acceleration_lags.map(|lag| Rate::new(lag, period)),
        }
    }

    fn step(&mut self, setpoint: f64, actual: f64) -> f64 {
        let (gains, deviation) = (&self.gains, setpoint - actual);
        let differentiated = if self.law.differentiates_setpoint { deviation } else { -actual };
        let [first, second] = &mut self.acceleration;
        let sum = gains.p * deviation
            + self.integral
            + gains.feed_forward * setpoint
            + gains.d * self.derivative.step(differentiated)
            - gains.acceleration * second.step(first.step(actual));
        if sum.abs() < FULL {
            self.integral += gains.i * self.law.integrating(deviation) * deviation * self.period;
        }
        sum.clamp(-FULL, FULL)
    }
}

/// `s / (1 + lag·s)`
struct Rate {
    share: f64,
    period: f64,
    lagged: f64,
}

impl Rate {
    fn new(lag: f64, period: f64) -> Self {
        // A backward difference lags by half a period itself.
        Self { share: period / (lag + period / 2.0).max(period), period, lagged: 0.0 }
    }

    fn step(&mut self, input: f64) -> f64 {
        let change = self.share * (input - self.lagged);
        self.lagged += change;
        change / self.period
    }
}

struct Plant {
    model: Model,
    period: f64,
    /// The delay in periods.
    delay: f64,
    outputs: Vec<f64>,
    /// What a period adds to `lag` for each count of surplus.
    lag_step: f64,
    lag: f64,
    modes: [Swing; 2],
}

impl Plant {
    fn new(model: Model, period: f64) -> Self {
        let decay = model.pole * period;
        Self {
            model,
            period,
            // Holding the output for a period is a delay of half of it.
            delay: (model.delay / period - 0.5).max(0.0),
            outputs: Vec::new(),
            lag_step: model.gain
                * period
                * if decay > 1e-9 { -(-decay).exp_m1() / decay } else { 1.0 },
            lag: 0.0,
            modes: Default::default(),
        }
    }

    fn step(&mut self, output: f64) -> f64 {
        let (before, most) = (self.outputs.last().unwrap_or(&0.0), self.model.slew * self.period);
        self.outputs.push(before + (output - before).clamp(-most, most));
        let past = |periods: usize| {
            self.outputs.len().checked_sub(periods + 1).map_or(0.0, |at| self.outputs[at])
        };
        let whole = self.delay as usize;
        let delayed = past(whole) + (self.delay - whole as f64) * (past(whole + 1) - past(whole));

        let model = &self.model;
        let opening = self.modes[1].step(&model.modes[1], delayed, 0.0, self.period);
        let surplus = opening - self.lag * model.pole / model.gain;
        self.lag += self.lag_step * beyond(surplus, model.dead_band);
        self.modes[0].step(&model.modes[0], self.lag, model.friction, self.period)
    }
}

/// The state of a [`Mode`].
#[derive(Default)]
struct Swing {
    input: f64,
    position: f64,
    velocity: f64,
}

impl Swing {
    /// By the trapezoidal rule, which is stable however fast the mode is.
    fn step(&mut self, mode: &Mode, input: f64, friction: f64, period: f64) -> f64 {
        let turn = mode.omega * period;
        let drag = mode.damping * turn + turn * turn / 4.0;
        let pull = turn * mode.omega;
        let free =
            self.velocity * (1.0 - drag) + pull * ((input + self.input) / 2.0 - self.position);
        let velocity = beyond(free, pull * friction) / (1.0 + drag);
        self.position += period * (self.velocity + velocity) / 2.0;
        self.velocity = velocity;
        self.input = input;
        self.position
    }
}

/// What is left of `value` beyond a band around zero.
fn beyond(value: f64, band: f64) -> f64 {
    value - value.clamp(-band, band)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    /// `100 / s`, behind two lags of 5 ms and two that are too fast to matter.
    fn axis(dead_band: f64) -> Model {
        let modes = [Mode { omega: 200.0, damping: 1.0 }, Mode { omega: 1e6, damping: 1.0 }];
        Model {
            gain: 100.0,
            pole: 0.0,
            modes,
            delay: 0.0,
            dead_band,
            friction: 0.0,
            slew: 1e12,
            bus_delay: 0.0,
        }
    }

    fn response(model: &Model, p: f64) -> Vec<f64> {
        step(model, &Law::default(), &Gains::proportional(p), 1000.0, 0.0, 1e-5)
            .take(100_000)
            .collect()
    }

    #[test]
    fn a_loop_of_second_order_overshoots_as_its_damping_says() {
        // 10000 / (s² + 100 s) closes with a damping ratio of a half.
        let mut model = axis(0.0);
        model.modes[0] = Mode { omega: 1e5, damping: 500.0 };
        let peak = response(&model, 1.0).into_iter().fold(0.0, f64::max);
        assert!((peak / 1000.0 - 1.0 - (-PI / 3f64.sqrt()).exp()).abs() < 1e-3, "{peak}");
    }

    #[test]
    fn an_axis_stops_where_its_output_falls_into_the_dead_band() {
        let end = response(&axis(20.0), 0.2)[99_999];
        assert!((end - 900.0).abs() < 0.1, "{end}");
    }
}
