//! The byte code and the stack machine that runs it. Jumps only go forward.

use super::{RunError, Variables};

/// Codes below this are constants that stand for themselves.
pub(super) const SMALL_CONSTANTS: u8 = 200;

// These take four bytes of operand.
pub(super) const CONSTANT: u8 = 200;
pub(super) const LOAD: u8 = 201;
pub(super) const STORE: u8 = 202;
// These take the number of bytes to skip.
pub(super) const SKIP: u8 = 203;
pub(super) const SKIP_IF_ZERO: u8 = 204;
/// Skips, keeping the value, if it is zero; otherwise drops it.
pub(super) const AND_THEN: u8 = 205;
/// Skips, keeping the value, unless it is zero; otherwise drops it.
pub(super) const OR_ELSE: u8 = 206;
// These replace one value.
pub(super) const NEGATE: u8 = 207;
pub(super) const MAGNITUDE: u8 = 208;
pub(super) const COMPLEMENT: u8 = 209;
pub(super) const NOT: u8 = 210;
pub(super) const TRUTH: u8 = 211;
// These join two values.
pub(super) const MULTIPLY: u8 = 212;
pub(super) const DIVIDE: u8 = 213;
pub(super) const ADD: u8 = 214;
pub(super) const SUBTRACT: u8 = 215;
pub(super) const SHIFT_LEFT: u8 = 216;
pub(super) const SHIFT_RIGHT: u8 = 217;
pub(super) const LESS: u8 = 218;
pub(super) const AT_MOST: u8 = 219;
pub(super) const GREATER: u8 = 220;
pub(super) const AT_LEAST: u8 = 221;
pub(super) const EQUAL: u8 = 222;
pub(super) const UNEQUAL: u8 = 223;
pub(super) const BIT_AND: u8 = 224;
pub(super) const BIT_OR: u8 = 225;

/// A value waits on the stack for each of seven precedence levels, outside brackets and within
/// each of three; `&&` and `||` keep none.
const STACK: usize = 7 * 4 + 1;

pub(super) fn run<V: Variables + ?Sized>(
    mut code: &[u8],
    variables: &mut V,
) -> Result<(), RunError<V::Error>> {
    let mut stack = heapless::Vec::<i64, STACK>::new();
    while let Some((&op, rest)) = code.split_first() {
        code = rest;
        let result = match op {
            ..SMALL_CONSTANTS => op.into(),
            CONSTANT => word(&mut code).into(),
            LOAD => variables.read(word(&mut code)).map_err(RunError::Variable)?,
            STORE => {
                let value = stack.pop().unwrap_or(0);
                variables.write(word(&mut code), value).map_err(RunError::Variable)?;
                continue;
            }
            SKIP..=OR_ELSE => {
                let value = if op == SKIP { 0 } else { stack.pop().unwrap_or(0) };
                let skips = (value == 0) != (op == OR_ELSE);
                let length = code.first().filter(|_| skips).map_or(0, |&length| length.into());
                code = code.get(1 + length..).unwrap_or_default();
                if !skips || op < AND_THEN {
                    continue;
                }
                value
            }
            NEGATE..=TRUTH => unary(op, stack.pop().unwrap_or(0)),
            _ => {
                let right = stack.pop().unwrap_or(0);
                binary(op, stack.pop().unwrap_or(0), right).ok_or(RunError::DivisionByZero)?
            }
        };
        // There is room: see `STACK`.
        let _ = stack.push(result);
    }
    Ok(())
}

fn word(code: &mut &[u8]) -> u32 {
    let (bytes, rest) = code.split_first_chunk().unwrap_or((&[0; 4], &[]));
    *code = rest;
    u32::from_le_bytes(*bytes)
}

fn unary(op: u8, value: i64) -> i64 {
    match op {
        NEGATE => value.saturating_neg(),
        MAGNITUDE => value.saturating_abs(),
        COMPLEMENT => !value,
        NOT => (value == 0).into(),
        _ => (value != 0).into(),
    }
}

fn binary(op: u8, left: i64, right: i64) -> Option<i64> {
    Some(match op {
        MULTIPLY => left.saturating_mul(right),
        DIVIDE if right == -1 => left.saturating_neg(),
        DIVIDE => left.checked_div(right)?,
        ADD => left.saturating_add(right),
        SUBTRACT => left.saturating_sub(right),
        SHIFT_LEFT => shift_left(left, right),
        SHIFT_RIGHT => shift_left(left, right.saturating_neg()),
        LESS => (left < right).into(),
        AT_MOST => (left <= right).into(),
        GREATER => (left > right).into(),
        AT_LEAST => (left >= right).into(),
        EQUAL => (left == right).into(),
        UNEQUAL => (left != right).into(),
        BIT_AND => left & right,
        _ => left | right,
    })
}

/// Saturates; a negative count shifts right.
fn shift_left(value: i64, count: i64) -> i64 {
    let bits = count.unsigned_abs().min(63);
    if count < 0 {
        value >> bits
    } else if (value << bits) >> bits == value {
        value << bits
    } else if value < 0 {
        i64::MIN
    } else {
        i64::MAX
    }
}
