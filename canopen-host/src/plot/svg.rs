//! Charts as an SVG picture.

use super::Chart;

const WIDTH: f64 = 860.0;
const LEFT: f64 = 76.0;
const PLOT_WIDTH: f64 = 756.0;
const PLOT_HEIGHT: f64 = 280.0;
/// Of a chart with its legend and labels.
const CHART_HEIGHT: f64 = 356.0;
const TITLE_HEIGHT: f64 = 42.0;
const LINE_HEIGHT: f64 = 18.0;
/// About what fits the width.
const LINE_CHARACTERS: usize = 115;
const REFERENCE_COLOURS: [&str; 2] = ["#d9730d", "#6b7280"];
const RESULT_COLOUR: &str = "#1663c7";

/// An SVG document with a title, remarks, and the charts one below the other. Long remarks are
/// broken after a semicolon.
pub fn to_svg(title: &str, remarks: &str, charts: &[Chart]) -> String {
    let remarks = lines(remarks);
    let header = TITLE_HEIGHT + LINE_HEIGHT * remarks.len() as f64;
    let height = header + CHART_HEIGHT * charts.len() as f64;
    let mut elements = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        text(LEFT, 26.0, r#"font-size="17" font-weight="bold""#, title),
    ];
    for (number, line) in remarks.iter().enumerate() {
        let top = 48.0 + LINE_HEIGHT * number as f64;
        elements.push(text(LEFT, top, r##"fill="#374151""##, line.trim_start()));
    }
    for (number, chart) in charts.iter().enumerate() {
        draw(chart, header + CHART_HEIGHT * number as f64 + 24.0, &mut elements);
    }
    elements.join("\n") + "\n</svg>\n"
}

/// At least one.
fn lines(remarks: &str) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for remark in remarks.split_inclusive(';') {
        if !line.is_empty() && line.chars().count() + remark.chars().count() > LINE_CHARACTERS {
            lines.push(std::mem::take(&mut line));
        }
        line += remark;
    }
    lines.push(line);
    lines
}

fn draw(chart: &Chart, top: f64, elements: &mut Vec<String>) {
    const GRID: &str = r##"stroke="#e1e4e8""##;
    const CENTRED: &str = r#"text-anchor="middle""#;
    let (x_axis, y_axis) = chart.axes(10, 8);
    let (right, bottom) = (LEFT + PLOT_WIDTH, top + PLOT_HEIGHT);
    let at_x = |place: f64| LEFT + place * PLOT_WIDTH;
    let at_y = |place: f64| bottom - place * PLOT_HEIGHT;

    for (place, label) in x_axis.ticks() {
        elements.push(polyline([(at_x(place), top), (at_x(place), bottom)], GRID));
        elements.push(text(at_x(place), bottom + 18.0, CENTRED, &label));
    }
    for (place, label) in y_axis.ticks() {
        elements.push(polyline([(LEFT, at_y(place)), (right, at_y(place))], GRID));
        elements.push(text(LEFT - 8.0, at_y(place) + 4.0, r#"text-anchor="end""#, &label));
    }
    elements
        .push(polyline([(LEFT, top), (LEFT, bottom), (right, bottom)], r##"stroke="#374151""##));
    elements.push(text(at_x(0.5), bottom + 38.0, CENTRED, &chart.x_label));
    let upright = format!(r#"{CENTRED} transform="rotate(-90 20 {})""#, at_y(0.5));
    elements.push(text(20.0, at_y(0.5), &upright, &chart.y_label));

    for (number, line) in chart.lines.iter().enumerate() {
        let style = if chart.is_reference(number) {
            let colour = REFERENCE_COLOURS[number % REFERENCE_COLOURS.len()];
            format!(r#"stroke="{colour}" stroke-width="1.5" stroke-dasharray="5 3""#)
        } else {
            format!(r#"stroke="{RESULT_COLOUR}" stroke-width="2" stroke-linejoin="round""#)
        };
        let points =
            chart.points(line).map(|(x, y)| (at_x(x_axis.place(x)), at_y(y_axis.place(y))));
        elements.push(polyline(points, &style));
        let legend = right - 120.0 * (chart.lines.len() - number) as f64;
        elements.push(polyline([(legend, top - 12.0), (legend + 24.0, top - 12.0)], &style));
        elements.push(text(legend + 30.0, top - 8.0, "", &line.name));
    }
}

fn polyline(points: impl IntoIterator<Item = (f64, f64)>, style: &str) -> String {
    let points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    format!(r#"<polyline fill="none" {style} points="{}"/>"#, points.join(" "))
}

fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    // XML has no way to write these, even escaped.
    let words =
        words.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), " ");
    let words = words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{words}</text>"#)
}
