//! Figures from samples.

use std::f64::consts::TAU;

type Point = (f64, f64);

/// Of a response to a step at time 0. Times are in seconds.
#[derive(Debug)]
pub(super) struct StepFigures {
    pub(super) initial: f64,
    pub(super) settled: f64,
    /// From 10 to 90 % of the way from `initial` to `settled`.
    pub(super) rise_time: Option<f64>,
    /// As a fraction of that way.
    pub(super) overshoot: f64,
    /// `None` if it is still outside the band in the last fifth of the record.
    pub(super) settling_time: Option<f64>,
}

/// `None` without samples on both sides of the step, or if the response does not change.
pub(super) fn step_figures(samples: &[Point], band: f64) -> Option<StepFigures> {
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

/// Amplitude and phase, in radians, of the sine plus constant that fits best. The samples need not
/// be evenly spaced, nor span whole cycles.
fn fit_sine(samples: &[Point], hertz: f64) -> Option<(f64, f64)> {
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
    (determinant > 1e-6 && sine.hypot(cosine) > 0.0)
        .then(|| (sine.hypot(cosine), cosine.atan2(sine)))
}

#[derive(Clone, Copy, Debug)]
pub(super) struct BodePoint {
    pub(super) hertz: f64,
    pub(super) decibels: f64,
    pub(super) degrees: f64,
}

/// The phase is the one within half a turn of `near_degrees`. `None` if either signal is still.
pub(super) fn bode_point(
    input: &[Point],
    output: &[Point],
    hertz: f64,
    near_degrees: f64,
) -> Option<BodePoint> {
    let (input, output) = (fit_sine(input, hertz)?, fit_sine(output, hertz)?);
    let degrees = (output.1 - input.1).to_degrees();
    let degrees = degrees + 360.0 * ((near_degrees - degrees) / 360.0).round();
    Some(BodePoint { hertz, decibels: 20.0 * (output.0 / input.0).log10(), degrees })
}

/// Where the gain is first 3 dB below that at the lowest frequency, and the phase first -90°.
pub(super) fn corner_frequencies(points: &[BodePoint]) -> [Option<f64>; 2] {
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
