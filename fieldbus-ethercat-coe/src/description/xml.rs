//! Indented XML, in which text stays text.

use core::fmt::{self, Arguments, Display, Formatter, Write};

pub(super) struct Xml<'a, 'f> {
    out: &'a mut Formatter<'f>,
    depth: usize,
}

impl<'a, 'f> Xml<'a, 'f> {
    pub(super) fn new(out: &'a mut Formatter<'f>) -> Self {
        Self { out, depth: 0 }
    }

    /// A line of markup, as it is.
    pub(super) fn line(&mut self, markup: Arguments) -> fmt::Result {
        writeln!(self.out, "{:indent$}{markup}", "", indent = 2 * self.depth)
    }

    pub(super) fn text(&mut self, tag: &str, text: impl Display) -> fmt::Result {
        self.text_with(tag, format_args!(""), text)
    }

    /// `attributes` is markup, with a space before each.
    pub(super) fn text_with(
        &mut self,
        tag: &str,
        attributes: Arguments,
        text: impl Display,
    ) -> fmt::Result {
        let text = fmt::from_fn(|f| write!(Escaping(f), "{text}"));
        self.line(format_args!("<{tag}{attributes}>{text}</{tag}>"))
    }

    pub(super) fn element(
        &mut self,
        tag: &str,
        children: impl FnOnce(&mut Self) -> fmt::Result,
    ) -> fmt::Result {
        self.element_with(tag, format_args!(""), children)
    }

    pub(super) fn element_with(
        &mut self,
        tag: &str,
        attributes: Arguments,
        children: impl FnOnce(&mut Self) -> fmt::Result,
    ) -> fmt::Result {
        self.line(format_args!("<{tag}{attributes}>"))?;
        self.depth += 1;
        children(self)?;
        self.depth -= 1;
        self.line(format_args!("</{tag}>"))
    }
}

struct Escaping<'a, 'f>(&'a mut Formatter<'f>);

impl Write for Escaping<'_, '_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| match character {
            '&' => self.0.write_str("&amp;"),
            '<' => self.0.write_str("&lt;"),
            '>' => self.0.write_str("&gt;"),
            // XML has no way to write most of these.
            '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => self.0.write_char(' '),
            _ => self.0.write_char(character),
        })
    }
}

/// A number as the ESI writes hexadecimal ones.
pub(super) fn hex(number: impl Into<u32>, digits: usize) -> impl Display {
    let number = number.into();
    fmt::from_fn(move |f| write!(f, "#x{number:0digits$X}"))
}

/// Bytes as `xs:hexBinary`.
pub(super) fn binary(bytes: &[u8]) -> impl Display {
    fmt::from_fn(move |f| bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}")))
}
