//! A controller's gains as the entries of a valve.

use std::ops::RangeInclusive;

use anyhow::{Context, Result, ensure};
use canopen_host::eds::{DataType, Value};

use super::law::{Gains, Law};
use crate::{device::Device, dictionary::Address};

/// What an entry is to the controller.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Proportional,
    Integral,
    /// `p / i`, where 0 is no integrator.
    IntegralTime,
    Derivative,
    /// `d / p`
    DerivativeTime,
    Acceleration,
    FeedForward,
    /// The feed-forward of a trajectory's velocity, which must make up for a change of `d` from
    /// this value.
    VelocityFeedForward(f64),
    /// That of the integrator. It is only ever widened.
    Window,
    /// Something that the tuned controller needs at this raw value, such as a term that is off.
    Fixed(f64),
}

/// A number in the valve, with the value that it had.
#[derive(Clone, Debug)]
pub(super) struct Number {
    pub(super) address: Address,
    pub(super) data_type: DataType,
    pub(super) old: f64,
}

impl Number {
    pub(super) fn read(device: &mut Device, address: Address, data_type: DataType) -> Result<Self> {
        let mut bytes = device.upload(address)?;
        // Some devices send four bytes for every value.
        bytes.truncate(data_type.size().unwrap_or(0));
        let old = Value::from_bytes(data_type, &bytes).ok().and_then(|value| value.as_f64());
        let old = old.filter(|old| old.is_finite());
        let old = old.with_context(|| format!("{address} holds no number of type {data_type}"))?;
        Ok(Self { address, data_type, old })
    }

    pub(super) fn value(&self, raw: f64) -> Result<Value> {
        Ok(match self.data_type {
            DataType::Real32 => Value::from_bytes(self.data_type, &(raw as f32).to_le_bytes())?,
            DataType::Real64 => Value::from_bytes(self.data_type, &raw.to_le_bytes())?,
            _ => Value::from_integer(self.data_type, raw as i128)?,
        })
    }

    /// Whole, or of a real with three digits, which is as well as a gain is known.
    fn rounded(&self, raw: f64) -> f64 {
        if !self.data_type.is_float() || raw == 0.0 {
            return raw.round() + 0.0;
        }
        let scale = 10f64.powf(2.0 - raw.abs().log10().floor());
        (raw * scale).round() / scale
    }
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) number: Number,
    pub(super) name: &'static str,
    pub(super) role: Role,
    /// What a raw 1 is worth, in the units of [`Gains`] or in seconds.
    pub(super) unit: f64,
    pub(super) range: RangeInclusive<f64>,
}

impl Entry {
    fn raw(&self, gains: &Gains) -> f64 {
        let wanted = match self.role {
            Role::Fixed(raw) => return raw,
            Role::IntegralTime if gains.i == 0.0 => return 0.0,
            Role::IntegralTime => gains.p / gains.i,
            Role::DerivativeTime => gains.d / gains.p,
            Role::Proportional => gains.p,
            Role::Integral => gains.i,
            Role::Derivative => gains.d,
            Role::Acceleration => gains.acceleration,
            Role::FeedForward => gains.feed_forward,
            Role::VelocityFeedForward(old_d) => self.number.old * self.unit + gains.d - old_d,
            Role::Window => gains.window.max(self.number.old * self.unit),
        };
        let raw = wanted / self.unit;
        if (raw - self.number.old).abs() <= 1e-6 * raw.abs() {
            return self.number.old;
        }
        let raw = self.number.rounded(raw).max(*self.range.start()).min(*self.range.end());
        // Neither may vanish by rounding.
        let is_vital = matches!(self.role, Role::Proportional | Role::IntegralTime);
        if is_vital && raw == 0.0 { 1.0 } else { raw }
    }
}

/// The terms that the tuner chooses, beside the proportional one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Free {
    pub(super) integral: bool,
    pub(super) derivative: bool,
    pub(super) acceleration: bool,
    pub(super) feed_forward: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Controller {
    pub(super) law: Law,
    pub(super) free: Free,
    /// Of several with one role, such as for both directions, the first counts when they differ.
    pub(super) entries: Vec<Entry>,
    /// For a controller with one overall gain: its terms when `p` is 1.
    pub(super) shape: Option<Gains>,
}

impl Controller {
    pub(super) fn has(&self, roles: &[Role]) -> bool {
        self.entries.iter().any(|entry| roles.contains(&entry.role))
    }

    pub(super) fn check(&self) -> Result<()> {
        for (at, entry) in self.entries.iter().enumerate() {
            let address = entry.number.address;
            let is_alone = self.entries[..at].iter().all(|other| other.number.address != address);
            ensure!(is_alone, "{address} cannot be two gains at once");
        }
        ensure!(self.old_gains().p >= 0.0, "the proportional gain is negative: see docs/tuning.md");
        Ok(())
    }

    /// The value of each entry for these gains.
    pub(super) fn raw_values(&self, gains: &Gains) -> Vec<f64> {
        self.entries.iter().map(|entry| entry.raw(gains)).collect()
    }

    /// What becomes of `gains` in the entries, with their steps and limits.
    pub(super) fn nearest(&self, gains: &Gains) -> Gains {
        self.gains(&self.raw_values(gains))
    }

    pub(super) fn old_values(&self) -> Vec<f64> {
        self.entries.iter().map(|entry| entry.number.old).collect()
    }

    pub(super) fn old_gains(&self) -> Gains {
        self.gains(&self.old_values())
    }

    /// Whether the old controller had no term beyond [`old_gains`](Self::old_gains).
    pub(super) fn is_old_known(&self) -> bool {
        self.entries.iter().all(|entry| entry.role != Role::Fixed(0.0) || entry.number.old == 0.0)
    }

    pub(super) fn highest_p(&self) -> f64 {
        let entries = self.entries.iter().filter(|entry| entry.role == Role::Proportional);
        entries.map(|entry| entry.range.end() * entry.unit).fold(f64::INFINITY, f64::min)
    }

    fn gains(&self, raw_values: &[f64]) -> Gains {
        let of = |role| {
            let found = self.entries.iter().zip(raw_values).find(|(entry, _)| entry.role == role);
            found.map_or(0.0, |(entry, raw)| entry.unit * raw)
        };
        let (p, integral_time) = (of(Role::Proportional), of(Role::IntegralTime));
        match self.shape {
            Some(shape) => Gains { feed_forward: p * shape.feed_forward, ..shape.scaled(p) },
            None => Gains {
                p,
                i: if integral_time > 0.0 { p / integral_time } else { of(Role::Integral) },
                d: of(Role::Derivative) + p * of(Role::DerivativeTime),
                acceleration: of(Role::Acceleration),
                feed_forward: of(Role::FeedForward),
                window: of(Role::Window),
            },
        }
    }
}
