//! A device's second CAN port.

use std::time::Duration;

use canopen_core::{
    Instant, ObjectDictionary,
    can::{BitRate, Frame, LocalBus},
};
use canopen_host::bus::{Bus, BusEvent, BusSpec};

use crate::{Result, log::Log};

/// Frames that are taken in one pass, so that a flood here leaves time for the field bus.
const BURST: usize = 64;

pub(crate) struct LocalPort<D: ObjectDictionary> {
    engine: LocalBus<D>,
    /// Without one the port is open-ended: what it sends is lost, and nothing answers.
    bus: Option<Box<dyn Bus>>,
    unsent: Option<Frame>,
    /// The bit rate and the termination that are in effect.
    settings: Option<(BitRate, bool)>,
    log: Log,
}

impl<D: ObjectDictionary> LocalPort<D> {
    /// `None` if the device has no such port.
    pub(crate) fn open(spec: Option<&BusSpec>, log: &Log) -> Result<Option<Self>> {
        if !LocalBus::<D>::IS_MOUNTED {
            return Ok(None);
        }
        let bus = spec.map(BusSpec::open).transpose()?;
        if let Some(address) = bus.as_ref().and_then(|bus| bus.listen_address()) {
            log.line(format_args!("the local bus listens at {address}"));
        }
        Ok(Some(Self {
            engine: LocalBus::new(),
            bus,
            unsent: None,
            settings: None,
            log: log.clone(),
        }))
    }

    /// Nothing wakes the main loop for this bus's frames, so it must then look often.
    pub(crate) fn is_connected(&self) -> bool {
        self.bus.is_some()
    }

    pub(crate) fn serve(&mut self, now: Instant, dictionary: &mut D) -> Result {
        for _ in 0..BURST {
            // Receiving puts an adapter on the bus, so it needs its bit rate first.
            let (Some(bus), Some(_)) = (&mut self.bus, self.settings) else { break };
            match bus.receive(Duration::ZERO)? {
                Some(BusEvent::Frame(frame)) => {
                    _ = self.engine.handle_frame(now, dictionary, &frame)
                }
                Some(BusEvent::Condition(condition)) => {
                    self.log.line(format_args!("local bus: {condition}"))
                }
                Some(_) => {}
                None => break,
            }
            self.transmit(now, dictionary)?;
        }
        self.engine.poll(now, dictionary);
        self.follow_settings(LocalBus::is_terminated(dictionary));
        self.transmit(now, dictionary)
    }

    fn transmit(&mut self, now: Instant, dictionary: &mut D) -> Result {
        while let Some(frame) =
            self.unsent.take().or_else(|| self.engine.poll_transmit(now, dictionary))
        {
            if let Some(bus) = &mut self.bus
                && !bus.try_send(&frame)?
            {
                self.unsent = Some(frame);
                break;
            }
        }
        Ok(())
    }

    fn follow_settings(&mut self, is_terminated: bool) {
        let (Some(bus), Some(rate)) = (&mut self.bus, self.engine.bit_rate()) else { return };
        let before = self.settings.replace((rate, is_terminated));
        if before.map(|(rate, _)| rate) != Some(rate)
            && let Err(error) = bus.set_bit_rate(rate)
        {
            self.log.line(format_args!("the local bus's bit rate is unchanged: {error}"));
        } else if before != self.settings {
            let end = if is_terminated { "terminated" } else { "not terminated" };
            self.log.line(format_args!("the local bus runs at {rate}, {end}"));
        }
    }
}
