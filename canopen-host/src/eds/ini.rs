//! The syntax: sections of `key=value` lines.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::finding::{Excerpt, Findings};

/// Starts a line with a key that CiA 306 lacks. Other tools see a comment.
pub(super) const EXTRA: &str = ";@";

/// What a section's name says that it holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Heading {
    Object(u16),
    Sub(u16, u8),
    Names(u16),
    Values(u16),
    Denotations(u16),
    /// Any other name, in lower case.
    Other(String),
}

impl Heading {
    fn parse(name: &str) -> Result<Self, &'static str> {
        let mut name = name.to_ascii_lowercase();
        name.retain(|c| !c.is_whitespace() && !c.is_control());
        let bare = name.strip_prefix("0x").unwrap_or(&name);
        let digits = bare.find(|c: char| !c.is_ascii_hexdigit()).unwrap_or(bare.len());
        // "De" are hexadecimal digits too.
        let digits =
            bare.strip_suffix("denotation").map_or(digits, |index| index.len().min(digits));
        let (index, rest) = bare.split_at(digits);
        let is_index = digits == 4 || (digits > 4 && index.starts_with(|c: char| c.is_numeric()));
        let index = || u16::from_str_radix(index, 16).map_err(|_| "the index is above FFFF");
        Ok(match (is_index, rest) {
            (true, "") => Self::Object(index()?),
            (true, "name") => Self::Names(index()?),
            (true, "value") => Self::Values(index()?),
            (true, "denotation") => Self::Denotations(index()?),
            (true, _) if rest.starts_with("sub") && !rest.starts_with("subext") => {
                let sub_index = u8::from_str_radix(rest[3..].trim_start_matches("0x"), 16);
                Self::Sub(
                    index()?,
                    sub_index.map_err(|_| "the sub-index is not 0 to FF in hexadecimal")?,
                )
            }
            // CiA 306 spells it with one m.
            _ if name == "devicecommissioning" => Self::Other("devicecomissioning".into()),
            _ => Self::Other(name),
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    pub(super) line: usize,
    pub(super) key: &'a str,
    /// All that follows the `=`.
    raw: &'a str,
}

impl<'a> Pair<'a> {
    /// The value as a number or keyword, which cannot hold `;` or `#`.
    pub(super) fn word(&self) -> &'a str {
        let word = self.raw.split([';', '#']).next().unwrap_or("").trim();
        word.trim_matches(['"', '\'']).trim()
    }

    /// The value as free text. Names such as `Input #1` and `a;b` are common, so a comment needs
    /// a space before it, and one that starts with `#` a space and no number after that.
    pub(super) fn text(&self) -> &'a str {
        let raw = self.raw.trim_end();
        if let Some((quoted, rest)) =
            raw.trim_start().strip_prefix('"').and_then(|s| s.split_once('"'))
            && (rest.is_empty() || rest.trim_start().starts_with([';', '#']))
        {
            return quoted;
        }
        let starts_comment = |&(at, mark): &(usize, &str)| {
            let is_prose = |rest: &str| {
                rest.starts_with(char::is_whitespace)
                    && !rest.trim_start().starts_with(char::is_numeric)
            };
            raw[..at].ends_with(char::is_whitespace) && (mark == ";" || is_prose(&raw[at + 1..]))
        };
        raw.match_indices([';', '#']).find(starts_comment).map_or(raw, |(at, _)| &raw[..at]).trim()
    }

    /// Whether nothing but a comment follows the `=`. Tools write unset keys like that.
    pub(super) fn is_blank(&self) -> bool {
        self.text().is_empty() && !self.raw.trim_start().starts_with('"')
    }
}

/// Whether `text` is `Key=…`, and not somebody's comment that happens to start like an extra.
fn is_pair(text: &str) -> bool {
    let key = text.split_once('=').map_or("", |(key, _)| key.trim_end());
    !key.is_empty() && key.chars().all(char::is_alphanumeric)
}

/// Whether `text` is read back as it is when it stands after a `=`.
pub(super) fn is_plain(text: &str) -> bool {
    !text.contains(|c: char| c.is_control() && c != '\t')
        && Pair { line: 0, key: "", raw: text }.text() == text
}

pub(super) struct Section<'a> {
    pub(super) line: usize,
    pub(super) name: &'a str,
    pub(super) heading: Heading,
    pub(super) pairs: Vec<Pair<'a>>,
}

impl<'a> Section<'a> {
    /// The lines that give `key` a value.
    pub(super) fn all(&self, key: &str) -> impl Iterator<Item = Pair<'a>> {
        let gives = move |pair: &Pair<'_>| pair.key.eq_ignore_ascii_case(key) && !pair.is_blank();
        self.pairs.iter().copied().filter(gives)
    }

    /// Text that only people read. Of several the first counts, as it does on Windows.
    pub(super) fn text(&self, key: &str) -> Option<&'a str> {
        self.all(key).next().map(|pair| pair.text())
    }

    /// A value that decides what goes over the bus. Several that differ are an error.
    pub(super) fn agreed<T: PartialEq>(
        &self,
        key: &str,
        findings: &mut Findings,
        parse: impl Fn(Pair<'a>, &mut Findings) -> Option<T>,
    ) -> Option<T> {
        let mut first: Option<(usize, T)> = None;
        for pair in self.all(key) {
            match (parse(pair, findings), &first) {
                (Some(value), None) => first = Some((pair.line, value)),
                (Some(value), Some((line, earlier))) if value != *earlier => findings.error(
                    pair.line,
                    format_args!("{key} differs from the {key} of line {line}; delete one of them"),
                ),
                _ => {}
            }
        }
        first.map(|(_, value)| value)
    }
}

/// A file's sections in order. Those of one name are joined.
#[derive(Default)]
pub(super) struct Ini<'a> {
    pub(super) sections: Vec<Section<'a>>,
    positions: HashMap<Heading, usize>,
}

impl<'a> Ini<'a> {
    pub(super) fn parse(text: &'a str, findings: &mut Findings) -> Self {
        let mut ini = Self::default();
        let mut current = None;
        for (line, text) in (1..).zip(text.split('\n')) {
            let text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}');
            let text = text.strip_prefix(EXTRA).filter(|rest| is_pair(rest)).unwrap_or(text);
            if text.is_empty() || text.starts_with([';', '#']) || text.starts_with("//") {
                continue;
            }
            if let Some(rest) = text.strip_prefix('[') {
                current = ini.open(line, rest, findings);
            } else if let (Some(at), Some((key, raw))) = (current, text.split_once('=')) {
                ini.sections[at].pairs.push(Pair { line, key: key.trim_end(), raw });
            } else {
                let fault = if current.is_some() { "is not key=value" } else { "is in no section" };
                findings.warn(line, format_args!("{} {fault} and is ignored", Excerpt(text)));
            }
        }
        for section in &ini.sections {
            let mut lines = HashMap::new();
            for pair in &section.pairs {
                let first = *lines.entry(pair.key.to_ascii_lowercase()).or_insert(pair.line);
                if first != pair.line {
                    let key = Excerpt(pair.key);
                    findings.warn(pair.line, format_args!("{key} is already set in line {first}"));
                }
            }
        }
        ini
    }

    fn open(&mut self, line: usize, rest: &'a str, findings: &mut Findings) -> Option<usize> {
        let name = rest.split([']', ';']).next().unwrap_or(rest).trim();
        let quoted = Excerpt(name);
        if !rest.contains(']') {
            findings.warn(line, format_args!("section {quoted} lacks its closing bracket"));
        }
        let heading = Heading::parse(name)
            .map_err(|cause| findings.error(line, format_args!("section {quoted}: {cause}")))
            .ok()?;
        match self.positions.entry(heading.clone()) {
            Entry::Occupied(at) => {
                let first = self.sections[*at.get()].line;
                let message = format_args!("section {quoted} is joined with that of line {first}");
                findings.warn(line, message);
                Some(*at.get())
            }
            Entry::Vacant(at) => {
                self.sections.push(Section { line, name, heading, pairs: Vec::new() });
                Some(*at.insert(self.sections.len() - 1))
            }
        }
    }

    pub(super) fn get(&self, heading: &Heading) -> Option<&Section<'a>> {
        self.positions.get(heading).map(|&at| &self.sections[at])
    }

    pub(super) fn named(&self, name: &str) -> Option<&Section<'a>> {
        self.get(&Heading::Other(name.to_ascii_lowercase()))
    }
}
