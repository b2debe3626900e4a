//! Vector's `.asc`.

use super::{Fields, Format, Line, Parsed, seconds};

struct Vector {
    radix: u32,
    /// The time so far, if each line gives the time since the one before.
    elapsed: Option<f64>,
}

pub(super) fn recognise(line: &str) -> Option<Box<dyn Format>> {
    let starts = ["base hex", "base dec", "begin triggerblock"];
    let is_header = starts.iter().any(|start| line.to_lowercase().starts_with(start));
    let mut format = Vector { radix: 16, elapsed: None };
    (is_header || matches!(format.parse(line), Ok(Line::Event(_)))).then(|| Box::new(format) as _)
}

impl Format for Vector {
    fn parse(&mut self, line: &str) -> Parsed {
        let words: Vec<_> = line.split_whitespace().collect();
        if let ["base", base, rest @ ..] = &words[..] {
            self.radix = if *base == "dec" { 10 } else { 16 };
            self.elapsed = rest.contains(&"relative").then_some(0.0);
        }
        let Some(mut time) = words.first().and_then(|word| seconds(word)) else {
            return Ok(Line::Nothing);
        };
        if let Some(elapsed) = &mut self.elapsed {
            *elapsed += time;
            time = *elapsed;
        }
        let length = |word: &str| usize::from_str_radix(word, self.radix).ok();
        let (interface, id, is_remote, length, data) = match words[1..] {
            ["Start", ..] => return Ok(Line::Nothing),
            [channel, id, "Rx" | "Tx", "r", ref rest @ ..] => {
                (channel, id, true, rest.first().and_then(|word| length(word)).or(Some(0)), rest)
            }
            [channel, id, "Rx" | "Tx", "d", code, ref data @ ..] => {
                (channel, id, false, length(code), data)
            }
            ["CANFD", channel, "Rx" | "Tx", id, ref rest @ ..] => {
                // A name may come first. Then two switches, the length code and the length.
                let rest = if matches!(rest, ["0" | "1", ..]) {
                    rest
                } else {
                    rest.get(1..).unwrap_or(rest)
                };
                let [_, _, code, count, data @ ..] = rest else { return Ok(Line::Notice) };
                // A CAN FD interface writes classic frames in this form too. The flags tell.
                let flags =
                    count.parse().ok().and_then(|count: usize| data.get(count.checked_add(2)?));
                match flags.and_then(|flags| u32::from_str_radix(flags, 16).ok()) {
                    Some(flags) if flags & 0x1000 == 0 => {
                        (channel, id, flags & 0x10 != 0, usize::from_str_radix(code, 16).ok(), data)
                    }
                    _ => return Ok(Line::CanFd),
                }
            }
            [_, _, "Rx" | "Tx", ..] => return Err("expected `d LENGTH BYTES` or `r`".into()),
            _ => return Ok(Line::Notice),
        };
        Fields {
            seconds: time,
            interface,
            id: id.trim_end_matches(['x', 'X']),
            is_extended: id.ends_with(['x', 'X']),
            is_remote,
            length: length.ok_or("the length is no number")?,
            data,
            radix: self.radix,
        }
        .into_line()
    }
}
