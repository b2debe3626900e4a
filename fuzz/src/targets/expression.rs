//! Event expressions: any text, and well-formed ones against the value that they must have.

use cia408::blocks::{Expression, RunError, SyntaxErrorKind, Variable, Variables};

use crate::support::input::Input;

/// `a` and `b` can be assigned, `c` and `c[N]` cannot.
struct Values([i64; 3]);

impl Variables for Values {
    type Error = ();

    fn read(&mut self, id: u32) -> Result<i64, ()> {
        Ok(self.0[id as usize])
    }

    fn write(&mut self, id: u32, value: i64) -> Result<(), ()> {
        self.0[..2][id as usize] = value;
        Ok(())
    }
}

const START: [i64; 3] = [i64::MIN, 5, i64::MAX];

fn names(name: &str, element: Option<u8>) -> Option<Variable> {
    match (name, element) {
        ("a", None) => Some(Variable::writable(0)),
        ("b", None) => Some(Variable::writable(1)),
        ("c", _) => Some(Variable::read_only(2)),
        _ => None,
    }
}

pub fn run(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    match Expression::compile(&text, names) {
        Ok(code) => assert_ne!(code.run(&mut Values(START)), Err(RunError::Variable(()))),
        Err(error) => assert!(error.position() <= text.len() + 1, "{error}"),
    }

    let (text, Some(expected)) = formula(&mut Input(data), 0, 5) else { return };
    let mut values = Values(START);
    match Expression::compile(&format!("b = {text}"), names) {
        Ok(code) => assert_eq!((code.run(&mut values), values.0[1]), (Ok(()), expected), "{text}"),
        Err(error) => assert!(
            matches!(error.kind(), SyntaxErrorKind::TooDeep | SyntaxErrorKind::TooLong),
            "{text}: {error}"
        ),
    }
}

/// The text, how tightly it binds, and the exact result if there is one.
type Operator = (&'static str, u8, fn(i128, i128) -> Option<i128>);

const OPERATORS: [Operator; 16] = [
    ("||", 1, |a, b| Some((a != 0 || b != 0).into())),
    ("&&", 2, |a, b| Some((a != 0 && b != 0).into())),
    ("|", 3, |a, b| Some(a | b)),
    ("&", 4, |a, b| Some(a & b)),
    ("==", 5, |a, b| Some((a == b).into())),
    ("!=", 5, |a, b| Some((a != b).into())),
    ("<", 6, |a, b| Some((a < b).into())),
    ("<=", 6, |a, b| Some((a <= b).into())),
    (">", 6, |a, b| Some((a > b).into())),
    (">=", 6, |a, b| Some((a >= b).into())),
    ("<<", 7, |a, b| (0..64).contains(&b).then(|| a << b)),
    (">>", 7, |a, b| (0..64).contains(&b).then(|| a >> b)),
    ("+", 8, |a, b| Some(a + b)),
    ("-", 8, |a, b| Some(a - b)),
    ("*", 9, |a, b| Some(a * b)),
    ("/", 9, i128::checked_div),
];

/// A formula with no more brackets than it needs beside an operator that binds as `outer`.
fn formula(input: &mut Input, outer: u8, depth: u8) -> (String, Option<i64>) {
    let saturate = |exact: i128| exact.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    match input.below(if depth == 0 { 2 } else { 6 }) {
        0 => {
            let number = input.number() as u32;
            (number.to_string(), Some(number.into()))
        }
        1 => {
            let place = usize::from(input.below(3));
            (["a", "b", "c"][place].into(), Some(START[place]))
        }
        2 => {
            let (sign, apply) = input.pick::<(_, fn(i128) -> i128)>(&[
                ("-", |a| -a),
                ("#", i128::abs),
                ("~", |a| !a),
                ("!", |a| (a == 0).into()),
            ]);
            let (text, value) = formula(input, 10, depth - 1);
            (format!("{sign} {text}"), value.map(|value| saturate(apply(value.into()))))
        }
        _ => {
            let (sign, binding, apply) = input.pick(&OPERATORS);
            let (left, a) = formula(input, binding, depth - 1);
            let (right, b) = formula(input, binding + 1, depth - 1);
            let value = a.zip(b).and_then(|(a, b)| apply(a.into(), b.into())).map(saturate);
            let text = format!("{left} {sign} {right}");
            (if binding < outer { format!("({text})") } else { text }, value)
        }
    }
}
