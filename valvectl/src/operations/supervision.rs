//! Having the valve watch this command, so that it stops if the command dies, hangs or is cut off.

use std::time::Duration;

use anyhow::{Context, Result};
use canopen_core::can::{CanId, Frame, NodeId};

use super::{changes::Changes, recorder::has_layout};
use crate::{
    device::{Device, Error, Master, PATIENCE, optional},
    dictionary::Address,
    mapping::{INVALID, RPDOS, TO_MAPPING},
    valve::{CONTROL_WORD, DISABLED},
};

const PATIENCE_MS: u16 = PATIENCE.as_millis() as u16;
/// How long a node has to show that a node-ID is taken.
const PROBE: Duration = Duration::from_millis(100);
/// A byte that an RPDO carries to no effect: the dummy UNSIGNED8.
const DUMMY: Address = Address { index: 0x0005, sub: 0 };

/// A table of reactions by fault number plus one, which some valves have, and in which a lost
/// master may be set to do nothing.
const REACTIONS: u16 = 0x2830;
const REACTION_COUNT: u8 = 120;
/// Communication stopped, the deadlines of the four RPDOs, and guarding or heartbeat lost.
const LOST_MASTER: [u8; 6] = [90, 94, 95, 96, 97, 110];
const DISABLE: i8 = 2;

/// While this lasts, the valve faults unless its [`Device`] is used at least once a second.
#[must_use = "a valve whose supervision is not ended will fault"]
pub(crate) struct Supervision {
    node: NodeId,
    channel: u8,
    changes: Changes,
    watch: Option<Watch>,
    /// Whether it has taken an EtherCAT device to OP.
    is_cyclic: bool,
}

/// A watch that has been set up.
struct Watch {
    sign_of_life: Frame,
    /// Writing zeros of this size here ends it.
    switch: (Address, usize),
}

impl Supervision {
    /// One that is started inside another leaves the watch to that.
    pub(crate) fn start(device: &mut Device) -> Result<Self> {
        let mut supervision = Self {
            node: device.node(),
            channel: device.channel(),
            changes: Changes::default(),
            watch: None,
            is_cyclic: false,
        };
        if !device.is_supervised()
            && let Err(error) = supervision.watch(device)
        {
            // The first error is the one that tells the cause.
            let _ = supervision.release(device);
            return Err(error);
        }
        Ok(supervision)
    }

    /// On CAN it uses the first way that the valve has and no other master needs.
    fn watch(&mut self, device: &mut Device) -> Result<()> {
        arm_reactions(device, &mut self.changes)?;
        if !device.is_can() {
            // An old command must not take effect in OP.
            let status = device.status()?;
            if !status.drives_outputs() {
                device.command(status.0 & DISABLED)?;
            }
            let word = device.in_channel(Address { index: CONTROL_WORD, sub: 0 }).mapping(16);
            self.is_cyclic = true;
            let start = |master: &mut Master| master.start_cyclic(self.node, &[word], &[]);
            return Ok(device.ethercat().map_or(Ok(()), start)?);
        }
        for way in [by_heartbeat, by_guarding, by_rpdo] {
            // A refusal only means that this way is closed. What it changed is put back at the end.
            if let Some(watch) = optional(way(device, &mut self.changes))?.flatten() {
                let sign_of_life = self.watch.insert(watch).sign_of_life;
                device.repeat(Some(sign_of_life));
                return Ok(device.can()?.send(&sign_of_life)?);
            }
        }
        device.job.warn(
            "the valve has no free way to watch this command, and will keep moving if it is killed \
             or the bus is cut: keep the enable input within reach",
        );
        Ok(())
    }

    /// Disables the valve, and puts the old settings back. If it cannot be disabled, the signs of
    /// life end and the watch stays, to trip.
    pub(crate) fn end(self, device: &mut Device) -> Result<()> {
        device.visit(self.node, self.channel, |device| match disable_surely(device) {
            Ok(()) => self.release(device),
            Err(error) => {
                self.abandon(device);
                Err(error)
            }
        })
    }

    /// Falls silent, and leaves the watch to trip.
    pub(crate) fn abandon(self, device: &mut Device) {
        if self.watch.is_some() {
            device.visit(self.node, self.channel, |device| device.repeat(None));
        }
        if let Some(master) = device.ethercat().filter(|_| self.is_cyclic) {
            master.abandon(self.node);
        }
    }

    /// Puts the old settings back, and leaves the valve in its state. On EtherCAT that ends OP, and
    /// so an enabled valve faults.
    pub(crate) fn release(mut self, device: &mut Device) -> Result<()> {
        device.visit(self.node, self.channel, |device| {
            // This comes before the old settings, which a further sign of life would arm.
            if let Some(Watch { switch: (address, size), .. }) = self.watch {
                device.repeat(None);
                optional(device.download(address, &vec![0; size]))?;
            }
            if let Some(master) = device.ethercat().filter(|_| self.is_cyclic) {
                master.stop_cyclic(self.node)?;
            }
            self.changes.put_back(device)
        })
    }
}

pub(crate) fn disable_surely(device: &mut Device) -> Result<()> {
    if device.disable(DISABLED).is_err() {
        // This tells a running node that its master is gone, and makes a stopped one listen.
        let _ = device.stop_process_data();
        device.disable(DISABLED).context("THE VALVE MAY STILL BE ENABLED")?;
    }
    Ok(())
}

/// Makes a valve that would only note a lost master switch off instead.
fn arm_reactions(device: &mut Device, changes: &mut Changes) -> Result<(), Error> {
    let layout = [(REACTIONS, REACTION_COUNT, 1), (REACTIONS + 1, 4, 4)];
    if device.read_optional(REACTIONS, 0)? != Some(REACTION_COUNT) || !has_layout(device, &layout)?
    {
        return Ok(());
    }
    for sub in LOST_MASTER.map(|fault| fault + 1) {
        if device.read::<i8>(REACTIONS, sub)? < DISABLE
            && optional(changes.set(device, REACTIONS, sub, DISABLE))?.is_none()
        {
            device.job.warn(format_args!(
                "the valve is set to ignore a lost master ({}), and may keep moving if this command \
                 is killed: keep the enable input within reach",
                Address { index: REACTIONS, sub }
            ));
        }
    }
    Ok(())
}

fn by_heartbeat(device: &mut Device, changes: &mut Changes) -> Result<Option<Watch>, Error> {
    let mut watched = vec![device.node().get()];
    let mut free = None;
    for sub in 1..=device.read::<u8>(0x1016, 0)? {
        let entry = device.read::<u32>(0x1016, sub)?;
        watched.push((entry >> 16) as u8);
        free = free.or((entry as u16 == 0).then_some(sub));
    }
    let Some(sub) = free else { return Ok(None) };
    // Masters like the highest node-IDs, and other nodes may be waiting for their heartbeat.
    for id in (100..=119).rev().filter(|id| !watched.contains(id)).filter_map(NodeId::new) {
        let probe = device.can()?.using_timeout(PROBE, |client| client.upload(id, 0x1000, 0));
        if probe.is_err_and(|error| Error::from(error).is_timeout()) {
            changes.set(device, 0x1016, sub, u32::from(id.get()) << 16 | u32::from(PATIENCE_MS))?;
            let heartbeat = Frame::new(CanId::standard(0x700 + u16::from(id.get())), &[0x05]);
            let switch = (Address { index: 0x1016, sub }, 4);
            return Ok(heartbeat.map(|sign_of_life| Watch { sign_of_life, switch }));
        }
    }
    Ok(None)
}

fn by_guarding(device: &mut Device, changes: &mut Changes) -> Result<Option<Watch>, Error> {
    let guard_time = device.read::<u16>(0x100C, 0)?;
    if device.read_optional::<u16>(0x1017, 0)?.unwrap_or(0) != 0
        || device.overhear_guarding(guard_time)?.is_some()
    {
        return Ok(None);
    }
    let factor = Address { index: 0x100D, sub: 0 };
    // Without a life time for now, so that a device which does not answer is not left armed.
    changes.set(device, factor.index, factor.sub, 0u8)?;
    let node = device.node();
    if device.can()?.guard(node).is_err() {
        return Ok(None);
    }
    changes.set(device, 0x100C, 0, PATIENCE_MS / 4)?;
    changes.set(device, factor.index, factor.sub, 4u8)?;
    let request = Frame::new_remote(CanId::standard(0x700 + u16::from(node.get())), 1);
    Ok(request.map(|sign_of_life| Watch { sign_of_life, switch: (factor, 1) }))
}

/// Takes the last RPDO, since a measurement by PDO starts from the first.
fn by_rpdo(device: &mut Device, changes: &mut Changes) -> Result<Option<Watch>, Error> {
    for index in (RPDOS + 1..RPDOS + 4).rev() {
        if device.read_optional::<u16>(index, 5)? != Some(0) {
            continue;
        }
        let cob_id = device.read::<u32>(index, 1)?;
        // Some devices have a variable at the dummy's index, which must keep its value.
        let byte = device.read_optional::<u8>(DUMMY.index, DUMMY.sub)?.unwrap_or(0);
        let id = 0x200 + 0x100 * (index - RPDOS) + u16::from(device.node().get());
        changes.set(device, index, 1, cob_id | INVALID)?;
        changes.set(device, index, 2, 255u8)?;
        changes.set(device, index, 5, PATIENCE_MS)?;
        changes.set(device, index + TO_MAPPING, 0, 0u8)?;
        changes.set(device, index + TO_MAPPING, 1, u32::from(DUMMY.index) << 16 | 8)?;
        changes.set(device, index + TO_MAPPING, 0, 1u8)?;
        changes.set(device, index, 1, u32::from(id))?;
        changes.start_node(device)?;
        let switch = (Address { index, sub: 5 }, 2);
        let pdo = Frame::new(CanId::standard(id), &[byte]);
        return Ok(pdo.map(|sign_of_life| Watch { sign_of_life, switch }));
    }
    Ok(None)
}
