//! Why an expression was refused, or stopped.

use core::fmt;

/// What is wrong with the text of an [`Expression`](super::Expression), and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SyntaxError {
    pub(super) kind: SyntaxErrorKind,
    pub(super) offset: u8,
}

impl SyntaxError {
    /// What is wrong.
    pub fn kind(&self) -> SyntaxErrorKind {
        self.kind
    }

    /// The byte at which it goes wrong, counted from 1. One past the text means that it ends early.
    pub fn position(&self) -> usize {
        usize::from(self.offset) + 1
    }
}

/// The kinds of [`SyntaxError`]. Their numbers are stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)]
pub enum SyntaxErrorKind {
    /// A name, a number or a bracketed value should follow.
    ExpectedValue = 1,
    /// A value is neither assigned nor tested with `?`.
    UnusedValue = 2,
    /// A character does not belong here.
    UnexpectedCharacter = 3,
    /// A bracket is not closed.
    UnclosedBracket = 4,
    /// No variable has this name or element.
    UnknownName = 5,
    /// The variable may not be assigned.
    ReadOnly = 6,
    /// A number is malformed, has a fraction, or is above 2³² − 1.
    BadNumber = 7,
    /// Brackets are more than three deep, or conditions more than eight.
    TooDeep = 8,
    /// The text or its code is too long.
    TooLong = 9,
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = match self.kind {
            SyntaxErrorKind::ExpectedValue => "expected a value",
            SyntaxErrorKind::UnusedValue => "expected `?` after the value",
            SyntaxErrorKind::UnexpectedCharacter => "unexpected character",
            SyntaxErrorKind::UnclosedBracket => "expected a closing bracket",
            SyntaxErrorKind::UnknownName => "unknown name",
            SyntaxErrorKind::ReadOnly => "assignment to a read-only name",
            SyntaxErrorKind::BadNumber => "not a 32-bit integer",
            SyntaxErrorKind::TooDeep => "nested too deeply",
            SyntaxErrorKind::TooLong => "too long",
        };
        write!(f, "{cause} at character {}", self.position())
    }
}

impl core::error::Error for SyntaxError {}

/// Why a run of an [`Expression`](super::Expression) ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RunError<E> {
    /// It divided by zero.
    DivisionByZero,
    /// Reading or assigning a variable failed.
    Variable(E),
}

impl<E: fmt::Display> fmt::Display for RunError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DivisionByZero => f.write_str("division by zero"),
            Self::Variable(error) => error.fmt(f),
        }
    }
}

impl<E: core::error::Error> core::error::Error for RunError<E> {}
