//! The log files of can-utils, which `candump -l` writes and `canplayer` reads.
//!
//! ```
//! use canopen_host::{bus::BusEvent, candump::Reader};
//!
//! let log = "(1700000000.250000) can0 701#05\n";
//! let record = Reader::new(log.as_bytes()).next().unwrap()?;
//! assert_eq!(record.event, BusEvent::Frame("701#05".parse()?));
//! assert_eq!(format!("{record}\n"), log);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::{
    fmt,
    io::{self, BufRead},
    time::Duration,
};

use canopen_core::can::Frame;

use crate::bus::{BusCondition, BusEvent};

/// Room for a CAN FD frame, a long interface name and a comment.
const LONGEST_LINE: usize = 1024;
/// The bit of an identifier that marks an error frame.
const ERROR_FLAG: u32 = 0x2000_0000;

/// One line of a log. It prints as that line, without the line end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// When it happened, usually since 1970.
    pub time: Duration,
    /// The name of the interface, which has no spaces.
    pub interface: String,
    /// The frame, or the gravest condition that an error frame reports.
    pub event: BusEvent,
}

impl Record {
    /// A line that tells of `event`.
    pub fn new(time: Duration, interface: impl Into<String>, event: BusEvent) -> Self {
        Self { time, interface: interface.into(), event }
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { time, interface, event } = self;
        write!(f, "({:010}.{:06}) {interface} ", time.as_secs(), time.subsec_micros())?;
        match event {
            BusEvent::Frame(frame) => write!(f, "{frame}"),
            BusEvent::Condition(condition) => {
                let (class, flags) = condition.to_error_frame();
                write!(f, "{:08X}#00{flags:02X}000000000000", class | ERROR_FLAG)
            }
        }
    }
}

/// A line of a log cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct LogError {
    line: u64,
    cause: String,
}

impl LogError {
    /// The line, counted from 1.
    pub fn line(&self) -> u64 {
        self.line
    }
}

/// Reads the records of a log one by one, in constant memory.
///
/// It takes UTF-8 and UTF-16, any line end, empty lines and `#` comments. After a line that it
/// cannot parse it can go on; a read error or a line of over 1024 characters ends it.
#[derive(Debug)]
pub struct Reader<R> {
    bytes: Option<io::Bytes<R>>,
    line: u64,
    after_cr: bool,
}

impl<R: BufRead> Reader<R> {
    /// A reader at the start of `source`.
    pub fn new(source: R) -> Self {
        Self { bytes: Some(source.bytes()), line: 0, after_cr: false }
    }

    /// The next line as it stands, for `valvectl`, which reads other formats too.
    #[doc(hidden)]
    pub fn next_line(&mut self) -> Option<Result<Vec<u8>, String>> {
        let mut bytes = self.bytes.take()?;
        let mut line = Vec::new();
        self.line += 1;
        for _ in 0..2 * LONGEST_LINE {
            let byte = match bytes.next() {
                None => return Some(Ok(line)),
                Some(Err(error)) => return Some(Err(error.to_string())),
                Some(Ok(byte)) => byte,
            };
            // A log is ASCII, so UTF-16 differs by its zero bytes and byte-order mark alone.
            if byte == 0 || line.is_empty() && matches!(byte, 0xEF | 0xBB | 0xBF | 0xFE | 0xFF) {
                continue;
            }
            match (std::mem::replace(&mut self.after_cr, byte == b'\r'), byte) {
                (true, b'\n') => {}
                (_, b'\r' | b'\n') => {
                    self.bytes = Some(bytes);
                    return Some(Ok(line));
                }
                _ if line.len() == LONGEST_LINE => break,
                _ => line.push(byte),
            }
        }
        Some(Err(format!("longer than {LONGEST_LINE} characters, so this is no candump log")))
    }
}

impl<R: BufRead> Iterator for Reader<R> {
    type Item = Result<Record, LogError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let record = self.next_line()?.and_then(|line| parse(&String::from_utf8_lossy(&line)));
            if let Some(result) = record.transpose() {
                return Some(result.map_err(|cause| LogError { line: self.line, cause }));
            }
        }
    }
}

/// `None` for a line that reports nothing.
fn parse(line: &str) -> Result<Option<Record>, String> {
    let mut words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
    let Some(first) = words.next() else { return Ok(None) };
    let (Some(time), Some(interface), Some(frame), None | Some("R" | "T"), None) =
        (parse_time(first), words.next(), words.next(), words.next(), words.next())
    else {
        return Err("expected `(SECONDS) INTERFACE FRAME`, as `candump -l` writes it".into());
    };
    Ok(parse_event(frame)?.map(|event| Record::new(time, interface, event)))
}

fn parse_time(word: &str) -> Option<Duration> {
    let number = word.strip_prefix('(')?.strip_suffix(')')?;
    let (seconds, fraction) = number.split_once(['.', ',']).unwrap_or((number, ""));
    let nanos = format!("{fraction:0<9.9}").parse().ok()?;
    let digits_only = fraction.bytes().all(|byte| byte.is_ascii_digit());
    digits_only.then_some(Duration::new(seconds.parse().ok()?, nanos))
}

fn parse_event(word: &str) -> Result<Option<BusEvent>, String> {
    if word.contains("##") {
        return Err("this is a CAN FD frame; only classic CAN is supported".into());
    }
    let frame = |text: &str| text.parse::<Frame>().map_err(|error| format!("{word:?}: {error}"));
    // can-utils appends a length code of over 8 after an underscore.
    let classic = word.split_once('_').map_or(word, |(classic, _)| classic);
    let (id, data) = classic.split_once('#').unwrap_or_default();
    Ok(match u32::from_str_radix(id, 16) {
        Ok(class) if class >> 29 == ERROR_FLAG >> 29 => {
            let details = frame(&format!("000#{data}"))?;
            BusCondition::from_error_frame(class, details.data()).next().map(BusEvent::Condition)
        }
        _ => Some(BusEvent::Frame(frame(classic)?)),
    })
}
