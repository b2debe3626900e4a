//! Numbers and units as people type them. Every option and value goes through here.

use std::time::Duration;

/// The units that take a prefix, each with its kind and its size in the kind's unit.
const UNITS: &[(&str, &str, f64)] = &[
    ("m", "length", 1.0),
    ("s", "time", 1.0),
    ("sec", "time", 1.0),
    ("min", "time", 60.0),
    ("h", "time", 3600.0),
    ("d", "time", 86_400.0),
    ("Hz", "frequency", 1.0),
    ("Pa", "pressure", 1.0),
    ("bar", "pressure", 1e5),
    ("psi", "pressure", 6_894.757_293_168),
    ("m/s", "speed", 1.0),
    ("m/min", "speed", 1.0 / 60.0),
    ("m/s²", "acceleration", 1.0),
    ("m/s2", "acceleration", 1.0),
    ("A", "current", 1.0),
    ("V", "voltage", 1.0),
    ("N", "force", 1.0),
    ("W", "power", 1.0),
    ("l", "volume", 1.0),
    ("V/bar", "gain per pressure", 1.0),
    ("V/m", "gain per length", 1.0),
    ("degC", "temperature", 1.0),
    ("°C", "temperature", 1.0),
];

const PREFIXES: &[(&str, f64)] = &[
    ("", 1.0),
    ("n", 1e-9),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("u", 1e-6),
    ("m", 1e-3),
    ("c", 1e-2),
    ("k", 1e3),
    ("M", 1e6),
];

/// The kind and size of a unit that is spelled as SI does.
fn look_up(unit: &str, is_same: fn(&str, &str) -> bool) -> Option<(&'static str, f64)> {
    PREFIXES.iter().find_map(|&(prefix, factor)| {
        let (start, base) = unit.split_at_checked(prefix.len())?;
        let &(_, kind, size) = UNITS.iter().find(|known| is_same(known.0, base))?;
        is_same(start, prefix).then_some((kind, factor * size))
    })
}

/// The same in any letter case. That leaves milli or mega open: no valve deals in millipascals or
/// megaseconds, and for the other units that take both, the first letter's case decides.
fn look_up_typed(unit: &str) -> Option<(&'static str, f64)> {
    let (kind, size) = look_up(unit, str::eq_ignore_ascii_case)?;
    let is_mega = ["MPa", "MHz", "MN", "MW"].iter().any(|mega| mega.eq_ignore_ascii_case(unit))
        && (kind == "pressure" || unit.starts_with('M'));
    Some((kind, if is_mega { 1e6 } else { size }))
}

/// How many of the unit `own` one of the unit `typed` is, if they measure the same.
pub(crate) fn convert(typed: &str, own: &str) -> Option<f64> {
    match (look_up_typed(typed), look_up(own, |a, b| a == b)) {
        _ if typed == own => Some(1.0),
        (Some((kind, size)), Some((own_kind, own_size))) => {
            (kind == own_kind).then(|| size / own_size)
        }
        _ => typed.eq_ignore_ascii_case(own).then_some(1.0),
    }
}

/// `text` with a point for its decimal comma, if it starts with a number that has one.
pub(crate) fn with_decimal_point(text: &str) -> Result<String, String> {
    let text = text.trim().replace('\u{2212}', "-");
    let Some((whole, rest)) = text.split_once(',') else { return Ok(text) };
    let digits = whole.trim_start_matches(['+', '-']);
    let decimals = rest.bytes().take_while(u8::is_ascii_digit).count();
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) || decimals == 0 {
        return Ok(text);
    }
    if decimals == 3 && (1..=3).contains(&digits.len()) && !digits.starts_with('0') {
        return Err(format!(
            "{text:?} is ambiguous, since a comma may set off thousands or decimals: write \
             {whole}{rest} or {whole}.{rest}"
        ));
    }
    Ok(format!("{whole}.{rest}"))
}

/// The number that `text` starts with, and the rest. A decimal comma must have been replaced.
pub(crate) fn split_unit(text: &str) -> Option<(f64, &str)> {
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    Some((text.strip_suffix(unit)?.parse().ok()?, unit.trim()))
}

/// A number in the unit `own`, typed in any unit of that kind, or bare if `may_be_bare`.
fn quantity(text: &str, own: &str, may_be_bare: bool) -> Result<Option<f64>, String> {
    let text = with_decimal_point(text)?;
    Ok(split_unit(&text).and_then(|(number, unit)| match unit {
        "" => may_be_bare.then_some(number),
        _ => Some(number * convert(unit, own)?),
    }))
}

/// `250ms`, `1.5s` or `2min`, up to a year.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = quantity(text, "s", false)?.filter(|seconds| (1e-6..=3.2e7).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("give a time with its unit, such as 250ms or 2s".into())
}

/// A number of `unit` from `low` to `high`, for an option whose unit goes without saying.
pub(crate) fn within(text: &str, unit: &str, low: f64, high: f64) -> Result<f64, String> {
    let number = quantity(text, unit, true)?.filter(|number| (low..=high).contains(number));
    number.ok_or(format!("give {low}{unit} to {high}{unit}"))
}

/// The digits of `0x1F` or `1Fh`.
pub(crate) fn hex_digits(text: &str) -> Option<&str> {
    let prefixed = text.strip_prefix("0x").or(text.strip_prefix("0X"));
    prefixed.or(text.strip_suffix(['h', 'H']))
}

/// A whole number in decimal or hexadecimal.
pub(crate) fn number(text: &str) -> Result<u32, String> {
    let text = &with_decimal_point(text)?;
    hex_digits(text)
        .map_or(text.parse(), |digits| u32::from_str_radix(digits, 16))
        .map_err(|_| format!("{text:?} is not a 32-bit number such as 42, 0x2A or 2Ah"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_convert_in_any_letter_case() {
        for (typed, own, factor) in [
            ("Bar", "bar", 1.0),
            ("MPa", "bar", 10.0),
            ("mpa", "bar", 10.0),
            ("MBAR", "bar", 0.001),
            ("PSI", "bar", 0.068_947_573),
            ("KHZ", "Hz", 1000.0),
            ("mHz", "Hz", 0.001),
            ("MHz", "Hz", 1e6),
            ("MS", "s", 0.001),
            ("MM", "m", 0.001),
            ("MA", "mA", 1.0),
            ("Min", "ms", 60_000.0),
            ("mm/s", "m/min", 0.06),
            ("RPM", "rpm", 1.0),
        ] {
            let found = convert(typed, own).unwrap();
            assert!((found / factor - 1.0).abs() < 1e-7, "{typed}: {found}");
        }
        for (typed, own) in [("ms", "m"), ("min", "m"), ("mm", "Nm"), ("mm²", "m²")] {
            assert_eq!(convert(typed, own), None, "{typed}");
        }
    }

    #[test]
    fn a_comma_is_a_decimal_point_unless_it_could_set_off_thousands() {
        assert_eq!(duration("0,1s"), Ok(Duration::from_millis(100)));
        assert_eq!(duration("0,125 S"), Ok(Duration::from_millis(125)));
        assert_eq!(within("1,5kHz", "Hz", 1.0, 2000.0), Ok(1500.0));
        assert_eq!(within("2,5 %", "%", 1.0, 50.0), Ok(2.5));
        assert!(duration("1,000ms").unwrap_err().contains("write 1000ms or 1.000ms"));
        assert!(number("1,000").unwrap_err().contains("ambiguous"));
        assert!(["5", "0s", "-1s", "1Hz", "1,2,3s"].iter().all(|text| duration(text).is_err()));
    }

    #[test]
    fn whole_numbers_are_decimal_unless_marked() {
        assert_eq!(["10", "0x0A", "0Ah", "AH"].map(number), [const { Ok(10) }; 4]);
        assert!(number("0A").is_err());
    }
}
