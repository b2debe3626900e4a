//! Measuring over the bus, on this computer's clock.

use std::{ops::Range, time::Duration};

use anyhow::{Context, Result};
use canopen_core::can::{CanId, Frame};
use canopen_host::{bus::BusEvent, eds::Value};

use super::{
    Trace,
    bench::{Bench, Signal},
};
use crate::{
    clock,
    device::{Device, LATENCY, optional},
    dictionary::Address,
    exit::Exit,
    mapping::{INVALID, Mappings, RPDOS, TO_MAPPING, TPDOS},
};

const EVENT_DRIVEN: u8 = 255;

pub(crate) struct Pdo {
    interval: Duration,
}

/// A valve that is enabled and exchanges PDOs.
pub(crate) struct Stream {
    interval: Duration,
    /// `None` on EtherCAT, where the device keeps the process data.
    frames: Option<Frames>,
}

/// The two PDOs on CAN.
struct Frames {
    setpoint: Slot,
    /// The RPDO's data, with the other mapped entries as they were.
    data: Vec<u8>,
    actual: Slot,
}

/// Where a signal travels.
struct Slot {
    id: CanId,
    bytes: Range<usize>,
    entries: Vec<(Address, u8)>,
}

impl Pdo {
    pub(crate) fn new(interval: Duration) -> Self {
        Self { interval: interval.clamp(Duration::from_millis(1), Duration::from_secs(1)) }
    }

    pub(crate) fn highest_frequency(&self) -> f64 {
        1.0 / (5.0 * self.interval.as_secs_f64())
    }

    /// Sets up a PDO each way, starts the node, and enables the valve at `setpoint`.
    pub(crate) fn start(
        &self,
        bench: &mut Bench,
        signal: &Signal,
        setpoint: f64,
    ) -> Result<Stream> {
        let node = bench.device.node();
        if let Some(master) = bench.device.ethercat() {
            master.start_cyclic(
                node,
                &[signal.pointer(signal.setpoint)],
                &[signal.pointer(signal.actual)],
            )?;
            bench.enable(signal, setpoint)?;
            return Ok(Stream { interval: self.interval, frames: None });
        }
        let mappings = Mappings::read(bench.device)?;
        let mut prepare = |first, address| {
            self.prepare(bench, signal, &mappings, first, address)
                .with_context(|| format!("cannot set up a PDO for {address}"))
        };
        let (slot, actual) = (prepare(RPDOS, signal.setpoint)?, prepare(TPDOS, signal.actual)?);
        bench.changes.start_node(bench.device)?;
        bench.enable(signal, setpoint)?;

        let mut data = Vec::new();
        for &(Address { index, sub }, bits) in &slot.entries {
            let end = data.len() + usize::from(bits / 8);
            // Lower indices are dummies, which fill gaps.
            if index >= 0x1000 {
                data.extend(bench.device.upload(Address { index, sub })?);
            }
            data.resize(end, 0);
        }
        Ok(Stream {
            interval: self.interval,
            frames: Some(Frames { setpoint: slot, data, actual }),
        })
    }

    /// Takes a PDO that carries the entry, since some devices cannot remap, or else remaps the first.
    fn prepare(
        &self,
        bench: &mut Bench,
        signal: &Signal,
        mappings: &Mappings,
        first: u16,
        address: Address,
    ) -> Result<Slot> {
        let wanted = Address::from_mapping(signal.pointer(address));
        let carrier = (first..first + 4).find_map(|index| {
            let entries = mappings.entries(index)?;
            let whole_bytes = entries.iter().all(|&(_, bits)| bits % 8 == 0);
            (whole_bytes && entries.contains(&wanted)).then_some((index, entries))
        });
        let index = carrier.as_ref().map_or(first, |(index, _)| *index);
        let mut cob_id = bench.device.read::<u32>(index, 1)?;
        // A device with fixed PDOs refuses these, and may serve all the same.
        let is_stopped = optional(bench.set(index, 1, cob_id | INVALID))?.is_some();
        optional(bench.set(index, 2, EVENT_DRIVEN))?;
        if first == TPDOS {
            optional(bench.set(index, 3, (self.interval.as_micros() / 100) as u16))?;
            optional(bench.set(index, 5, self.interval.as_millis() as u16))?;
        }
        if carrier.is_none() {
            bench.set(index + TO_MAPPING, 0, 0u8)?;
            bench.set(index + TO_MAPPING, 1, signal.pointer(address))?;
            bench.set(index + TO_MAPPING, 0, 1u8)?;
        }
        if CanId::from_cob_id(cob_id).raw() == 0 {
            let predefined = if first == TPDOS { 0x180 } else { 0x200 } + 0x100 * (index - first);
            cob_id = u32::from(predefined) + u32::from(bench.device.node().get());
        }
        if is_stopped {
            bench.set(index, 1, cob_id & !INVALID)?;
        }

        let entries = carrier.map_or(vec![wanted], |(_, entries)| entries);
        let before = entries.iter().take_while(|&&entry| entry != wanted);
        let start = before.map(|&(_, bits)| usize::from(bits / 8)).sum();
        Ok(Slot { id: CanId::from_cob_id(cob_id), bytes: start..start + signal.size(), entries })
    }
}

impl Stream {
    pub(crate) fn highest_frequency(&self) -> f64 {
        Pdo { interval: self.interval }.highest_frequency()
    }

    /// Sends `setpoint` of the time in seconds for `duration`, and takes the actual values.
    pub(crate) fn record(
        &mut self,
        bench: &mut Bench,
        signal: &Signal,
        duration: Duration,
        setpoint: impl Fn(f64) -> f64,
    ) -> Result<Trace> {
        if self.frames.is_some() {
            bench.device.can()?.discard_received()?;
        }
        let (started, mut due, mut trace) = (clock::now(), Duration::ZERO, Trace::default());
        while let now = clock::since(started)
            && now < duration
        {
            bench.device.job.check()?;
            if now >= due {
                let raw = setpoint(now.as_secs_f64());
                self.send(bench.device, signal, signal.encode(raw)?.as_bytes())?;
                trace.setpoint.push((now.as_secs_f64(), raw));
                due = (due + self.interval).max(now + self.interval / 2);
            }
            if let Some(bytes) =
                self.receive(bench.device, signal, due.saturating_sub(clock::since(started)))?
            {
                let raw = Value::from_bytes(signal.data_type, &bytes)?.as_f64();
                bench.fence.iter().zip(raw).try_for_each(|(fence, raw)| fence.admit(raw))?;
                trace.actual.extend(raw.map(|raw| (clock::since(started).as_secs_f64(), raw)));
            }
        }
        bench.check()?;
        if trace.actual.len() < 10 {
            return Err(Exit::NoAnswer.because("the valve sends too few TPDOs: check that they can be event-driven, or lower --interval"));
        }
        Ok(trace)
    }

    fn send(&mut self, device: &mut Device, signal: &Signal, bytes: &[u8]) -> Result<()> {
        let Some(Frames { setpoint, data, .. }) = &mut self.frames else {
            return Ok(device.download(signal.setpoint, bytes)?);
        };
        data[setpoint.bytes.clone()].copy_from_slice(bytes);
        let frame = Frame::new(setpoint.id, data).context("the RPDO maps more than 8 bytes")?;
        Ok(device.can()?.send(&frame)?)
    }

    /// The bytes of the next actual value, if one comes within `time`.
    fn receive(
        &self,
        device: &mut Device,
        signal: &Signal,
        time: Duration,
    ) -> Result<Option<Vec<u8>>> {
        let (node, time) = (device.node(), time.min(LATENCY));
        if !device.is_can() {
            device.wait(time)?;
            return Ok(device.ethercat().map_or(Ok(None), |it| it.input(node, signal.actual))?);
        }
        Ok(match (device.can()?.receive(time)?, &self.frames) {
            (Some(BusEvent::Frame(frame)), Some(Frames { actual, .. }))
                if frame.id() == actual.id =>
            {
                frame.data().get(actual.bytes.clone()).map(<[u8]>::to_vec)
            }
            _ => None,
        })
    }
}
