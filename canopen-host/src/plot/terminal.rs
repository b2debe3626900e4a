//! Charts in braille characters, which have 2 by 4 dots each.

use super::Chart;

const DOTS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
const REFERENCE_COLOUR: &str = "\x1b[33m";
const RESULT_COLOUR: &str = "\x1b[36m";
const RESET: &str = "\x1b[0m";

#[derive(Clone, Copy, Default)]
struct Cell {
    dots: u8,
    reference: bool,
}

impl Chart {
    /// The chart as text that is `columns` wide, with `rows` lines for the curves and four more
    /// for labels. `colour` adds ANSI colours.
    pub fn to_terminal(&self, columns: usize, rows: usize, colour: bool) -> String {
        let rows = rows.max(4);
        let (x_axis, y_axis) = self.axes(columns / 9, rows / 2);
        let y_ticks = y_axis.ticks();
        let margin = y_ticks.iter().map(|(_, label)| label.len()).fold(5, usize::max);
        let width = columns.saturating_sub(margin + 2).max(16);
        let dot_x = |place: f64| (place * (2 * width - 1) as f64).round();
        let dot_y = |place: f64| ((1.0 - place) * (4 * rows - 1) as f64).round();
        let paint = |text: &str, reference: bool| match (colour, reference) {
            (false, _) => text.to_owned(),
            (true, true) => format!("{REFERENCE_COLOUR}{text}{RESET}"),
            (true, false) => format!("{RESULT_COLOUR}{text}{RESET}"),
        };

        let mut cells = vec![vec![Cell::default(); width]; rows];
        let mut text = format!("{:margin$}  {}", "", self.y_label);
        for (number, line) in self.lines.iter().enumerate() {
            let reference = self.is_reference(number);
            let dots =
                self.points(line).map(|(x, y)| (dot_x(x_axis.place(x)), dot_y(y_axis.place(y))));
            draw(&mut cells, dots, reference);
            let sample = paint(if reference { "⠂⠂⠂" } else { "⠒⠒⠒" }, reference);
            text += &format!("   {sample} {}", line.name);
        }

        for (number, row) in cells.iter().enumerate() {
            text += &match y_ticks.iter().find(|(place, _)| dot_y(*place) as usize / 4 == number) {
                Some((_, label)) => format!("\n{label:>margin$} ┤"),
                None => format!("\n{:margin$} │", ""),
            };
            let used = row.iter().rposition(|cell| cell.dots != 0).map_or(0, |last| last + 1);
            for run in row[..used].chunk_by(|a, b| a.reference == b.reference) {
                text += &paint(
                    &run.iter().map(|cell| braille(cell.dots)).collect::<String>(),
                    run[0].reference,
                );
            }
        }

        let (mut rule, mut labels) = (vec!['─'; width], String::new());
        for (place, label) in x_axis.ticks() {
            let column = (dot_x(place) as usize / 2).min(width - 1);
            let start = (margin + 2 + column).saturating_sub(label.len() / 2);
            let start = start.min((margin + 2 + width).saturating_sub(label.len()));
            if start > labels.len() {
                rule[column] = '┬';
                labels = format!("{labels:start$}{label}");
            }
        }
        let (rule, x_label) = (String::from_iter(rule), &self.x_label);
        let caption = format!("{:margin$}  {x_label:^width$}", "");
        format!("{text}\n{:margin$} └{rule}\n{labels}\n{}\n", "", caption.trim_end())
    }
}

fn draw(cells: &mut [Vec<Cell>], dots: impl Iterator<Item = (f64, f64)>, reference: bool) {
    let mut previous = None;
    for (x, y) in dots {
        let (from_x, from_y) = previous.replace((x, y)).unwrap_or((x, y));
        let steps = (x - from_x).abs().max((y - from_y).abs()).max(1.0);
        for step in 0..=steps as usize {
            let between =
                |from: f64, to: f64| (from + (to - from) * step as f64 / steps).round() as usize;
            let (x, y) = (between(from_x, x), between(from_y, y));
            let cell = cells.get_mut(y / 4).and_then(|row| row.get_mut(x / 2));
            if let Some(cell) = cell.filter(|_| !reference || (x + y) % 2 == 0) {
                *cell = Cell { dots: cell.dots | DOTS[y % 4][x % 2], reference };
            }
        }
    }
}

fn braille(dots: u8) -> char {
    char::from_u32(0x2800 + u32::from(dots)).filter(|_| dots != 0).unwrap_or(' ')
}
