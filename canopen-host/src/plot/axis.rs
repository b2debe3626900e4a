//! Ranges and round tick marks.

const MANTISSAS: [f64; 3] = [1.0, 2.0, 5.0];

pub(super) struct Axis {
    low: f64,
    high: f64,
    /// Between ticks; `None` on a logarithmic axis.
    step: Option<f64>,
}

impl Axis {
    /// Ends where the data ends, and has at most about `ticks` intervals.
    pub(super) fn tight(values: impl Iterator<Item = f64>, ticks: usize) -> Self {
        let (low, high) = match extent(values) {
            Some((low, high)) if high - low > high.abs().max(1e-200) * 1e-9 => (low, high),
            Some((only, _)) => (only - only.abs().max(1.0), only + only.abs().max(1.0)),
            None => (0.0, 1.0),
        };
        let least = (high - low) / ticks.max(1) as f64;
        let decade = 10f64.powf(least.log10().floor());
        let step =
            MANTISSAS.map(|mantissa| mantissa * decade).into_iter().find(|&step| step >= least);
        Self { low, high, step: step.or(Some(10.0 * decade)) }
    }

    /// Ends at ticks, unless the data only just passes one.
    pub(super) fn rounded(values: impl Iterator<Item = f64>, ticks: usize) -> Self {
        let Self { low, high, step } = Self::tight(values, ticks);
        let unit = step.unwrap_or(1.0);
        let low = low.min((low / unit + 0.2).floor() * unit);
        Self { low, high: high.max((high / unit - 0.2).ceil() * unit), step }
    }

    pub(super) fn logarithmic(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = extent(values).unwrap_or((1.0, 10.0));
        let margin = if high < low * 3.0 { 2.0 } else { 1.0 };
        Self { low: low / margin, high: high * margin, step: None }
    }

    /// Where a value lies, from 0 to 1.
    pub(super) fn place(&self, value: f64) -> f64 {
        match self.step {
            Some(_) => (value - self.low) / (self.high - self.low),
            None => (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln()),
        }
    }

    /// The place and the label of each tick.
    pub(super) fn ticks(&self) -> Vec<(f64, String)> {
        let values: Vec<(f64, f64)> = match self.step {
            Some(step) => ((self.low / step).floor() as i64..=(self.high / step).ceil() as i64)
                .map(|number| (number as f64 * step, step))
                .collect(),
            None => (self.low.log10().floor() as i32..=self.high.log10().ceil() as i32)
                .flat_map(|power| MANTISSAS.map(|mantissa| mantissa * 10f64.powi(power)))
                .map(|value| (value, value))
                .collect(),
        };
        let label = |value: f64, resolution: f64| {
            let decimals = (-(resolution.log10() + 1e-9).floor()).max(0.0) as usize;
            format!("{value:.decimals$}")
        };
        values
            .into_iter()
            .map(|(value, resolution)| (self.place(value), label(value, resolution)))
            .filter(|(place, _)| (-1e-6..=1.0 + 1e-6).contains(place))
            .collect()
    }
}

fn extent(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}
