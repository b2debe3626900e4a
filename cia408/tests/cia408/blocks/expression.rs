use cia408::blocks::{Expression, RunError, SyntaxErrorKind, Variable, Variables};
use proptest::prelude::*;

use super::seeded;

/// `a`, `b`, `x` and `y`, then `v[0]` and `v[1]`. `ro` reads `a`, and `y` refuses negative values.
#[derive(Default)]
struct Memory {
    values: [i64; 6],
    accesses: usize,
}

impl Variables for Memory {
    type Error = &'static str;

    fn read(&mut self, id: u32) -> Result<i64, Self::Error> {
        self.accesses += 1;
        Ok(self.values[id as usize])
    }

    fn write(&mut self, id: u32, value: i64) -> Result<(), Self::Error> {
        self.accesses += 1;
        if id == 3 && value < 0 {
            return Err("negative");
        }
        self.values[id as usize] = value;
        Ok(())
    }
}

fn names(name: &str, element: Option<u8>) -> Option<Variable> {
    match (name, element) {
        ("ro", None) => Some(Variable::read_only(0)),
        ("v", Some(element @ 0..2)) => Some(Variable::writable(4 + u32::from(element))),
        (_, None) => {
            Some(Variable::writable(["a", "b", "x", "y"].binary_search(&name).ok()? as u32))
        }
        _ => None,
    }
}

/// `x` and `y` after a run with these `a` and `b`.
fn run(source: &str, a: i64, b: i64) -> Result<[i64; 2], RunError<&'static str>> {
    let mut memory = Memory { values: [a, b, 0, 0, 0, 0], accesses: 0 };
    Expression::compile(source, names).expect(source).run(&mut memory)?;
    Ok([memory.values[2], memory.values[3]])
}

#[test]
fn operators_bind_as_in_c() {
    for (text, expected) in [
        ("2+3*4", 14),
        ("20-5-3", 12),
        ("100/10/5", 2),
        ("-7/2", -3),
        ("1<<2+1", 8),
        ("-16>>2", -4),
        ("1<2==2>=2", 1),
        ("3<=2!=1", 1),
        ("6&3==3", 0),
        ("4|6&3", 6),
        ("0&&0||7", 1),
        ("5&&9", 1),
        ("#-5*-~3", 20),
        ("!0+!9 - +1", 0),
        ("((( 0x10 + 0XfF )))", 271),
        ("4294967295+1", 1 << 32),
        ("010", 10),
        ("1<<200", i64::MAX),
        ("(-1<<63)/-1", i64::MAX),
        ("1|1&1==1<1<<1+1*(1|1&1==1<1<<1+1*(1|1&1==1<1<<1+1*(0|1&1==1<1<<1+1*1)))", 1),
    ] {
        assert_eq!(run(&format!("x={text}"), 0, 0), Ok([expected, 0]), "{text}");
    }
}

#[test]
fn a_branch_takes_every_statement_up_to_its_end() {
    for (text, if_a, if_b, if_neither) in [
        ("a?x=1;y=2", [1, 2], [0, 0], [0, 0]),
        ("a?x=1'y=2", [1, 2], [0, 2], [0, 2]),
        ("(a?x=1);y=2;", [1, 2], [0, 2], [0, 2]),
        ("a?x=1:x=2;y=3", [1, 0], [2, 3], [2, 3]),
        ("a>0?x=1:(b>0?x=2)' y=y+1", [1, 1], [2, 1], [0, 1]),
        ("(a|b)==1?b?x=1:x=2'y=3:y=4", [2, 3], [1, 3], [0, 4]),
        ("v[1]=a+5; v [ 0x1 ] == 6 ? x=v[1]", [6, 0], [0, 0], [0, 0]),
        (" \t\r\n", [0, 0], [0, 0], [0, 0]),
    ] {
        let results = [run(text, 1, 0), run(text, 0, 1), run(text, 0, 0)];
        assert_eq!(results, [if_a, if_b, if_neither].map(Ok), "{text}");
    }
}

#[test]
fn errors_end_a_run_unless_they_are_guarded() {
    assert_eq!(run("x=a/b", 1, 0), Err(RunError::DivisionByZero));
    assert_eq!(run("x=b&&a/b;y=!b||a/b", 1, 0), Ok([0, 1]));
    assert_eq!(run("y=-1;x=a/b", 1, 0), Err(RunError::Variable("negative")));
}

#[test]
fn bad_text_is_refused_with_cause_and_position() {
    use SyntaxErrorKind::*;
    for (text, kind, position) in [
        ("x=", ExpectedValue, 3),
        ("x=1+*2", ExpectedValue, 5),
        ("x= (y=1)", ExpectedValue, 4),
        ("x=()", ExpectedValue, 3),
        ("x=1;ä=2", ExpectedValue, 5),
        ("a==1", UnusedValue, 5),
        ("a?1:2", UnusedValue, 4),
        ("x=1 2", UnexpectedCharacter, 5),
        ("x=a%2", UnexpectedCharacter, 4),
        ("x=1)", UnexpectedCharacter, 4),
        ("1=x", UnexpectedCharacter, 2),
        ("x=(1", UnclosedBracket, 5),
        ("x=v[1", UnclosedBracket, 6),
        ("x=1; nope=1", UnknownName, 6),
        ("x=v[2]", UnknownName, 3),
        ("x=v[256]", UnknownName, 3),
        ("x=1; ro=1", ReadOnly, 6),
        ("x=1.5", BadNumber, 3),
        ("x=0x", BadNumber, 3),
        ("x=12ab", BadNumber, 3),
        ("x=4294967296", BadNumber, 3),
        ("x=((((1))))", TooDeep, 6),
        ("1?1?1?1?1?1?1?1?1?x=1", TooDeep, 18),
        (&" ".repeat(193), TooLong, 193),
        (&format!("x=a{}", "+a".repeat(90)), TooLong, 88),
    ] {
        let error = Expression::compile(text, names).expect_err(text);
        assert_eq!((error.kind(), error.position()), (kind, position), "{text}");
    }
}

/// Text with the brackets that C needs and no others, its precedence, and its value.
fn any_value() -> impl Strategy<Value = (String, u8, i128)> {
    type Operator = (&'static str, u8, fn(i128, i128) -> i128);
    let operators: Vec<Operator> = vec![
        ("||", 1, |a, b| (a != 0 || b != 0).into()),
        ("&&", 2, |a, b| (a != 0 && b != 0).into()),
        ("|", 3, |a, b| a | b),
        ("&", 4, |a, b| a & b),
        ("==", 5, |a, b| (a == b).into()),
        (">=", 6, |a, b| (a >= b).into()),
        ("-", 8, |a, b| a - b),
        ("+", 8, |a, b| a + b),
        ("*", 9, |a, b| a * b),
    ];
    let leaf = prop_oneof![-2..3_i64, -(1_i64 << 32) + 1..1 << 32];
    leaf.prop_map(|n| (n.to_string(), 10, n.into())).prop_recursive(3, 12, 2, move |inner| {
        let parts = (inner.clone(), prop::sample::select(operators.clone()), inner);
        parts.prop_map(|(left, (symbol, precedence, apply), right)| {
            let wrap = |text, needed| if needed { format!("({text})") } else { text };
            let texts = (wrap(left.0, left.1 < precedence), wrap(right.0, right.1 <= precedence));
            let value = apply(left.2, right.2).clamp(i64::MIN.into(), i64::MAX.into());
            (format!("{}{symbol}{}", texts.0, texts.1), precedence, value)
        })
    })
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn values_match_their_syntax_tree((text, _, value) in any_value()) {
        assert_eq!(run(&format!("x={text}"), 0, 0), Ok([value as i64, 0]), "{text}");
    }

    #[test]
    fn any_text_is_refused_or_runs_in_bounded_time(
        words in prop::collection::vec(prop::sample::select(vec![
            "x=", "y=a", "a?", "b", "1", "(", ")", ":", "'", ";", "&&", "/", "-", "<<", "v[", "]", "é",
        ]), 0..14),
    ) {
        let text = words.concat();
        match Expression::compile(&text, names) {
            Err(error) => assert!(error.position() <= text.len() + 1),
            Ok(expression) => {
                let mut memory = Memory::default();
                let _ = expression.run(&mut memory);
                assert!(memory.accesses <= text.len());
            }
        }
    }
}
