//! The indicators of CiA 303-3.

use super::bus_errors::ControllerState;
use crate::{
    Instant, ObjectDictionary,
    can::{NmtState, Node, parts},
    objects::LinkLoss,
};

/// How an LED is lit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum LedPattern {
    /// Dark.
    Off,
    /// Lit.
    On,
    /// 50 ms lit, 50 ms dark.
    Flickering,
    /// 200 ms lit, 200 ms dark.
    Blinking,
    /// This many flashes of 200 ms with 200 ms between them, then a second of dark.
    Flashes(u8),
}

impl LedPattern {
    /// Whether the LED is lit at this moment.
    pub fn is_lit(self, now: Instant) -> bool {
        // 32 bits spare a microcontroller a long division, for one uneven flash in 71 minutes.
        let ticks = now.as_micros() as u32 / 50_000;
        match self {
            Self::Off => false,
            Self::On => true,
            Self::Flickering => ticks.is_multiple_of(2),
            Self::Blinking => (ticks / 4).is_multiple_of(2),
            Self::Flashes(flashes) => {
                let step = ticks / 4 % (2 * u32::from(flashes) + 4);
                step < 2 * u32::from(flashes) && step.is_multiple_of(2)
            }
        }
    }
}

/// The patterns of the green and the red LED. On a two-colour LED, red goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Leds {
    /// The green LED, which shows the NMT state.
    pub run: LedPattern,
    /// The red LED, which shows the gravest communication error.
    pub error: LedPattern,
}

impl<D: ObjectDictionary> Node<D> {
    /// What the two indicators show now.
    pub fn leds(&mut self) -> Leds {
        let in_lss = self.node_id.is_none()
            || parts::lss(&mut self.dictionary, 0).is_some_and(|lss| lss.slave.is_configuring);
        let losses =
            parts::link(&mut self.dictionary, 0).map_or(LinkLoss::empty(), |link| link.losses());
        let run = match self.state {
            _ if in_lss => LedPattern::Flickering,
            NmtState::Operational => LedPattern::On,
            NmtState::PreOperational => LedPattern::Blinking,
            NmtState::Stopped => LedPattern::Flashes(1),
            NmtState::Initialising => LedPattern::Off,
        };
        let error = match self.controller.state {
            ControllerState::BusOff => LedPattern::On,
            _ if self.node_id.is_none() => LedPattern::Flickering,
            _ if losses.contains(LinkLoss::RPDO_DEADLINE) => LedPattern::Flashes(4),
            _ if losses.contains(LinkLoss::SYNC) => LedPattern::Flashes(3),
            _ if losses.intersects(LinkLoss::HEARTBEAT | LinkLoss::GUARDING) => {
                LedPattern::Flashes(2)
            }
            ControllerState::ErrorWarning | ControllerState::ErrorPassive => LedPattern::Flashes(1),
            ControllerState::ErrorActive => LedPattern::Off,
        };
        Leds { run, error }
    }
}
