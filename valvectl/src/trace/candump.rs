//! What `candump` writes: its log, and what it prints with any of its options.

use canopen_host::candump::Reader;

use super::{Fields, Format, Line, Parsed, seconds};

const EXPECTED: &str = "expected a frame as candump writes it";

#[derive(Default)]
struct Candump {
    clock: Clock,
}

/// Makes `-t d`, the time since the frame before, into a time since the start. Only a time that
/// goes back tells it from `-t z`, so the first few may be too early.
#[derive(Default)]
struct Clock {
    last: f64,
    sum: f64,
    is_delta: bool,
}

impl Clock {
    fn read(&mut self, stamp: f64, starts_at_zero: bool) -> f64 {
        self.is_delta |= starts_at_zero && stamp < self.last;
        self.last = stamp;
        self.sum += stamp;
        if self.is_delta { self.sum } else { stamp }
    }
}

pub(super) fn recognise(line: &str) -> Option<Box<dyn Format>> {
    let is_log = line.starts_with('(') && line.contains('#');
    let is_known = matches!(Candump::default().parse(line), Ok(Line::Event(_) | Line::CanFd));
    (is_log || is_known).then(|| Box::new(Candump::default()) as _)
}

impl Format for Candump {
    fn parse(&mut self, line: &str) -> Parsed {
        let line = without_colours(line);
        let (stamp, rest) = match line.trim().strip_prefix('(').and_then(|it| it.split_once(')')) {
            Some((stamp, rest)) => (Some(stamp), rest),
            None => (None, line.as_str()),
        };
        let words: Vec<_> = rest.split_whitespace().collect();
        let is_length = |word: &&str| word.starts_with(['[', '{']) && word.ends_with([']', '}']);
        match (words.get(1), words.iter().take(6).position(is_length)) {
            _ if line.starts_with('#') => Ok(Line::Nothing),
            (Some(frame), _) if frame.contains("##") || frame.matches('#').count() > 1 => {
                Ok(Line::CanFd)
            }
            (Some(frame), _) if frame.contains('#') => log_line(&line),
            (_, Some(at @ 2..)) => self.printed(stamp, &words, at),
            // Such as DROPCOUNT, or the explanation of an error frame.
            _ if stamp.is_none() && !line.starts_with('(') && !line.contains('#') => {
                Ok(Line::Notice)
            }
            _ => Err(EXPECTED.into()),
        }
    }
}

impl Candump {
    /// `can0 [RX - -] 701 [1] 05`, whose length is the word `at`.
    fn printed(&mut self, stamp: Option<&str>, words: &[&str], at: usize) -> Parsed {
        let length = words[at].trim_matches(['[', ']', '{', '}']);
        // Only CAN FD has two digits.
        if length.len() > 1 {
            return Ok(Line::CanFd);
        } else if words.last() == Some(&"ERRORFRAME") {
            return log_line(&format!(
                "(0) {} {}#{}",
                words[0],
                words[at - 1],
                words[at + 1..words.len() - 1].concat()
            ))
            .and_then(|line| self.stamped(line, stamp));
        }
        let length = usize::from_str_radix(length, 16).map_err(|_| EXPECTED)?;
        let data = bytes(&words[at + 1..], length.min(8));
        let fields = Fields {
            seconds: 0.0,
            interface: words[0],
            id: words[at - 1],
            is_extended: words[at - 1].len() > 3,
            is_remote: words.get(at + 1) == Some(&"remote"),
            length,
            data: &data.iter().map(String::as_str).collect::<Vec<_>>(),
            radix: 16,
        };
        self.stamped(fields.into_line()?, stamp)
    }

    fn stamped(&mut self, mut line: Line, stamp: Option<&str>) -> Parsed {
        let (Line::Event(record), Some(stamp)) = (&mut line, stamp) else { return Ok(line) };
        let time = match stamp.trim().split_once(' ') {
            // `-t A` has the date. Within one trace, only the day's change matters.
            Some((date, time)) => {
                day_number(date).zip(seconds(time)).map(|(d, s)| d * 86_400.0 + s)
            }
            None => seconds(stamp).map(|time| self.clock.read(time, time < 1e6)),
        };
        record.time = time
            .and_then(|time| std::time::Duration::try_from_secs_f64(time).ok())
            .ok_or(format!("{stamp:?} is no time"))?;
        Ok(line)
    }
}

fn log_line(line: &str) -> Parsed {
    match Reader::new(line.as_bytes()).next() {
        None => Ok(Line::Notice),
        Some(Ok(record)) => Ok(Line::Event(record)),
        Some(Err(error)) => Err(error.to_string().trim_start_matches("line 1: ").into()),
    }
}

/// Hexadecimal bytes, also from the bits of `-i` and from the swapped bytes of `-S`.
fn bytes(words: &[&str], length: usize) -> Vec<String> {
    let hex = |word: &str| match u8::from_str_radix(word, 2) {
        Ok(byte) if word.len() == 8 => format!("{byte:02X}"),
        _ => word.into(),
    };
    match words.first() {
        Some(swapped) if length > 1 && swapped.contains('`') => {
            swapped.rsplit('`').map(hex).collect()
        }
        _ => words.iter().take(length).map(|word| hex(word)).collect(),
    }
}

/// Days since the year 0 of `2024-01-31`. March is taken as the first month, to put leap days last.
fn day_number(date: &str) -> Option<f64> {
    let parts: Vec<u16> = date.split('-').map(str::parse).collect::<Result<_, _>>().ok()?;
    let &[year @ 1..=9999, month @ 1..=12, day] = &parts[..] else { return None };
    let (year, month) = (u32::from(year) - u32::from(month < 3), (u32::from(month) + 9) % 12);
    let leap_days = year / 4 - year / 100 + year / 400;
    Some((365 * year + leap_days + (153 * month + 2) / 5 + u32::from(day)).into())
}

/// Takes out what `-c` adds for a terminal.
fn without_colours(line: &str) -> String {
    let mut pieces = line.split('\u{1B}');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| text + piece.split_once('m').map_or(piece, |(_, rest)| rest))
}
