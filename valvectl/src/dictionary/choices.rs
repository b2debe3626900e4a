//! The names of an entry's values.

use super::{Address, Dictionary};
use crate::valve::{CONTROL_MODES, DEVICE_MODES};

type Names = &'static [(i8, &'static str)];

const LOCAL: Names = &[(0, "bus"), (1, "local")];
const SIGN: Names = &[(-1, "inverted"), (1, "normal")];
const DITHER: Names = &[(0, "off"), (1, "square"), (2, "triangle"), (3, "sine")];
const DEAD_BAND: Names = &[(0, "off"), (1, "jump"), (2, "continuous")];
const DIRECTIONAL_GAIN: Names = &[(0, "off"), (1, "on")];
const CHARACTERISTIC: Names = &[(-1, "table"), (0, "off")];
const RAMP: Names = &[
    (0, "off"),
    (1, "one time"),
    (2, "two times"),
    (3, "four times"),
    (4, "sine squared"),
    (5, "profile"),
    (6, "sine squared profile"),
];
const SENSOR: Names = &[
    (0, "none"),
    (1, "spool position"),
    (2, "pressure"),
    (64, "incremental"),
    (65, "SSI binary"),
    (66, "SSI Gray"),
    (67, "analog"),
    (68, "start-stop"),
    (69, "EnDat"),
];

/// The blocks of `cia408::tools`. Their indices are the manufacturer's, so the names must fit too.
const TOOLS: [(u16, &str, Names); 5] = [
    (
        0x3100,
        "generator",
        &[
            (0, "off"),
            (1, "square"),
            (2, "triangle"),
            (3, "sawtooth"),
            (4, "trapezoid"),
            (5, "sine"),
        ],
    ),
    (0x3181, "logger", &[(0, "idle"), (1, "waiting"), (2, "sampling"), (3, "ready")]),
    (0x3188, "logger", &[(0, "free"), (1, "normal"), (2, "single")]),
    (0x318A, "logger", &[(0, "above the mean"), (1, "level"), (2, "bit mask")]),
    (0x318B, "logger", &[(1, "rising"), (2, "falling"), (3, "both")]),
];

fn of_profile(index: u16) -> Names {
    match (0x6000 + index % 0x800, index % 0x80) {
        (0x6042, _) => DEVICE_MODES,
        (0x6043, _) => CONTROL_MODES,
        (0x604F, _) => LOCAL,
        (0x6102 | 0x6202, _) => SENSOR,
        (0x6103 | 0x6203 | 0x62F0, _) => SIGN,
        (0x62A0, _) | (0x6300..0x6400, 0x40) => DIRECTIONAL_GAIN,
        (0x62A2, _) | (0x6300..0x6400, 0x46) => CHARACTERISTIC,
        (0x62B0, _) | (0x6300..0x6400, 0x42) => DEAD_BAND,
        (0x62D0, _) | (0x6300..0x6480, 0x60) => DITHER,
        (0x6300..0x6680, 0x30) => RAMP,
        _ => &[],
    }
}

impl Dictionary {
    /// From the file's key `Choices=0=off|1=on`, or else the profile's that are within the limits.
    pub(crate) fn named_values(&self, address: Address) -> Vec<(i128, String)> {
        let Some(entry) = self.entry(address) else { return Vec::new() };
        if let Some(list) = entry.key("Choices") {
            let choice = |text: &str| {
                let (number, name) = text.split_once('=')?;
                Some((number.trim().parse().ok()?, name.trim().to_owned()))
            };
            return list.split('|').filter_map(choice).collect();
        }
        let name = entry.name().to_lowercase();
        let tool = TOOLS.iter().find(|tool| tool.0 == address.index && name.contains(tool.1));
        let names = match (address.channel(), tool) {
            _ if !self.is_valve || address.sub != 0 || entry.data_type().size() != Some(1) => &[],
            (Some(_), _) => of_profile(address.index),
            (None, tool) => tool.map_or(&[][..], |tool| tool.2),
        };
        let [low, high] =
            [entry.low_limit(), entry.high_limit()].map(|limit| limit?.fixed()?.as_integer());
        let limits = low.unwrap_or(i128::MIN)..=high.unwrap_or(i128::MAX);
        (names.iter())
            .map(|&(number, name)| (number.into(), name.to_owned()))
            .filter(|(number, _)| limits.contains(number))
            .collect()
    }

    /// The value with this name. Only letters and digits count, in either case.
    pub(crate) fn named_value(&self, address: Address, name: &str) -> Option<i128> {
        let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let mut choices = self.named_values(address).into_iter();
        choices.find(|(_, known)| letters(known) == letters(name)).map(|(number, _)| number)
    }
}

#[cfg(test)]
mod tests {
    use canopen_host::eds::Eds;

    use super::*;

    #[test]
    fn a_file_names_its_own_choices_and_limits_those_of_the_profile() {
        let entry = |index, keys| {
            format!("[{index}]\nParameterName=x\nDataType=2\nAccessType=rw\n{keys}\n")
        };
        let text = entry("2000", ";@Choices=-1=Left | 4=Far right|junk")
            + &entry("3100", "")
            + &entry("6B60", "LowLimit=0\nHighLimit=1");
        let dictionary =
            Dictionary { is_valve: true, ..Dictionary::from_eds(Eds::parse(text).unwrap()) };
        let at = |index| Address { index, sub: 0 };
        assert_eq!(dictionary.named_value(at(0x2000), "FAR-RIGHT"), Some(4));
        assert_eq!(dictionary.named_values(at(0x2000)).len(), 2);
        assert_eq!(dictionary.named_values(at(0x3100)), []);
        assert_eq!(dictionary.named_values(at(0x6B60)), [(0, "off".into()), (1, "square".into())]);
    }
}
