//! A recursive-descent compiler whose depth, and so its use of the stack, is limited.

use super::{Expression, SyntaxError, SyntaxErrorKind as Kind, Variable, code};

const MAX_BRACKETS: u8 = 3;
const MAX_CONDITIONS: u8 = 8;

/// Spelling, precedence and code. A spelling comes before any shorter one that it starts with.
const BINARY: [(&[u8], u8, u8); 16] = [
    (b"||", 1, code::OR_ELSE),
    (b"&&", 2, code::AND_THEN),
    (b"|", 3, code::BIT_OR),
    (b"&", 4, code::BIT_AND),
    (b"==", 5, code::EQUAL),
    (b"!=", 5, code::UNEQUAL),
    (b"<<", 7, code::SHIFT_LEFT),
    (b">>", 7, code::SHIFT_RIGHT),
    (b"<=", 6, code::AT_MOST),
    (b">=", 6, code::AT_LEAST),
    (b"<", 6, code::LESS),
    (b">", 6, code::GREATER),
    (b"+", 8, code::ADD),
    (b"-", 8, code::SUBTRACT),
    (b"*", 9, code::MULTIPLY),
    (b"/", 9, code::DIVIDE),
];

type Names<'a> = &'a mut dyn FnMut(&str, Option<u8>) -> Option<Variable>;
type Outcome<T = ()> = Result<T, SyntaxError>;

pub(super) fn compile(source: &str, names: Names<'_>) -> Outcome<Expression> {
    if source.len() > Expression::MAX_SOURCE {
        return fail(Kind::TooLong, Expression::MAX_SOURCE);
    }
    let output = Expression::EMPTY;
    let mut compiler = Compiler { source, at: 0, names, output, brackets: 0, conditions: 0 };
    compiler.statements()?;
    match compiler.peek() {
        None => Ok(compiler.output),
        Some(_) => fail(Kind::UnexpectedCharacter, compiler.at),
    }
}

fn fail<T>(kind: Kind, offset: usize) -> Outcome<T> {
    Err(SyntaxError { kind, offset: offset as u8 })
}

/// What a piece of text turned out to be. Only what follows an opening bracket tells which.
#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Value,
    Statement,
    /// A condition closed by `'`, which needs no `;` after it.
    Closed,
}

struct Compiler<'a, 'n> {
    source: &'a str,
    at: usize,
    names: Names<'n>,
    output: Expression,
    brackets: u8,
    conditions: u8,
}

impl<'a> Compiler<'a, '_> {
    fn statements(&mut self) -> Outcome {
        match self.sequence()? {
            Piece::Value => fail(Kind::UnusedValue, self.at),
            _ => Ok(()),
        }
    }

    /// Any number of statements, or one value.
    fn sequence(&mut self) -> Outcome<Piece> {
        let mut first = true;
        loop {
            while self.eat(b';') {
                first = false;
            }
            if matches!(self.peek(), None | Some(b':' | b'\'' | b')')) {
                return Ok(Piece::Statement);
            }
            let piece = self.statement()?;
            match (piece, self.peek()) {
                (Piece::Value, None | Some(b')')) if first => return Ok(Piece::Value),
                (Piece::Value, None | Some(b';' | b':' | b'\'' | b')')) => {
                    return fail(Kind::UnusedValue, self.at);
                }
                (Piece::Value, _) => return fail(Kind::UnexpectedCharacter, self.at),
                (Piece::Closed, _) | (_, Some(b';')) => first = false,
                _ => return Ok(Piece::Statement),
            }
        }
    }

    fn statement(&mut self) -> Outcome<Piece> {
        let start = self.at;
        if self.peek().is_some_and(starts_name) {
            let variable = self.variable()?;
            if self.eat(b'=') && self.rest().first() != Some(&b'=') {
                if !variable.writable {
                    return fail(Kind::ReadOnly, start);
                }
                self.value(0)?;
                return self.emit_word(code::STORE, variable.id).map(|()| Piece::Statement);
            }
            self.at = start;
        }
        let piece = self.operation(0)?;
        if piece == Piece::Value && self.peek() == Some(b'?') { self.branches() } else { Ok(piece) }
    }

    fn branches(&mut self) -> Outcome<Piece> {
        if self.conditions == MAX_CONDITIONS {
            return fail(Kind::TooDeep, self.at);
        }
        self.at += 1;
        self.conditions += 1;
        let mut skip = self.begin_skip(code::SKIP_IF_ZERO)?;
        self.statements()?;
        if self.eat(b':') {
            let over_else = self.begin_skip(code::SKIP)?;
            self.end_skip(skip);
            skip = over_else;
            self.statements()?;
        }
        self.end_skip(skip);
        self.conditions -= 1;
        Ok(if self.eat(b'\'') { Piece::Closed } else { Piece::Statement })
    }

    fn value(&mut self, above: u8) -> Outcome {
        self.peek();
        let start = self.at;
        if self.operation(above)? == Piece::Value {
            Ok(())
        } else {
            fail(Kind::ExpectedValue, start)
        }
    }

    /// Operands joined by operators whose precedence is higher than `above`.
    fn operation(&mut self, above: u8) -> Outcome<Piece> {
        let piece = self.operand()?;
        while piece == Piece::Value && self.peek().is_some() {
            let found = BINARY.iter().find(|(spelling, ..)| self.rest().starts_with(spelling));
            let Some(&(spelling, precedence, op)) = found.filter(|found| found.1 > above) else {
                break;
            };
            self.at += spelling.len();
            if matches!(op, code::AND_THEN | code::OR_ELSE) {
                let skip = self.begin_skip(op)?;
                self.value(precedence)?;
                self.end_skip(skip);
                self.emit(code::TRUTH)?;
            } else {
                self.value(precedence)?;
                self.emit(op)?;
            }
        }
        Ok(piece)
    }

    fn operand(&mut self) -> Outcome<Piece> {
        self.peek();
        let prefixes = self.take(|byte| b"-+#~!".contains(&byte) || byte.is_ascii_whitespace());
        let start = self.at;
        let piece = match self.peek() {
            Some(b'(') => self.bracket()?,
            Some(b'0'..=b'9') => {
                match self.number()? {
                    small if small < code::SMALL_CONSTANTS.into() => self.emit(small as u8)?,
                    large => self.emit_word(code::CONSTANT, large)?,
                }
                Piece::Value
            }
            Some(byte) if starts_name(byte) => {
                let variable = self.variable()?;
                self.emit_word(code::LOAD, variable.id)?;
                Piece::Value
            }
            _ => return fail(Kind::ExpectedValue, start),
        };
        if piece != Piece::Value && !prefixes.is_empty() {
            return fail(Kind::ExpectedValue, start);
        }
        for prefix in prefixes.bytes().rev() {
            match prefix {
                b'-' => self.emit(code::NEGATE)?,
                b'#' => self.emit(code::MAGNITUDE)?,
                b'~' => self.emit(code::COMPLEMENT)?,
                b'!' => self.emit(code::NOT)?,
                _ => {}
            }
        }
        Ok(piece)
    }

    fn bracket(&mut self) -> Outcome<Piece> {
        if self.brackets == MAX_BRACKETS {
            return fail(Kind::TooDeep, self.at);
        }
        self.at += 1;
        self.brackets += 1;
        let piece = self.sequence()?;
        self.brackets -= 1;
        if self.eat(b')') { Ok(piece) } else { fail(Kind::UnclosedBracket, self.at) }
    }

    fn variable(&mut self) -> Outcome<Variable> {
        let start = self.at;
        let name = self.take(|byte| starts_name(byte) || byte.is_ascii_digit());
        let mut element = None;
        if self.eat(b'[') {
            let number = self.number()?;
            if !self.eat(b']') {
                return fail(Kind::UnclosedBracket, self.at);
            }
            element = Some(u8::try_from(number).or(fail(Kind::UnknownName, start))?);
        }
        (self.names)(name, element).map_or(fail(Kind::UnknownName, start), Ok)
    }

    fn number(&mut self) -> Outcome<u32> {
        self.peek();
        let start = self.at;
        let (digits, radix) = match self.take(|b| b.is_ascii_alphanumeric() || b == b'.').as_bytes()
        {
            [b'0', b'x' | b'X', digits @ ..] => (digits, 16),
            digits => (digits, 10),
        };
        let number = digits.iter().try_fold(0_u32, |number, &digit| {
            let digit = char::from(digit).to_digit(16).filter(|&digit| digit < radix)?;
            number.checked_mul(radix)?.checked_add(digit)
        });
        number.filter(|_| !digits.is_empty()).map_or(fail(Kind::BadNumber, start), Ok)
    }

    fn rest(&self) -> &'a [u8] {
        self.source.as_bytes().get(self.at..).unwrap_or_default()
    }

    /// Takes the run of ASCII characters that `belongs` accepts.
    fn take(&mut self, belongs: fn(u8) -> bool) -> &'a str {
        let start = self.at;
        self.at += self.rest().iter().take_while(|&&byte| belongs(byte)).count();
        self.source.get(start..self.at).unwrap_or_default()
    }

    /// Skips white space and shows the next byte.
    fn peek(&mut self) -> Option<u8> {
        self.take(|byte| byte.is_ascii_whitespace());
        self.rest().first().copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn emit(&mut self, byte: u8) -> Outcome {
        let Some(place) = self.output.code.get_mut(usize::from(self.output.len)) else {
            return fail(Kind::TooLong, self.at);
        };
        *place = byte;
        self.output.len += 1;
        Ok(())
    }

    fn emit_word(&mut self, op: u8, word: u32) -> Outcome {
        self.emit(op)?;
        word.to_le_bytes().into_iter().try_for_each(|byte| self.emit(byte))
    }

    /// Returns where the skipped code starts.
    fn begin_skip(&mut self, op: u8) -> Outcome<u8> {
        self.emit(op)?;
        self.emit(0)?;
        Ok(self.output.len)
    }

    fn end_skip(&mut self, start: u8) {
        if let Some(length) = self.output.code.get_mut(usize::from(start).wrapping_sub(1)) {
            *length = self.output.len - start;
        }
    }
}

fn starts_name(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'_'
}
