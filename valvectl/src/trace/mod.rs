//! CAN traces from can-utils and from other makers' tools, recognised by their content.

mod candump;
mod csv;
mod pcan;
#[cfg(test)]
mod properties;
mod vector;

use std::{io::BufRead, time::Duration};

use anyhow::{Result, anyhow};
use canopen_core::can::{CanId, Frame};
use canopen_host::{
    bus::BusEvent,
    candump::{Reader, Record},
};

/// Lines that may come before the one which tells the format. IXXAT's tools write some.
const LONGEST_PREAMBLE: u64 = 32;

const CONVERT: &str = "`python -m can.logconvert FILE out.log`, from python-can, converts it";
/// How the formats start that are not read.
const FOREIGN: [(&[u8], &str, &str); 9] = [
    (b"LOGG", "a Vector BLF file", CONVERT),
    (b"MDF ", "an ASAM MDF file", CONVERT),
    (b"UnFinMF", "an ASAM MDF file", CONVERT),
    (b"SQLite", "an SQLite database", CONVERT),
    (b"timestamp,arbitration_id", "a CSV file of python-can", CONVERT),
    (b"***BUSMASTER", "a BUSMASTER log", "BUSMASTER's format converter makes an .asc file of it"),
    (b"\xD4\xC3\xB2\xA1", "a pcap file", "SavvyCAN can load it and save it as a candump log"),
    (b"\x0A\x0D\x0D\x0A", "a pcapng file", "SavvyCAN can load it and save it as a candump log"),
    (b"\x1F\x8B", "compressed with gzip", "unpack it with `gunzip`"),
];

/// What one line says.
enum Line {
    Nothing,
    Event(Record),
    CanFd,
    /// Statistics, a state of the adapter, a count of dropped frames and the like.
    Notice,
}

/// The cause, without the line's number.
type Parsed = std::result::Result<Line, String>;

trait Format {
    fn parse(&mut self, line: &str) -> Parsed;
}

/// What a trace held apart from its records.
#[derive(Default)]
pub(crate) struct Skipped {
    pub(crate) can_fd: usize,
    pub(crate) notices: usize,
    /// The last line, if it is no record: a recorder that is killed leaves half of one.
    pub(crate) cut_line: Option<u64>,
}

/// Reads records one by one, in constant memory.
pub(crate) struct Trace<R> {
    lines: Reader<R>,
    number: u64,
    format: Option<Box<dyn Format>>,
    has_records: bool,
    pub(crate) skipped: Skipped,
}

pub(crate) fn is_trace(head: &[u8]) -> bool {
    let mut trace = Trace::start(head);
    trace.next();
    trace.format.is_some()
}

impl<R: BufRead> Trace<R> {
    pub(crate) fn new(mut source: R) -> Result<Self> {
        let head = source.fill_buf()?;
        match FOREIGN.iter().find(|(start, ..)| head.starts_with(start)) {
            Some((_, name, cure)) => Err(anyhow!("this is {name}, which is not read: {cure}")),
            None => Ok(Self::start(source)),
        }
    }

    fn start(source: R) -> Self {
        let lines = Reader::new(source);
        Self { lines, number: 0, format: None, has_records: false, skipped: Skipped::default() }
    }

    /// The next line that is not blank.
    fn line(&mut self) -> Option<std::result::Result<String, String>> {
        loop {
            self.number += 1;
            match self.lines.next_line()? {
                Ok(line) if line.trim_ascii().is_empty() => {}
                line => return Some(line.map(|line| String::from_utf8_lossy(&line).trim().into())),
            }
        }
    }

    /// Returns the line that told the format, or `None` for a file with comments alone.
    fn recognise(&mut self) -> Result<Option<String>> {
        let mut first_unknown = None;
        while let Some(line) = self.line() {
            let Ok(line) = line else {
                first_unknown.get_or_insert(self.number);
                break;
            };
            self.format = (pcan::recognise(&line).or_else(|| vector::recognise(&line)))
                .or_else(|| csv::recognise(&line))
                .or_else(|| candump::recognise(&line));
            if self.format.is_some() {
                return Ok(Some(line));
            } else if !line.starts_with(['#', ';'])
                && self.number > *first_unknown.get_or_insert(self.number) + LONGEST_PREAMBLE
            {
                break;
            }
        }
        let Some(number) = first_unknown else { return Ok(None) };
        Err(anyhow!(
            "line {number}: this is no trace of candump, PCAN, Vector, IXXAT or SavvyCAN: export \
             one of those, or see if {CONVERT}"
        ))
    }
}

impl<R: BufRead> Iterator for Trace<R> {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let line = match self.format {
                Some(_) => self.line()?,
                None => match self.recognise().transpose()? {
                    Ok(line) => Ok(line),
                    Err(error) => return Some(Err(error)),
                },
            };
            let (format, is_whole) = (self.format.as_mut()?, line.is_ok());
            match line.and_then(|line| format.parse(&line)) {
                Ok(Line::Nothing) => {}
                Ok(Line::CanFd) => self.skipped.can_fd += 1,
                Ok(Line::Notice) => self.skipped.notices += 1,
                Ok(Line::Event(record)) => {
                    self.has_records = true;
                    return Some(Ok(record));
                }
                Err(cause) => {
                    let number = self.number;
                    if is_whole && self.has_records && self.line().is_none() {
                        self.skipped.cut_line = Some(number);
                        return None;
                    }
                    return Some(Err(anyhow!("line {number}: {cause}")));
                }
            }
        }
    }
}

/// A frame as the formats have it, before it is checked.
struct Fields<'a> {
    seconds: f64,
    interface: &'a str,
    id: &'a str,
    is_extended: bool,
    is_remote: bool,
    /// A length code of over 8 stands for 8 bytes.
    length: usize,
    /// It may go on after the bytes.
    data: &'a [&'a str],
    radix: u32,
}

impl Fields<'_> {
    fn into_line(self) -> Parsed {
        let id = u32::from_str_radix(self.id.trim_start_matches("0x"), self.radix).ok();
        let id = match id.ok_or(format!("{:?} is no identifier", self.id))? {
            id @ ..0x800 if !self.is_extended => CanId::standard(id as u16),
            id @ ..0x2000_0000 => CanId::extended(id),
            id => return Err(format!("the identifier {id:#X} has more than 29 bits")),
        };
        let length = self.length.min(8);
        let frame = if self.is_remote {
            Frame::new_remote(id, length)
        } else {
            // A last line that was cut may end in the middle of a byte.
            let is_whole = |word: &&&str| self.radix != 16 || word.len() == 2;
            let bytes = self.data.iter().take(length).filter(is_whole);
            let bytes: Vec<_> =
                bytes.map_while(|word| u8::from_str_radix(word, self.radix).ok()).collect();
            Frame::new(id, &bytes).filter(|_| bytes.len() == length)
        };
        let frame = frame.ok_or(format!("expected {length} bytes of data"))?;
        let time =
            Duration::try_from_secs_f64(self.seconds).map_err(|_| "the time is out of range")?;
        Ok(Line::Event(Record::new(time, self.interface, BusEvent::Frame(frame))))
    }
}

/// A number with a decimal point or comma, or a time of day as `12:34:56.78`, in its last unit.
fn seconds(text: &str) -> Option<f64> {
    text.split(':').try_fold(0.0, |sum, part| {
        let is_number = part.starts_with(|c: char| c.is_ascii_digit());
        Some(60.0 * sum + part.replace(',', ".").parse::<f64>().ok().filter(|_| is_number)?)
    })
}
