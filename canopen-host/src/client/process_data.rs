//! Configuring and receiving PDOs.

use std::time::Duration;

use canopen_core::{ObjectValue, can::NodeId};

use super::{
    Client, ClientError, MappedEntry, Pdo,
    pdo::{INVALID, TO_MAPPING},
};
use crate::{
    bus::{BusError, BusEvent},
    eds::Value,
};

/// Process data.
impl Client {
    /// Gives a PDO to its node by the procedure of CiA 301: invalidate, change, validate.
    ///
    /// Only what differs is written, so a device with a fixed mapping can be given other times.
    /// After an error the PDO may be left invalid, but never valid with half a mapping.
    pub fn configure_pdo(&mut self, pdo: &Pdo) -> Result<(), ClientError> {
        let (node, index, mapping) = (pdo.node, pdo.index, pdo.index + TO_MAPPING);
        let codes: Vec<u32> = pdo.entries().iter().map(MappedEntry::code).collect();
        let is_remapped = self.read_mapping(node, mapping)? != codes;
        let transmission_type = self.differing(node, index, 2, pdo.transmission_type)?;
        let inhibit_time = self.differing(node, index, 3, pdo.inhibit_time)?;
        let event_timer = self.differing(node, index, 5, pdo.event_timer)?;

        let mut cob_id: u32 = self.read(node, index, 1)?;
        // CiA 301 lets only the transmission type and the event timer change while it is valid.
        if cob_id & INVALID == 0 && (is_remapped || inhibit_time.is_some() || cob_id != pdo.cob_id)
        {
            cob_id |= INVALID;
            self.write(node, index, 1, cob_id)?;
        }
        transmission_type.map_or(Ok(()), |value| self.write(node, index, 2, value))?;
        inhibit_time.map_or(Ok(()), |value| self.write(node, index, 3, value))?;
        event_timer.map_or(Ok(()), |value| self.write(node, index, 5, value))?;
        if is_remapped {
            self.write(node, mapping, 0, 0u8)?;
            for (slot, &code) in (1..).zip(&codes) {
                self.write(node, mapping, slot, code)?;
            }
            self.write(node, mapping, 0, codes.len() as u8)?;
        }
        if cob_id != pdo.cob_id {
            self.write(node, index, 1, pdo.cob_id)?;
        }
        Ok(())
    }

    /// The values in the next frame of a PDO, or `None` if there is none within `timeout`. Frames
    /// that came during other calls are first; [`discard_received`](Self::discard_received) drops them.
    pub fn receive_pdo(
        &mut self,
        pdo: &Pdo,
        timeout: Duration,
    ) -> Result<Option<Vec<Value>>, BusError> {
        let kept = self.backlog.iter().enumerate().find_map(|(at, event)| match event {
            BusEvent::Frame(frame) => Some((at, pdo.decode(frame)?)),
            BusEvent::Condition(_) => None,
        });
        if let Some((at, values)) = kept {
            self.backlog.remove(at);
            self.declined -= usize::from(at < self.declined);
            return Ok(Some(values));
        }
        let mut values = None;
        self.listen(timeout, |frame| {
            values = pdo.decode(frame);
            values.is_some()
        })?;
        Ok(values)
    }

    fn read_mapping(&mut self, node: NodeId, mapping: u16) -> Result<Vec<u32>, ClientError> {
        // Counts above 64 mark multiplexed PDOs, and equal no list of entries.
        match self.read::<u8>(node, mapping, 0)? {
            count @ 0..=64 => (1..=count).map(|slot| self.read(node, mapping, slot)).collect(),
            _ => Ok(vec![0]),
        }
    }

    /// `wanted`, unless the entry has that value.
    fn differing<T: ObjectValue + PartialEq>(
        &mut self,
        node: NodeId,
        index: u16,
        sub_index: u8,
        wanted: Option<T>,
    ) -> Result<Option<T>, ClientError> {
        let Some(wanted) = wanted else { return Ok(None) };
        Ok((self.read::<T>(node, index, sub_index)? != wanted).then_some(wanted))
    }
}
