//! Figures from samples.

use std::f64::consts::TAU;

type Point = (f64, f64);

/// Of a response to a step at time 0. Times are in seconds.
#[derive(Debug)]
pub(crate) struct StepFigures {
    pub(crate) initial: f64,
    pub(crate) settled: f64,
    /// From 10 to 90 % of the way from `initial` to `settled`.
    pub(crate) rise_time: Option<f64>,
    /// As a fraction of that way.
    pub(crate) overshoot: f64,
    /// `None` if it is still outside the band in the last fifth of the record.
    pub(crate) settling_time: Option<f64>,
}

/// `None` without samples on both sides of the step, or if the response does not change.
pub(crate) fn step_figures(samples: &[Point], band: f64) -> Option<StepFigures> {
    let end = samples.last().filter(|last| last.0 > 0.0)?.0;
    let initial = mean(samples.iter().filter(|sample| sample.0 <= 0.0).map(|sample| sample.1))?;
    let settled =
        mean(samples.iter().filter(|sample| sample.0 >= 0.9 * end).map(|sample| sample.1))?;
    if settled == initial {
        return None;
    }
    let first = samples.iter().rposition(|sample| sample.0 <= 0.0)?;
    let way: Vec<_> = samples[first..]
        .iter()
        .map(|&(time, value)| (time, (value - initial) / (settled - initial)))
        .collect();

    let passes = |level| crossing(way.iter().copied(), level);
    let outside_backwards = way.iter().rev().map(|&(time, share)| (time, (share - 1.0).abs()));
    let ends_inside = way.last().is_some_and(|last| (last.1 - 1.0).abs() < band);
    Some(StepFigures {
        initial,
        settled,
        rise_time: passes(0.9).zip(passes(0.1)).map(|(late, early)| late - early),
        overshoot: way.iter().map(|point| point.1 - 1.0).fold(0.0, f64::max),
        settling_time: crossing(outside_backwards, band)
            .filter(|&time| ends_inside && time < 0.8 * end),
    })
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// Where a line through the points first rises to `level`.
fn crossing(points: impl Iterator<Item = Point> + Clone, level: f64) -> Option<f64> {
    let ((x0, y0), (x1, y1)) =
        points.clone().zip(points.skip(1)).find(|(a, b)| a.1 < level && b.1 >= level)?;
    Some(x0 + (x1 - x0) * (level - y0) / (y1 - y0))
}

/// The standard deviation of the samples from the straight line that fits them best.
pub(crate) fn ripple(samples: &[Point]) -> f64 {
    let average = |of: &dyn Fn(&Point) -> f64| mean(samples.iter().map(of)).unwrap_or(0.0);
    let (time, value) = (average(&|it| it.0), average(&|it| it.1));
    let together = average(&|it| (it.0 - time) * (it.1 - value));
    let slope = together / average(&|it| (it.0 - time).powi(2)).max(f64::MIN_POSITIVE);
    average(&|it| (it.1 - value - slope * (it.0 - time)).powi(2)).sqrt()
}

pub(crate) struct Sine {
    pub(crate) amplitude: f64,
    /// In radians.
    pub(crate) phase: f64,
    /// The standard deviation of what it leaves unexplained.
    pub(crate) residual: f64,
}

/// The sine plus constant that fits best. The samples need not be evenly spaced, nor span whole
/// cycles.
pub(crate) fn fit_sine(samples: &[Point], hertz: f64) -> Option<Sine> {
    let rows: Vec<_> = (samples.iter())
        .map(|&(time, value)| [(TAU * hertz * time).sin(), (TAU * hertz * time).cos(), value])
        .collect();
    let means = [0, 1, 2].map(|column| mean(rows.iter().map(|row| row[column])).unwrap_or(0.0));
    let product = |a: usize, b: usize| {
        rows.iter().map(|row| (row[a] - means[a]) * (row[b] - means[b])).sum::<f64>()
    };
    let determinant = product(0, 0) * product(1, 1) - product(0, 1).powi(2);
    let sine = (product(2, 0) * product(1, 1) - product(2, 1) * product(0, 1)) / determinant;
    let cosine = (product(2, 1) * product(0, 0) - product(2, 0) * product(0, 1)) / determinant;
    let unexplained = product(2, 2) - sine * product(2, 0) - cosine * product(2, 1);
    (determinant > 1e-6 && sine.hypot(cosine) > 0.0).then(|| Sine {
        amplitude: sine.hypot(cosine),
        phase: cosine.atan2(sine),
        residual: (unexplained.max(0.0) / rows.len() as f64).sqrt(),
    })
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct BodePoint {
    pub(crate) hertz: f64,
    pub(crate) decibels: f64,
    pub(crate) degrees: f64,
}

/// The phase is the one within half a turn of `near_degrees`. `None` if either signal is still.
pub(crate) fn bode_point(
    input: &[Point],
    output: &[Point],
    hertz: f64,
    near_degrees: f64,
) -> Option<BodePoint> {
    let (input, output) = (fit_sine(input, hertz)?, fit_sine(output, hertz)?);
    let degrees = (output.phase - input.phase).to_degrees();
    let degrees = degrees + 360.0 * ((near_degrees - degrees) / 360.0).round();
    Some(BodePoint {
        hertz,
        decibels: 20.0 * (output.amplitude / input.amplitude).log10(),
        degrees,
    })
}

/// Where the gain is first 3 dB below that at the lowest frequency, and the phase first -90°.
pub(crate) fn corner_frequencies(points: &[BodePoint]) -> [Option<f64>; 2] {
    let falls = |of: fn(&BodePoint) -> f64, level: f64| {
        crossing(points.iter().map(|point| (point.hertz.ln(), -of(point))), -level).map(f64::exp)
    };
    let reference = points.first().map_or(0.0, |point| point.decibels);
    [falls(|point| point.decibels, reference - 3.0), falls(|point| point.degrees, -90.0)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(response: impl Fn(f64) -> f64) -> Vec<Point> {
        (-100..3000)
            .map(|n| f64::from(n) / 100.0)
            .map(|time| (time, 700.0 - 500.0 * response(time.max(0.0))))
            .collect()
    }

    #[track_caller]
    fn assert_near(value: Option<f64>, expected: f64) {
        assert!((value.unwrap() / expected - 1.0).abs() < 0.003, "{value:?} is not {expected}");
    }

    #[test]
    fn a_first_order_lag_has_the_figures_of_its_closed_form() {
        let figures = step_figures(&sampled(|time| 1.0 - (-time).exp()), 0.05).unwrap();
        assert_near(figures.rise_time, 9f64.ln());
        assert_near(figures.settling_time, 20f64.ln());
        assert!(figures.overshoot < 1e-6);
    }

    #[test]
    fn a_second_order_lag_overshoots_as_its_damping_says() {
        let (damping, damped) = (0.5, 0.75f64.sqrt());
        let response = |t: f64| {
            1.0 - (-damping * t).exp()
                * ((damped * t).cos() + damping / damped * (damped * t).sin())
        };
        let figures = step_figures(&sampled(response), 0.02).unwrap();
        assert_near(Some(figures.overshoot), (-TAU / 2.0 * damping / damped).exp());
        assert_near(figures.settling_time, 8.076);
    }

    #[test]
    fn what_drifts_or_rings_has_no_settling_time_and_what_stands_has_no_figures() {
        assert_eq!(step_figures(&sampled(|time| time), 0.05).unwrap().settling_time, None);
        assert_eq!(
            step_figures(&sampled(|time| 1.0 - (5.0 * time).cos()), 0.05).unwrap().settling_time,
            None
        );
        assert!(step_figures(&sampled(|_| 0.0), 0.05).is_none());
    }

    #[test]
    fn what_rides_on_a_line_or_a_sine_is_told_by_its_root_mean_square() {
        let riding = |on: fn(f64) -> f64| -> Vec<Point> {
            let times = (0..4000).map(|n| f64::from(n) / 1000.0);
            times.map(|time| (time, on(time) + 3.0 * (TAU * 50.0 * time).sin())).collect()
        };
        assert_near(Some(ripple(&riding(|time| 7.0 - 90.0 * time))), 4.5f64.sqrt());
        let sine = fit_sine(&riding(|time| 40.0 * (TAU * time).cos()), 1.0);
        assert_near(sine.map(|sine| sine.residual), 4.5f64.sqrt());
    }

    #[test]
    fn three_equal_lags_have_the_corners_of_their_closed_form() {
        let mut points: Vec<BodePoint> = Vec::new();
        for hertz in (-60..30).map(|n| 10f64.powf(f64::from(n) / 30.0)) {
            let wave = |gain: f64, phase: f64| -> Vec<Point> {
                let uneven = (0..50).map(|n| f64::from(n).powf(1.1) / 31.0 / hertz);
                uneven.map(|time| (time, 5.0 + gain * (TAU * hertz * time + phase).sin())).collect()
            };
            let output = wave((1.0 + hertz * hertz).powf(-1.5), 2.0 - 3.0 * hertz.atan());
            let near = points.last().map_or(0.0, |point| point.degrees);
            points.push(bode_point(&wave(1.0, 2.0), &output, hertz, near).unwrap());
        }
        let [gain, phase] = corner_frequencies(&points);
        assert_near(gain, (10f64.powf(0.1) - 1.0).sqrt());
        assert_near(phase, 30f64.to_radians().tan());
        assert!(points.last().unwrap().degrees < -240.0);
    }
}
