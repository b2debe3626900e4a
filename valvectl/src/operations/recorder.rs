//! The four-channel data logger in a valve.

use anyhow::{Result, ensure};
use canopen_core::can::client::SdoMode;
use canopen_host::eds::{DataType, Value};

use super::changes::Changes;
use crate::{
    device::{Device, Error, optional},
    dictionary::Address,
};

pub(crate) const CHANNELS: u8 = 4;

const CONTROL: u16 = 0x3180;
const STATUS: u16 = 0x3181;
const DIVIDER: u16 = 0x3182;
const SAMPLE_COUNT: u16 = 0x3183;
const CHANNEL_ENABLED: u16 = 0x3184;
const CHANNEL_SOURCE: u16 = 0x3185;
const MEMORY: Address = Address { index: 0x3186, sub: 0 };
const START_OFFSET: u16 = 0x3187;
const TRIGGER_TYPE: u16 = 0x3188;
const TRIGGER_SOURCE: u16 = 0x3189;
const TRIGGER_COUPLING: u16 = 0x318A;
const TRIGGER_SLOPE: u16 = 0x318B;
const TRIGGER_LEVEL: u16 = 0x318C;
const TRIGGER_POSITION: u16 = 0x318D;

const SAMPLING: u8 = 2;
const READY: u8 = 3;
const FREE: u8 = 0;
const SINGLE: u8 = 2;
const BY_LEVEL: u8 = 1;
const BY_MASK: u8 = 2;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Slope {
    Rising = 1,
    Falling = 2,
    Both = 3,
}

pub(crate) struct Trigger {
    /// As a PDO mapping names it.
    pub(crate) source: u32,
    pub(crate) level: i32,
    /// Whether `level` is a set of bits, of which any may be on.
    pub(crate) is_mask: bool,
    pub(crate) slope: Slope,
    /// How many samples come before it.
    pub(crate) before: usize,
}

pub(crate) struct Recorder {
    /// Samples a second with a divider of 1.
    pub(crate) rate: f64,
    memory_bytes: usize,
}

/// Whether these entries exist with just these sizes in bytes. In the manufacturer's area nothing
/// else shows what they are.
pub(crate) fn has_layout(device: &mut Device, layout: &[(u16, u8, usize)]) -> Result<bool, Error> {
    for &(index, sub, size) in layout {
        if optional(device.upload(Address { index, sub }))?.is_none_or(|it| it.len() != size) {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Recorder {
    pub(crate) fn find(device: &mut Device, rate: f64) -> Result<Option<Self>, Error> {
        let layout = [
            (CONTROL, 0, 1),
            (STATUS, 0, 1),
            (DIVIDER, 0, 2),
            (CHANNEL_ENABLED, CHANNELS, 1),
            (CHANNEL_SOURCE, CHANNELS, 4),
            (START_OFFSET, 0, 4),
            (TRIGGER_SOURCE, 0, 4),
            (TRIGGER_POSITION, 0, 4),
        ];
        if !has_layout(device, &layout)? {
            return Ok(None);
        }
        let memory = optional(device.upload_long(MEMORY, SdoMode::PreferBlock, "reading"))?;
        Ok(memory.map(|memory| Self { rate, memory_bytes: memory.len() }))
    }

    /// How many samples of this many bytes a recording has. A memory that holds too few is refused
    /// when they are fetched.
    pub(crate) fn capacity(&self, sample_bytes: usize) -> usize {
        (self.memory_bytes / sample_bytes).max(1)
    }

    /// Stops the logger and sets it up, until the `changes` are put back. Without a trigger it
    /// records over and over.
    pub(crate) fn prepare(
        &self,
        device: &mut Device,
        changes: &mut Changes,
        sources: &[u32],
        trigger: Option<&Trigger>,
    ) -> Result<(), Error> {
        changes.set(device, CONTROL, 0, 0u8)?;
        for (channel, &source) in (1..).zip(sources) {
            changes.set(device, CHANNEL_SOURCE, channel, source)?;
        }
        for channel in 1..=CHANNELS {
            let is_used = usize::from(channel) <= sources.len();
            changes.set(device, CHANNEL_ENABLED, channel, u8::from(is_used))?;
        }
        changes.set(device, TRIGGER_TYPE, 0, if trigger.is_some() { SINGLE } else { FREE })?;
        if let Some(trigger) = trigger {
            let coupling = if trigger.is_mask { BY_MASK } else { BY_LEVEL };
            changes.set(device, TRIGGER_SOURCE, 0, trigger.source)?;
            changes.set(device, TRIGGER_COUPLING, 0, coupling)?;
            changes.set(device, TRIGGER_SLOPE, 0, trigger.slope as u8)?;
            changes.set(device, TRIGGER_LEVEL, 0, trigger.level)?;
        }
        changes.set(device, TRIGGER_POSITION, 0, -(trigger.map_or(0, |it| it.before) as i32))?;
        changes.remember(device, Address { index: DIVIDER, sub: 0 }, DataType::Unsigned16)
    }

    /// Stops the logger. Returns the seconds between samples, which are `wanted` or the next longer
    /// time possible.
    pub(crate) fn set_period(&self, device: &mut Device, wanted: f64) -> Result<f64, Error> {
        let divider = (wanted * self.rate).ceil().max(1.0) as u16;
        self.disarm(device)?;
        device.write(DIVIDER, 0, divider)?;
        Ok(f64::from(divider) / self.rate)
    }

    pub(crate) fn arm(&self, device: &mut Device) -> Result<(), Error> {
        device.write(CONTROL, 0, 1u8)
    }

    /// A recording that has begun is finished.
    pub(crate) fn disarm(&self, device: &mut Device) -> Result<(), Error> {
        device.write(CONTROL, 0, 0u8)
    }

    pub(crate) fn has_triggered(&self, device: &mut Device) -> Result<bool, Error> {
        Ok(matches!(device.read(STATUS, 0)?, SAMPLING | READY))
    }

    pub(crate) fn is_ready(&self, device: &mut Device) -> Result<bool, Error> {
        Ok(device.read::<u8>(STATUS, 0)? == READY)
    }

    /// The raw values of each channel, the oldest first.
    pub(crate) fn fetch(&self, device: &mut Device, types: &[DataType]) -> Result<Vec<Vec<f64>>> {
        let count = usize::try_from(device.read::<i32>(SAMPLE_COUNT, 0)?).unwrap_or(0);
        let start = device.read::<u32>(START_OFFSET, 0)? as usize;
        let ring = device.upload_long(MEMORY, SdoMode::PreferBlock, "reading");
        device.job.check()?;
        let mut ring = ring?;
        let sample_bytes: usize = types.iter().filter_map(|data_type| data_type.size()).sum();
        let length = count.saturating_mul(sample_bytes);
        ensure!(
            count >= 32 && length <= ring.len() && start < length,
            "the logger's memory does not match its sample count"
        );
        ring[..length].rotate_left(start);

        let mut channels = vec![Vec::with_capacity(count); types.len()];
        for mut sample in ring[..length].chunks(sample_bytes) {
            for (values, &data_type) in channels.iter_mut().zip(types) {
                let (bytes, rest) = sample.split_at(data_type.size().unwrap_or(0));
                values.push(Value::from_bytes(data_type, bytes)?.as_f64().unwrap_or(f64::NAN));
                sample = rest;
            }
        }
        Ok(channels)
    }
}
