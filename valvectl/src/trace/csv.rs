//! The tables that IXXAT's tools and SavvyCAN export. Their first row names the columns.

use super::{Fields, Format, Line, Parsed, seconds};

struct Table {
    separator: char,
    /// In lower case.
    names: Vec<String>,
    is_past_names: bool,
}

pub(super) fn recognise(line: &str) -> Option<Box<dyn Format>> {
    [';', ',', '\t'].into_iter().find_map(|separator| {
        let names = cells(&line.to_lowercase(), separator);
        let table = Table { separator, names, is_past_names: false };
        let has = |names| table.place(names).is_some();
        (has(&["time"]) && has(&["id"]) && has(&["data", "d1"])).then(|| Box::new(table) as _)
    })
}

fn cells(line: &str, separator: char) -> Vec<String> {
    let mut is_quoted = false;
    let is_end = |c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    };
    line.split(is_end).map(|cell| cell.trim().trim_matches('"').trim().into()).collect()
}

impl Table {
    /// The first column whose name starts with one of these.
    fn place(&self, starts: &[&str]) -> Option<usize> {
        self.names.iter().position(|name| starts.iter().any(|start| name.starts_with(start)))
    }
}

impl Format for Table {
    fn parse(&mut self, line: &str) -> Parsed {
        if !std::mem::replace(&mut self.is_past_names, true) {
            return Ok(Line::Nothing);
        }
        let row = cells(line, self.separator);
        let cell = |starts: &[&str]| row.get(self.place(starts)?).map(String::as_str);
        let needed = |starts: &[&str]| cell(starts).ok_or("the row has too few columns");
        let (id, time) = (needed(&["id"])?, needed(&["time"])?);
        let marks = [cell(&["format"]), cell(&["flags"]), cell(&["type"])];
        let marks = marks.into_iter().flatten().collect::<Vec<_>>().join(" ").to_lowercase();
        if id.is_empty() || ["error", "status", "info"].iter().any(|mark| marks.contains(mark)) {
            return Ok(Line::Notice);
        }

        let no_time = || format!("{time:?} is no time as the tool writes it");
        let (time, length, data, is_remote): (_, _, Vec<_>, _) = match self.place(&["d1"]) {
            // SavvyCAN counts whole microseconds, and has a column for each byte.
            Some(first) => {
                let length = needed(&["len"])?.parse().map_err(|_| "the length is no number")?;
                let micros: u64 = time.parse().map_err(|_| no_time())?;
                (
                    micros as f64 / 1e6,
                    length,
                    row.iter().skip(first).map(String::as_str).collect(),
                    false,
                )
            }
            None => {
                let data: Vec<_> = needed(&["data"])?.split_whitespace().collect();
                // IXXAT writes `Remote request DLC = 1` in place of the data.
                let is_remote = marks.contains("rtr") || data.first() == Some(&"Remote");
                let stated = data.last().and_then(|word| word.parse().ok()).unwrap_or(0);
                let time = seconds(time).ok_or_else(no_time)?;
                (time, if is_remote { stated } else { data.len() }, data, is_remote)
            }
        };
        if length > 8 || marks.contains("fd") {
            return Ok(Line::CanFd);
        }
        let is_true = |text: &str| text.eq_ignore_ascii_case("true");
        let is_decimal =
            self.names.iter().any(|name| name.starts_with("id") && name.contains("(dec"));
        Fields {
            seconds: time,
            interface: &cell(&["bus"]).unwrap_or("1").replace(' ', "_"),
            id,
            is_extended: marks.contains("ext") || cell(&["extended"]).is_some_and(is_true),
            is_remote,
            length,
            data: &data,
            radix: if is_decimal { 10 } else { 16 },
        }
        .into_line()
    }
}
