//! Cyclic data. No thread sends them, so a process that hangs falls silent like one that was killed,
//! and the device's watchdog ends OP.

use std::{
    ops::Range,
    thread,
    time::{Duration, Instant},
};

use canopen_core::can::NodeId;

use super::{
    Buffer, Error, LONGEST_DATAGRAM, Master, OP, PREOP, SAFEOP, double_word, failure, position,
    word,
};
use crate::{
    device::{PATIENCE, optional},
    dictionary::Address,
    exit::Exit,
    mapping::{INPUT_ASSIGNMENT, OUTPUT_ASSIGNMENT},
    valve::{ACTIVE, CONTROL_WORD, DISABLED},
};

/// The longest time between two frames with outputs, if this computer keeps up.
pub(super) const PERIOD: Duration = Duration::from_millis(4);

const WATCHDOG_DIVIDER: u16 = 0x0400;
const WATCHDOG_TIME: u16 = 0x0420;
/// In a SyncManager's control byte: a write feeds the watchdog.
const FEEDS_WATCHDOG: u8 = 0x40;
/// The bits of a control word that let a valve drive.
const DRIVE: u8 = (ACTIVE & !DISABLED) as u8;

/// What is set up for one device.
#[derive(Default)]
pub(super) struct Image {
    outputs: Layout,
    inputs: Layout,
    /// The outputs. They are sent once this is not empty.
    data: Vec<u8>,
    /// What is put back at the end: the watchdog's time, and the mappings' entries from the last.
    watchdog: Option<Vec<u8>>,
    undo: Vec<(Address, Vec<u8>)>,
}

#[derive(Default)]
struct Layout {
    start: u16,
    /// As a mapping has them.
    pointers: Vec<u32>,
}

impl Layout {
    /// Each entry with its bits.
    fn slots(&self) -> impl Iterator<Item = (Address, Range<usize>)> {
        self.pointers.iter().scan(0, |offset, &pointer| {
            let (address, bits) = Address::from_mapping(pointer);
            let first = *offset;
            *offset += usize::from(bits);
            Some((address, first..*offset))
        })
    }

    fn length(&self) -> usize {
        self.slots().last().map_or(0, |(_, bits)| bits.end.div_ceil(8))
    }

    /// An entry may be mapped more than once.
    fn put(&self, data: &mut [u8], address: Address, bytes: &[u8]) {
        for (_, bits) in self.slots().filter(|slot| slot.0 == address) {
            for (from, to) in bits.enumerate() {
                let bit = bytes.get(from / 8).map_or(0, |byte| byte >> (from % 8) & 1);
                data[to / 8] = data[to / 8] & !(1 << (to % 8)) | bit << (to % 8);
            }
        }
    }

    fn get(&self, data: &[u8], address: Address) -> Option<Vec<u8>> {
        let (_, bits) = self.slots().find(|slot| slot.0 == address)?;
        let mut bytes = vec![0; bits.len().div_ceil(8)];
        for (to, from) in bits.enumerate() {
            bytes[to / 8] |= (data.get(from / 8)? >> (from % 8) & 1) << (to % 8);
        }
        Some(bytes)
    }
}

fn is_control_word(address: Address) -> bool {
    address.channel().is_some() && address.index % 0x800 == CONTROL_WORD % 0x800
}

impl Master {
    pub(crate) fn is_cyclic(&self, node: NodeId) -> bool {
        self.images.contains_key(&node)
    }

    /// Takes the device to OP with its watchdog on, and with at least these entries in its process
    /// data. The outputs start as the device has them. A valve must be disabled if any is missing.
    pub(crate) fn start_cyclic(
        &mut self,
        node: NodeId,
        outputs: &[u32],
        inputs: &[u32],
    ) -> Result<(), Error> {
        let has =
            |layout: &Layout, wanted: &[u32]| wanted.iter().all(|it| layout.pointers.contains(it));
        let mut image = self.images.remove(&node).unwrap_or_default();
        let result =
            if has(&image.outputs, outputs) && has(&image.inputs, inputs) && !image.data.is_empty()
            {
                Ok(())
            } else {
                self.configure(node, &mut image, outputs, inputs)
            };
        self.images.insert(node, image);
        // Some devices go to OP only once they have outputs.
        let result = result.and_then(|()| self.send_outputs()).and_then(|()| self.enter(node, OP));
        // The first error is the one that tells the cause.
        result.inspect_err(|_| drop(self.stop_cyclic(node)))
    }

    /// Ends in SAFEOP.
    fn configure(
        &mut self,
        node: NodeId,
        image: &mut Image,
        outputs: &[u32],
        inputs: &[u32],
    ) -> Result<(), Error> {
        image.data.clear();
        self.capacity(node)?;
        self.enter(node, PREOP)?;
        image.outputs.pointers = self.map(node, OUTPUT_ASSIGNMENT, outputs, &mut image.undo)?;
        image.inputs.pointers = self.map(node, INPUT_ASSIGNMENT, inputs, &mut image.undo)?;
        let mut data = vec![0; image.outputs.length()];
        // Lower indices fill gaps.
        for (address, _) in image.outputs.slots().filter(|slot| slot.0.index >= 0x1000) {
            let present = optional(self.upload(node, address, |_, _| true))?;
            image.outputs.put(&mut data, address, &present.unwrap_or_default());
        }

        let [to_device, from_device] = self.process_sync_managers(node)?;
        for (number, layout, (start, control)) in [
            (2, &mut image.outputs, (to_device.0, to_device.1 | FEEDS_WATCHDOG)),
            (3, &mut image.inputs, from_device),
        ] {
            layout.start = start;
            if layout.length() > LONGEST_DATAGRAM {
                let message = format!(
                    "the process data of node {node} do not fit a frame: see `valvectl pdo`"
                );
                return Err(failure(Exit::Refused, message));
            }
            self.set_sync_manager(
                node,
                number,
                Buffer { start, length: layout.length() as u16 },
                control,
            )?;
        }
        if image.watchdog.is_none() {
            image.watchdog = Some(self.read(node, WATCHDOG_TIME, 2)?);
        }
        let tick = Duration::from_nanos(
            40 * (u64::from(word(&self.read(node, WATCHDOG_DIVIDER, 2)?, 0)) + 2),
        );
        self.write(node, WATCHDOG_TIME, &(PATIENCE.div_duration_f64(tick) as u16).to_le_bytes())?;
        self.enter(node, SAFEOP)?;
        image.data = data;
        Ok(())
    }

    /// The entries of the assigned PDOs, after the last of them has got those that were missing.
    fn map(
        &mut self,
        node: NodeId,
        assignment: u16,
        wanted: &[u32],
        undo: &mut Vec<(Address, Vec<u8>)>,
    ) -> Result<Vec<u32>, Error> {
        let mut pointers = Vec::new();
        let mut last = None;
        for index in self.list(node, assignment)? {
            let mapped = self.list(node, index as u16)?;
            last = Some((index as u16, mapped.len() as u8));
            pointers.extend(mapped);
        }
        for &pointer in wanted {
            if pointers.contains(&pointer) {
                continue;
            }
            let is_added = match &mut last {
                Some((index, count)) if *count < u8::MAX => {
                    *count += 1;
                    let writes = [(0, &[0][..]), (*count, &pointer.to_le_bytes()), (0, &[*count])];
                    let written = writes.into_iter().try_for_each(|(sub, bytes)| {
                        let address = Address { index: *index, sub };
                        let before = self.upload(node, address, |_, _| true)?;
                        self.download(node, address, bytes, |_, _| true)?;
                        undo.push((address, before));
                        Ok(())
                    });
                    optional(written)?.is_some()
                }
                _ => false,
            };
            if !is_added {
                let address = Address::from_mapping(pointer).0;
                let message = format!(
                    "the process data of node {node} lack {address}, and it cannot be added: assign a \
                     PDO that has it with `valvectl pdo set`"
                );
                return Err(failure(Exit::Refused, message));
            }
            pointers.push(pointer);
        }
        Ok(pointers)
    }

    /// The items of a mapping or an assignment.
    fn list(&mut self, node: NodeId, index: u16) -> Result<Vec<u32>, Error> {
        let mut read =
            |sub| Ok(double_word(&self.upload(node, Address { index, sub }, |_, _| true)?, 0));
        let count = optional(read(0))?.unwrap_or(0) as u8;
        (1..=count).map(read).collect()
    }

    /// Takes a device that gets cyclic data to PREOP, and puts its settings back.
    pub(crate) fn stop_cyclic(&mut self, node: NodeId) -> Result<(), Error> {
        if !self.is_cyclic(node) {
            return Ok(());
        }
        // The last outputs get some cycles to arrive.
        let delivered = self.pause(3 * PERIOD);
        let image = self.images.remove(&node).unwrap_or_default();
        delivered.and_then(|()| self.stop_process_data(node))?;
        image.watchdog.iter().try_for_each(|time| self.write(node, WATCHDOG_TIME, time))?;
        let mut undo = image.undo.iter().rev();
        undo.try_for_each(|(address, before)| self.download(node, *address, before, |_, _| true))
    }

    /// Falls silent, and leaves the watchdog to expire.
    pub(crate) fn abandon(&mut self, node: NodeId) {
        self.images.remove(&node);
    }

    /// Takes any device to PREOP, which acknowledges an error too.
    pub(crate) fn stop_process_data(&mut self, node: NodeId) -> Result<(), Error> {
        self.stop_cyclic(node)?;
        self.capacity(node)?;
        self.enter(node, PREOP)
    }

    /// The value of an entry that is among the outputs. An SDO could still show an older one.
    pub(crate) fn output(
        &mut self,
        node: NodeId,
        address: Address,
    ) -> Result<Option<Vec<u8>>, Error> {
        match self.images.get(&node).and_then(|image| image.outputs.get(&image.data, address)) {
            Some(bytes) if self.status(node)?.is_operational() => Ok(Some(bytes)),
            _ => Ok(None),
        }
    }

    /// Sends a new value at once if the entry is among the outputs, since the next cycle would undo
    /// an SDO. Returns whether it did.
    pub(crate) fn set_output(
        &mut self,
        node: NodeId,
        address: Address,
        bytes: &[u8],
    ) -> Result<bool, Error> {
        let Some(image) = self.images.get_mut(&node) else { return Ok(false) };
        if image.outputs.get(&image.data, address).is_none_or(|old| old.len() != bytes.len()) {
            return Ok(false);
        }
        let status = self.status(node)?;
        if !status.is_operational() && is_control_word(address) && bytes[0] & DRIVE != 0 {
            // An SDO could enable a valve that watches nobody.
            let message = format!("node {node} has left OP, and is in {status}: start again");
            return Err(failure(Exit::Refused, message));
        }
        self.images
            .entry(node)
            .and_modify(|image| image.outputs.put(&mut image.data, address, bytes));
        self.send_outputs()?;
        Ok(status.is_operational())
    }

    /// The present value of an entry that is among the inputs.
    pub(crate) fn input(
        &mut self,
        node: NodeId,
        address: Address,
    ) -> Result<Option<Vec<u8>>, Error> {
        let Some(Image { inputs, .. }) = self.images.get(&node) else { return Ok(None) };
        let data = self.wire.read(position(node), inputs.start, inputs.length() as u16)?;
        Ok(data.and_then(|data| inputs.get(&data, address)))
    }

    /// Lets time pass, while cyclic data go on.
    pub(crate) fn pause(&mut self, time: Duration) -> Result<(), Error> {
        let started = Instant::now();
        loop {
            self.cycle_if_due()?;
            let Some(left) = time.checked_sub(started.elapsed()) else { return Ok(()) };
            thread::sleep(left.min(self.next_cycle.saturating_duration_since(Instant::now())));
        }
    }

    pub(super) fn cycle_if_due(&mut self) -> Result<(), Error> {
        if Instant::now() >= self.next_cycle { self.send_outputs() } else { Ok(()) }
    }

    /// A device that has left OP refuses them, which its status word shows soon enough.
    fn send_outputs(&mut self) -> Result<(), Error> {
        self.next_cycle = Instant::now() + PERIOD;
        let must_stop = self.wire.is_stop_requested();
        self.was_stopped = (self.was_stopped || must_stop) && !self.images.is_empty();
        for (&node, Image { outputs, data, .. }) in &mut self.images {
            for (address, _) in outputs.slots().filter(|slot| must_stop && is_control_word(slot.0))
            {
                if let Some(word) = outputs.get(data, address) {
                    let word = self::word(&word, 0) & !u16::from(DRIVE);
                    outputs.put(data, address, &word.to_le_bytes());
                }
            }
            if !data.is_empty() {
                self.wire.write(position(node), outputs.start, data)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_are_packed_from_the_low_bit_wherever_they_are_mapped() {
        let pointers = vec![0x2000_0001, 0x0000_0003, 0x6040_0010, 0x2000_0001];
        let (layout, mut data) = (Layout { start: 0, pointers }, [0; 3]);
        let [switch, word] = [0x2000, 0x6040].map(|index| Address { index, sub: 0 });
        layout.put(&mut data, switch, &[1]);
        layout.put(&mut data, word, &[0xCD, 0xAB]);
        assert_eq!((layout.length(), data), (3, [0xD1, 0xBC, 0x1A]));
        assert_eq!(layout.get(&data, word), Some(vec![0xCD, 0xAB]));
        assert_eq!(layout.get(&data[..2], word), None);
    }
}
