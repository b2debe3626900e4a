//! PEAK's `.trc`, versions 1.0 to 2.1.

use super::{Fields, Format, Line, Parsed, seconds};

/// Version 2 names its columns by letters. Those of version 1 are given the same letters here:
/// Number, time Offset, Type, Bus, Identifier, direction, Reserved, length or Length code, Data.
struct Pcan {
    columns: Vec<char>,
}

pub(super) fn recognise(line: &str) -> Option<Box<dyn Format>> {
    let first = line.split_whitespace().next()?;
    // Version 1.0 does not name itself.
    let is_numbered = first.strip_suffix(')').is_some_and(|number| number.parse::<u64>().is_ok());
    (line.starts_with(";$FILEVERSION") || is_numbered)
        .then(|| Box::new(Pcan { columns: "NOIlD".chars().collect() }) as _)
}

impl Format for Pcan {
    fn parse(&mut self, line: &str) -> Parsed {
        if let Some(comment) = line.strip_prefix(';') {
            let columns = match comment.split_once('=').map(|(key, value)| (key, value.trim())) {
                Some(("$FILEVERSION", "1.1")) => "NOTIlD",
                Some(("$FILEVERSION", "1.2")) => "NOBTIlD",
                Some(("$FILEVERSION", "1.3")) => "NOBTIRlD",
                Some(("$FILEVERSION", "2.0")) => "NOTIdlD",
                Some(("$FILEVERSION", "2.1")) => "NOTBIdRLD",
                Some(("$FILEVERSION", "1.0")) => "NOIlD",
                Some(("$FILEVERSION", other)) => {
                    return Err(format!(
                        "this is a PCAN trace of version {other}: PEAK-Converter makes 2.1 of it"
                    ));
                }
                Some(("$COLUMNS", columns)) => columns,
                _ => return Ok(Line::Nothing),
            };
            self.columns = columns.chars().filter(char::is_ascii_alphabetic).collect();
            return Ok(Line::Nothing);
        }

        let words: Vec<_> = line.split_whitespace().collect();
        let place = |letter| self.columns.iter().position(|&column| column == letter);
        let column = |letter| words.get(place(letter)?).copied();
        let needed = |letter| column(letter).ok_or("the line has too few columns");
        let kind = if place('T').is_some() { needed('T')? } else { "DT" };
        match kind {
            "FD" | "FB" | "FE" | "BI" => return Ok(Line::CanFd),
            "DT" | "RR" | "Rx" | "Tx" if needed('I')? != "FFFFFFFF" => {}
            _ => return Ok(Line::Notice),
        }
        let data = place('D').and_then(|at| words.get(at..)).unwrap_or_default();
        if data.first() == Some(&"ERROR") {
            return Ok(Line::Notice);
        }
        Fields {
            seconds: seconds(needed('O')?).ok_or("the time is no number")? / 1000.0,
            interface: column('B').unwrap_or("1"),
            id: needed('I')?,
            is_extended: needed('I')?.len() > 4,
            is_remote: kind == "RR" || data.first() == Some(&"RTR"),
            length: needed('l').or(needed('L'))?.parse().map_err(|_| "the length is no number")?,
            data,
            radix: 16,
        }
        .into_line()
    }
}
