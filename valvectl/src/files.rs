//! What kind of file something is, by its content, and which files are not to be overwritten.

use std::{
    fmt,
    fs::File,
    io::{Read, Write},
    path::Path,
};

use anyhow::{Context, Result, ensure};
use canopen_host::{
    client::Client,
    eds::{Eds, EdsError},
};

use crate::{exit::Exit, trace};

/// How much of a file is looked at, apart from an EDS.
const HEAD: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Elf,
    IntelHex,
    SRecords,
    Eds,
    Backup,
    Trace,
    /// Any other text.
    Text,
    Binary,
}

impl Kind {
    /// It cannot tell a backup from an EDS.
    pub(crate) fn of(bytes: &[u8]) -> Self {
        let head = &bytes[..bytes.len().min(HEAD)];
        if head.starts_with(b"\x7FELF") {
            return Self::Elf;
        }
        let Some(text) = text_of(head) else { return Self::Binary };
        let first = text.split_whitespace().next().unwrap_or_default();
        let is_record = |mark: char| {
            let digits = first.strip_prefix(mark).unwrap_or_default();
            digits.len() >= 9 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
        };
        if is_record(':') {
            Self::IntelHex
        } else if is_record('S') {
            Self::SRecords
        } else if trace::is_trace(head) {
            Self::Trace
        } else {
            Self::Text
        }
    }

    fn of_file(path: &Path) -> Option<Self> {
        let mut head = Vec::new();
        File::open(path).ok()?.take(HEAD as u64).read_to_end(&mut head).ok()?;
        Some(match Eds::read(path) {
            Ok(file) if file.entries().any(|entry| entry.value().is_some()) => Self::Backup,
            Ok(_) => Self::Eds,
            // One with mistakes in it is still somebody's work.
            Err(EdsError::Invalid(findings)) if findings.iter().any(|it| it.line() > 1) => {
                Self::Eds
            }
            Err(_) => Self::of(&head),
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Elf => "an ELF file",
            Self::IntelHex => "an Intel HEX file",
            Self::SRecords => "an S-record file",
            Self::Eds => "an EDS or DCF",
            Self::Backup => "a backup",
            Self::Trace => "a CAN trace",
            Self::Text => "text",
            Self::Binary => "binary data",
        })
    }
}

/// The ASCII letters of what looks like text in UTF-8, UTF-16 or Windows-1252.
fn text_of(bytes: &[u8]) -> Option<String> {
    let is_wide = matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    let letters = bytes.iter().filter(|&&byte| byte != 0 || !is_wide);
    let ascii: String =
        letters.clone().filter(|byte| byte.is_ascii()).map(|&b| b as char).collect();
    // 0x1A ends a text under DOS.
    let is_plain = |c: char| !c.is_control() || c.is_whitespace() || c == '\u{1A}';
    let is_readable = str::from_utf8(bytes).is_ok() || 4 * ascii.len() >= 3 * letters.count();
    (is_readable && ascii.chars().all(is_plain)).then_some(ascii)
}

/// Fails if writing a file of the kind `new` to `path` would destroy what commands take as input.
/// A backup may replace a backup, and anything may replace a table, a picture or plain data.
pub(crate) fn check_output(path: &Path, new: Kind) -> Result<()> {
    let old = if path.is_file() { Kind::of_file(path) } else { None };
    match old.filter(|&old| old != new && !matches!(old, Kind::Text | Kind::Binary)) {
        Some(old) => Err(Exit::Usage.because(format_args!(
            "{} is {old}, and was left alone: name another file, or give --overwrite",
            path.display()
        ))),
        None => Ok(()),
    }
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(Client::MAX_UPLOAD as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() <= Client::MAX_UPLOAD,
        "{} is larger than {} MiB",
        path.display(),
        Client::MAX_UPLOAD >> 20
    );
    Ok(bytes)
}

/// Leaves the old file or the new one, whatever happens.
pub(crate) fn replace(path: &Path, text: &str) -> std::io::Result<()> {
    // Follow a link, and do not put a file in the place of a device or a pipe.
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let old = path.metadata().ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return std::fs::write(path, text);
    }
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let mut new = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    if let Some(old) = old {
        new.as_file().set_permissions(old.permissions())?;
    }
    new.write_all(text.as_bytes())?;
    new.as_file().sync_all()?;
    new.persist(path)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_known_by_their_content() {
        let wide: Vec<_> =
            "\u{FEFF}:00000001FF\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (bytes, kind) in [
            (&b"\x7FELF\x01\x01"[..], Kind::Elf),
            (b"\xEF\xBB\xBF\r\n:020000040800F2\r\n", Kind::IntelHex),
            (&wide, Kind::IntelHex),
            (b"S00600004844521B\n", Kind::SRecords),
            (b"(1.0) can0 701#05\n", Kind::Trace),
            (b"Release notes f\xFCr version 2\n", Kind::Text),
            (b"\x00\x40\x00\x20\x89\x01\x00\x08", Kind::Binary),
            (&[0xFF; 64], Kind::Binary),
        ] {
            assert_eq!(Kind::of(bytes), kind);
        }
    }
}
