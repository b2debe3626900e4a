//! What writing an entry may do to a valve.

use crate::{
    dictionary::{Address, Dictionary},
    operations::backup::is_parameter,
    valve::{CONTROL_MODE, DEVICE_MODE, setpoint_index},
};

/// The more a write may do, the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Risk {
    /// It changes how an enabled valve follows, as a gain does.
    Parameter,
    /// It is the setpoint of a control mode.
    Setpoint,
    /// It sends an enabled valve elsewhere, as an offset or a mode does.
    Shift,
    /// It may start a movement. So may whatever is not known.
    Start,
    /// It may undo the valve's watch on this process.
    Supervision,
    /// It is one of CiA 301's commands, such as the one that stores that watch with all else.
    Command,
    /// It makes the valve move by itself, where neither the page nor a silent bus stops it.
    Independence,
}

impl Risk {
    /// Whether the page must let go of the valve first.
    pub(super) fn needs_rest(self) -> bool {
        matches!(self, Self::Supervision | Self::Command)
    }
}

/// Outside the profile, an entry's name is all there is to go by.
pub(super) fn of_write(dictionary: &Dictionary, address: Address, value: &str) -> Risk {
    let index = match address.index {
        index @ 0x6000..=0x9FFF => 0x6000 + index % 0x800,
        index => index,
    };
    let name = dictionary.name(address).unwrap_or_default().to_lowercase();
    let has_word = |word: &&str| name.split(|c: char| !c.is_alphanumeric()).any(|it| it == *word);
    let names = |words: &[&str]| words.iter().any(has_word);
    let is_kept = dictionary.entry(address).is_some_and(|it| is_parameter(&dictionary.eds, it));
    let is_event_handler = (0x2901..=0x2909).contains(&index) && !names(&["channel"]);
    let is_off = matches!(value.trim(), "0" | "");

    match index {
        0x604F if !is_off => Risk::Independence,
        _ if is_event_handler && !is_off && (name.is_empty() || names(&["event"])) => {
            Risk::Independence
        }
        ..0x2000 if is_kept => Risk::Supervision,
        ..0x2000 => Risk::Command,
        _ if names(&["reaction", "reactions"]) => Risk::Supervision,
        _ if address.sub == 1 && (1..=9).any(|mode| setpoint_index(mode) == Some(index)) => {
            Risk::Setpoint
        }
        // The function generator, and the routes that make it a setpoint.
        0x3100..=0x3108 | 0x3310 | 0x3320 => Risk::Start,
        _ if !is_kept || names(&["controlword", "word", "generator"]) => Risk::Start,
        DEVICE_MODE | CONTROL_MODE | 0x604F => Risk::Shift,
        _ if names(&["setpoint", "setpoints", "offset", "sign", "inverted", "mode", "scaling"]) => {
            Risk::Shift
        }
        // These put another value in the setpoint's place.
        _ if names(&["limit", "limits", "characteristic", "curve", "band"]) => Risk::Shift,
        _ => Risk::Parameter,
    }
}
