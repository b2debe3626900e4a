//! Line charts of measured responses, for the terminal and as SVG.
//!
//! ```
//! use canopen_host::plot::Chart;
//!
//! let time = (0..100).map(f64::from);
//! let chart = Chart::new("time in ms", "stroke in %")
//!     .line("setpoint", time.clone().map(|t| (t, 50.0)))
//!     .line("actual", time.map(|t| (t, 50.0 - 50.0 * (-t / 10.0).exp())));
//! assert!(chart.to_terminal(72, 12, false).contains("stroke in %"));
//! ```

mod axis;
mod svg;
mod terminal;

use axis::Axis;
pub use svg::to_svg;

/// Lines over two axes, whose ranges follow the data.
#[derive(Clone, Debug, PartialEq)]
pub struct Chart {
    x_label: String,
    y_label: String,
    logarithmic: bool,
    lines: Vec<Line>,
}

#[derive(Clone, Debug, PartialEq)]
struct Line {
    name: String,
    points: Vec<(f64, f64)>,
}

impl Chart {
    /// A chart with no lines yet.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self {
            x_label: x_label.into(),
            y_label: y_label.into(),
            logarithmic: false,
            lines: Vec::new(),
        }
    }

    /// Makes the x axis logarithmic.
    #[must_use]
    pub fn logarithmic(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    /// Adds a line. The last line is the result and is drawn solid; those before it are
    /// references and are dotted. Points that are not finite are left out.
    #[must_use]
    pub fn line(
        mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        // Well inside the range of f64, so that differences are finite too.
        let usable = |value: f64| value.abs() < f64::MAX / 4.0;
        let points = points.into_iter().filter(|&(x, y)| usable(x) && usable(y)).collect();
        self.lines.push(Line { name: name.into(), points });
        self
    }

    fn points<'a>(&self, line: &'a Line) -> impl Iterator<Item = (f64, f64)> + use<'a> {
        let logarithmic = self.logarithmic;
        line.points.iter().copied().filter(move |&(x, _)| !logarithmic || x > 0.0)
    }

    fn axes(&self, x_ticks: usize, y_ticks: usize) -> (Axis, Axis) {
        let all = || self.lines.iter().flat_map(|line| self.points(line));
        let xs = all().map(|(x, _)| x);
        let x = if self.logarithmic { Axis::logarithmic(xs) } else { Axis::tight(xs, x_ticks) };
        (x, Axis::rounded(all().map(|(_, y)| y), y_ticks))
    }

    fn is_reference(&self, number: usize) -> bool {
        number + 1 < self.lines.len()
    }
}
