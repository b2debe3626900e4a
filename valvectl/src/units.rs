//! Values in the units that people think in.

use anyhow::Result;
use canopen_host::eds::{DataType, Value};

use crate::{
    device::{Device, Error},
    dictionary::{Address, Dictionary},
    exit::Exit,
    typed,
};

/// Of CiA 303-2, and the profile's own whose meaning is known.
const UNITS: &[(u8, &str)] = &[
    (0x01, "m"),
    (0x03, "s"),
    (0x04, "A"),
    (0x20, "Hz"),
    (0x21, "N"),
    (0x22, "Pa"),
    (0x24, "W"),
    (0x26, "V"),
    (0x2D, "degC"),
    (0x44, "l"),
    (0x47, "min"),
    (0x48, "h"),
    (0x49, "d"),
    (0x4E, "bar"),
    (0x55, "m/s²"),
    (0x58, "m²"),
    (0xA1, "m/min"),
    (0xA2, "V/bar"),
    (0xA3, "V/m"),
    (0xA7, "m²"),
    (0xA8, "m/s²"),
];

/// What the raw numbers of an entry mean.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scale {
    Plain,
    /// The raw number that is 100 %.
    Percent(f64),
    /// One count is ten to the `power` of the unit.
    Unit {
        symbol: String,
        power: i8,
    },
}

impl Scale {
    pub(crate) const INTERNAL: Self = Self::Percent(16384.0);

    /// The scale of an entry. Unit and prefix come from the device, which may let users set them.
    pub(crate) fn read(
        device: &mut Device,
        dictionary: &Dictionary,
        address: Address,
    ) -> Result<Self, Error> {
        if !dictionary.is_quantity(address) {
            return Ok(Self::new(dictionary, address, 0, 0));
        }
        let (unit, prefix) = device.visit(device.node(), 1, |device| {
            let unit = device.read_optional(address.index, 2)?.unwrap_or(0);
            Ok::<_, Error>((unit, device.read_optional(address.index, 3)?.unwrap_or(0)))
        })?;
        Ok(Self::new(dictionary, address, unit, prefix))
    }

    /// The scale of an entry by the defaults in the dictionary.
    pub(crate) fn assume(dictionary: &Dictionary, address: Address) -> Self {
        let default = |sub| {
            let entry = dictionary
                .entry(Address { sub, ..address })
                .filter(|_| dictionary.is_quantity(address));
            entry.and_then(|entry| entry.default_value()?.fixed()?.as_integer()).unwrap_or(0)
        };
        Self::new(dictionary, address, default(2) as u8, default(3) as i8)
    }

    fn new(dictionary: &Dictionary, address: Address, unit: u8, power: i8) -> Self {
        let Some(entry) = dictionary.entry(address) else { return Self::Plain };
        let is_internal = dictionary.is_quantity(address) && (unit, power) == (0, 0);
        let is_wide_signal = matches!(address.index & !0x0881, 0x6308);
        let text = entry.unit().or(standard_unit(address));
        match (UNITS.iter().find(|known| known.0 == unit), text, entry.data_type()) {
            (Some(&(_, symbol)), ..) => Self::Unit { symbol: symbol.into(), power },
            (_, _, DataType::Integer16) if is_internal => Self::INTERNAL,
            (_, _, DataType::Integer32) if is_internal && is_wide_signal => {
                Self::Percent(100_000.0)
            }
            (_, Some(text), _) if !text.is_empty() => Self::from_text(text),
            _ => Self::Plain,
        }
    }

    /// The `Unit` of an EDS, such as `mA` or `100 us`.
    fn from_text(text: &str) -> Self {
        let multiple = text.split_once(' ').and_then(|(factor, symbol)| {
            let power = factor.parse::<f64>().ok()?.log10();
            (power.fract() == 0.0 && power.abs() <= 9.0).then_some((symbol, power as i8))
        });
        let (symbol, power) = multiple.unwrap_or((text, 0));
        Self::Unit { symbol: symbol.into(), power }
    }

    /// The unit in which values are shown, and how much of it one count is.
    pub(crate) fn shown(&self) -> (String, f64) {
        match self {
            Self::Plain => (String::new(), 1.0),
            Self::Percent(full) => ("%".into(), 100.0 / full),
            Self::Unit { symbol, power } => {
                // Millimetres and milliseconds suit valves; millibars and square millimetres mislead.
                let in_thousandths =
                    *power <= -3 && matches!(symbol.as_str(), "m" | "s" | "A" | "V");
                let (prefix, shift) = if in_thousandths { ("m", 3) } else { ("", 0) };
                (format!("{prefix}{symbol}"), 10f64.powi(i32::from(*power) + shift))
            }
        }
    }

    /// The raw value, and its meaning if that is another number: `8192 (50 %)`, `250 ms`.
    pub(crate) fn describe(&self, value: &Value) -> String {
        let (unit, count) = self.shown();
        match value.as_f64() {
            Some(raw) if count != 1.0 => {
                format!("{value} ({} {unit})", rounded(raw * count, count))
            }
            Some(_) if !unit.is_empty() => format!("{value} {unit}"),
            _ => value.to_string(),
        }
    }

    /// A bare number is raw. One with a unit, such as `50%` or `0.25 s`, is converted.
    pub(crate) fn parse(&self, data_type: DataType, text: &str) -> Result<Value> {
        if data_type.size().is_none() {
            return Value::parse(data_type, text).map_err(|error| Exit::Usage.because(error));
        }
        let text = &typed::with_decimal_point(text).map_err(|cause| Exit::Usage.because(cause))?;
        let parsed = match (Value::parse(data_type, text), typed::split_unit(text)) {
            (Err(_), Some((number, unit))) if !unit.is_empty() => {
                let Some(counts) = self.counts_per(unit) else {
                    let cure = match self.shown().0 {
                        own if own.is_empty() => {
                            "the entry has no known unit, so give a bare number".into()
                        }
                        own => format!("give a bare number, or one in {own}"),
                    };
                    return Err(
                        Exit::Usage.because(format_args!("cannot convert {text:?}: {cure}"))
                    );
                };
                match data_type {
                    DataType::Real32 | DataType::Real64 => {
                        Value::parse(data_type, &(number * counts).to_string())
                    }
                    _ => Value::from_integer(data_type, (number * counts).round() as i128),
                }
            }
            (parsed, _) => parsed,
        };
        parsed.map_err(|error| Exit::Usage.because(error))
    }

    fn counts_per(&self, unit: &str) -> Option<f64> {
        match self {
            Self::Percent(full) if unit == "%" => Some(full / 100.0),
            Self::Unit { symbol, power } => {
                Some(typed::convert(unit, symbol)? / 10f64.powi((*power).into()))
            }
            _ => None,
        }
    }
}

/// The text for a unit of SDO information: a power of ten, and two codes above and below the line.
pub(crate) fn from_code(code: u32) -> Option<String> {
    let [power, above, below, _] = code.to_be_bytes();
    let symbol = |code| UNITS.iter().find(|known| known.0 == code).map(|known| known.1);
    let prefix = match (power.cast_signed(), above) {
        (0, _) => String::new(),
        (-6, 1..) => "u".into(),
        (-3, 1..) => "m".into(),
        (3, 1..) => "k".into(),
        (power, _) => format!("{} ", 10f64.powi(power.into())),
    };
    match (above, below) {
        (_, 0) => Some(format!("{prefix}{}", symbol(above)?)),
        (0, _) => Some(format!("{prefix}1/{}", symbol(below)?)),
        _ => Some(format!("{prefix}{}/{}", symbol(above)?, symbol(below)?)),
    }
}

/// The times of CiA 301, whose units an EDS has no key for.
fn standard_unit(Address { index, sub }: Address) -> Option<&'static str> {
    match (index, sub) {
        (0x1006 | 0x1007, 0) => Some("us"),
        (0x1015, 0) | (0x1400..=0x15FF | 0x1800..=0x19FF, 3) => Some("100 us"),
        (0x100C | 0x1017, 0) | (0x1400..=0x15FF | 0x1800..=0x19FF, 5) => Some("ms"),
        _ => None,
    }
}

/// With as many decimals as `resolution` needs, and no zeros at the end.
pub(crate) fn rounded(number: f64, resolution: f64) -> String {
    let decimals = (-resolution.log10()).round().clamp(0.0, 12.0) as usize;
    let text = format!("{number:.decimals$}");
    let text = if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    if text == "-0" { "0" } else { text }.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit(symbol: &str, power: i8) -> Scale {
        Scale::Unit { symbol: symbol.into(), power }
    }

    #[test]
    fn units_and_their_prefixes_convert() {
        for (scale, text, raw, shown) in [
            (Scale::INTERNAL, "-50%", -8192, "-8192 (-50 %)"),
            (Scale::INTERNAL, "0x10", 16, "16 (0.1 %)"),
            (unit("s", -3), "0.25 s", 250, "250 ms"),
            (unit("s", -4), "300us", 3, "3 (0.3 ms)"),
            (unit("m", -6), "12.5mm", 12_500, "12500 (12.5 mm)"),
            (unit("m", -6), "1m", 1_000_000, "1000000 (1000 mm)"),
            (unit("m/min", -3), "2m/min", 2000, "2000 (2 m/min)"),
            (unit("bar", -3), "80bar", 80_000, "80000 (80 bar)"),
            (Scale::INTERNAL, "12,5%", 2048, "2048 (12.5 %)"),
            (unit("bar", -1), "120 Bar", 1200, "1200 (120 bar)"),
            (unit("bar", -1), "12MPa", 1200, "1200 (120 bar)"),
            (unit("bar", -1), "1000psi", 689, "689 (68.9 bar)"),
            (unit("ms", 0), "64h", 100, "100 ms"),
            (unit("mA", 0), "1.2A", 1200, "1200 mA"),
            (Scale::from_text("100 us"), "5ms", 50, "50 (5000 us)"),
            (unit("rpm", 0), "30 rpm", 30, "30 rpm"),
        ] {
            let value = scale.parse(DataType::Integer32, text).unwrap();
            assert_eq!((value.as_integer(), scale.describe(&value).as_str()), (Some(raw), shown));
        }
    }

    #[test]
    fn wrong_units_and_numbers_too_large_are_refused() {
        for (scale, text) in [
            (Scale::INTERNAL, "200%"),
            (Scale::INTERNAL, "1,500%"),
            (Scale::INTERNAL, "0.5"),
            (Scale::Plain, "5%"),
            (unit("m", -3), "5ms"),
            (unit("m", -3), "5min"),
            (unit("m²", -6), "5mm²"),
        ] {
            assert!(scale.parse(DataType::Integer16, text).is_err(), "{text}");
        }
    }
}
