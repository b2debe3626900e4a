//! The event handler's expression language.

mod code;
mod compile;
mod error;

pub use error::{RunError, SyntaxError, SyntaxErrorKind};

/// What a name in an [`Expression`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    id: u32,
    writable: bool,
}

impl Variable {
    /// A variable that [`Variables`] knows as `id`, and that may not be assigned.
    pub const fn read_only(id: u32) -> Self {
        Self { id, writable: false }
    }

    /// A variable that [`Variables`] knows as `id`, and that may be assigned.
    pub const fn writable(id: u32) -> Self {
        Self { id, writable: true }
    }
}

/// The values that an [`Expression`] works on.
pub trait Variables {
    /// Why an access failed.
    type Error;

    /// The value of the variable `id`.
    fn read(&mut self, id: u32) -> Result<i64, Self::Error>;

    /// Assigns the variable `id`.
    fn write(&mut self, id: u32, value: i64) -> Result<(), Self::Error>;
}

/// A few conditions and assignments, compiled once and then run in bounded time: the language has
/// no loops, and the code is at most 255 bytes. The default does nothing.
///
/// | Syntax | Meaning |
/// |---|---|
/// | `name = value`, `name[3] = value` | assignment |
/// | `a; b` | one statement after another |
/// | `value ? a : b '` | `a` if the value is not zero, else `b`; `: b` is optional |
/// | `( … )` | groups a value or statements, at most three deep |
///
/// A branch takes in all statements up to its `:`, a `'`, a closing bracket or the end.
///
/// Values are names, decimal or `0x` constants up to 2³² − 1, and these operators, from the
/// tightest to the loosest: unary `-` `+` `#` (magnitude) `~` `!`; `*` `/`; `+` `-`; `<<` `>>`;
/// `<` `<=` `>` `>=`; `==` `!=`; `&`; `|`; `&&`; `||`. They work as in C, but on 64-bit integers
/// that saturate, so signed and unsigned 32-bit values mix without surprise.
///
/// ```
/// use cia408::blocks::{Expression, Variable, Variables};
///
/// struct Valve([i64; 2]);
///
/// impl Variables for Valve {
///     type Error = core::convert::Infallible;
///
///     fn read(&mut self, id: u32) -> Result<i64, Self::Error> {
///         Ok(self.0[id as usize])
///     }
///
///     fn write(&mut self, id: u32, value: i64) -> Result<(), Self::Error> {
///         self.0[id as usize] = value;
///         Ok(())
///     }
/// }
///
/// let names = |name: &str, _element: Option<u8>| match name {
///     "pressure" => Some(Variable::read_only(0)),
///     "opening" => Some(Variable::writable(1)),
///     _ => None,
/// };
/// let relief = Expression::compile("pressure > 9000 ? opening = opening / 2", names)?;
/// let mut valve = Valve([9500, 8000]);
/// relief.run(&mut valve)?;
/// assert_eq!(valve.0[1], 4000);
///
/// let error = Expression::compile("opening = 2 * presure", names).unwrap_err();
/// assert_eq!(error.to_string(), "unknown name at character 15");
/// # Ok::<(), Box<dyn core::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Expression {
    code: [u8; u8::MAX as usize],
    len: u8,
}

impl Expression {
    /// The longest source text, in bytes.
    pub const MAX_SOURCE: usize = 192;

    /// Does nothing.
    pub const EMPTY: Self = Self { code: [0; _], len: 0 };

    /// Compiles `source`. `names` looks up each name, with the number in square brackets if it has
    /// one.
    pub fn compile(
        source: &str,
        mut names: impl FnMut(&str, Option<u8>) -> Option<Variable>,
    ) -> Result<Self, SyntaxError> {
        compile::compile(source, &mut names)
    }

    /// Runs the statements once. An error ends the run; assignments before it stand.
    pub fn run<V: Variables + ?Sized>(&self, variables: &mut V) -> Result<(), RunError<V::Error>> {
        code::run(self.code.get(..self.len.into()).unwrap_or_default(), variables)
    }
}

impl Default for Expression {
    fn default() -> Self {
        Self::EMPTY
    }
}
