//! Having the valve watch this command, so that it stops if the command dies, hangs or is cut off.

use std::time::Duration;

use anyhow::Result;
use canopen_core::can::{CanId, Frame, NodeId};
use canopen_host::client::ClientError;

use super::bench::Bench;
use crate::{
    device::{Device, optional},
    dictionary::Address,
    mapping::{INVALID, RPDOS, TO_MAPPING},
    output, port,
};

/// How long the valve goes on without a sign of life: ten of them.
const PATIENCE_MS: u16 = 1000;
/// How long a node has to show that a node-ID is taken.
const PROBE: Duration = Duration::from_millis(100);
/// A byte that an RPDO carries to no effect: the dummy UNSIGNED8.
const DUMMY: Address = Address { index: 0x0005, sub: 0 };

/// A watch that has been set up.
pub(super) struct Watch {
    sign_of_life: Frame,
    /// Writing zeros of this size here ends it.
    switch: (Address, usize),
}

impl Watch {
    /// Uses the first way that the valve has and no other master needs.
    pub(super) fn start(bench: &mut Bench) -> Result<Option<Self>> {
        for way in [by_heartbeat, by_guarding, by_rpdo] {
            // A refusal only means that this way is closed. What it changed is put back at the end.
            if let Some(watch) = optional(way(bench))?.flatten() {
                bench.device.client.send(&watch.sign_of_life)?;
                port::repeat(Some(watch.sign_of_life));
                return Ok(Some(watch));
            }
        }
        output::warn(
            "the valve has no free way to watch this command, and will keep moving if it is killed \
             or the bus is cut: keep the enable input within reach",
        );
        Ok(None)
    }

    /// Comes before the old settings are put back, which a further sign of life would arm.
    pub(super) fn end(self, device: &mut Device) -> Result<(), ClientError> {
        port::repeat(None);
        let (Address { index, sub }, size) = self.switch;
        optional(device.client.download(device.node, index, sub, &vec![0; size])).map(drop)
    }
}

fn by_heartbeat(bench: &mut Bench) -> Result<Option<Watch>, ClientError> {
    let device = &mut bench.device;
    let mut watched = vec![device.node.get()];
    let mut free = None;
    for sub in 1..=device.read::<u8>(0x1016, 0)? {
        let entry = device.read::<u32>(0x1016, sub)?;
        watched.push((entry >> 16) as u8);
        free = free.or((entry as u16 == 0).then_some(sub));
    }
    let Some(sub) = free else { return Ok(None) };
    // Masters like the highest node-IDs, and other nodes may be waiting for their heartbeat.
    for id in (100..=119).rev().filter(|id| !watched.contains(id)).filter_map(NodeId::new) {
        let probe = bench.device.client.using_timeout(PROBE, |client| client.upload(id, 0x1000, 0));
        if matches!(probe, Err(ClientError::Timeout { .. })) {
            bench.set(0x1016, sub, u32::from(id.get()) << 16 | u32::from(PATIENCE_MS))?;
            let heartbeat = Frame::new(CanId::standard(0x700 + u16::from(id.get())), &[0x05]);
            let switch = (Address { index: 0x1016, sub }, 4);
            return Ok(heartbeat.map(|sign_of_life| Watch { sign_of_life, switch }));
        }
    }
    Ok(None)
}

fn by_guarding(bench: &mut Bench) -> Result<Option<Watch>, ClientError> {
    let device = &mut bench.device;
    let guard_time = device.read::<u16>(0x100C, 0)?;
    if device.read_optional::<u16>(0x1017, 0)?.unwrap_or(0) != 0
        || device.overhear_guarding(guard_time)?.is_some()
    {
        return Ok(None);
    }
    let factor = Address { index: 0x100D, sub: 0 };
    // Without a life time for now, so that a device which does not answer is not left armed.
    bench.set(factor.index, factor.sub, 0u8)?;
    let node = bench.device.node;
    if bench.device.client.guard(node).is_err() {
        return Ok(None);
    }
    bench.set(0x100C, 0, PATIENCE_MS / 4)?;
    bench.set(factor.index, factor.sub, 4u8)?;
    let request = Frame::new_remote(CanId::standard(0x700 + u16::from(node.get())), 1);
    Ok(request.map(|sign_of_life| Watch { sign_of_life, switch: (factor, 1) }))
}

/// Takes the last RPDO, since a measurement by PDO starts from the first.
fn by_rpdo(bench: &mut Bench) -> Result<Option<Watch>, ClientError> {
    for index in (RPDOS + 1..RPDOS + 4).rev() {
        if bench.device.read_optional::<u16>(index, 5)? != Some(0) {
            continue;
        }
        let cob_id = bench.device.read::<u32>(index, 1)?;
        // Some devices have a variable at the dummy's index, which must keep its value.
        let byte = bench.device.read_optional::<u8>(DUMMY.index, DUMMY.sub)?.unwrap_or(0);
        let id = 0x200 + 0x100 * (index - RPDOS) + u16::from(bench.device.node.get());
        bench.set(index, 1, cob_id | INVALID)?;
        bench.set(index, 2, 255u8)?;
        bench.set(index, 5, PATIENCE_MS)?;
        bench.set(index + TO_MAPPING, 0, 0u8)?;
        bench.set(index + TO_MAPPING, 1, u32::from(DUMMY.index) << 16 | 8)?;
        bench.set(index + TO_MAPPING, 0, 1u8)?;
        bench.set(index, 1, u32::from(id))?;
        bench.start_node()?;
        let switch = (Address { index, sub: 5 }, 2);
        let pdo = Frame::new(CanId::standard(id), &[byte]);
        return Ok(pdo.map(|sign_of_life| Watch { sign_of_life, switch }));
    }
    Ok(None)
}
