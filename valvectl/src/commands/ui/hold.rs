//! A valve that moves at a page's word, and how it is stopped.

use anyhow::Result;

use crate::{
    device::Device,
    operations::supervision::{Supervision, disable_surely},
    valve::{LOCAL, Status},
};

pub(super) const UNTIL_THE_PAGE_GOES: &str = "It is disabled when this page closes.";
const LOCAL_CONTROL: u16 = 0x604F;

/// While this lasts the valve watches the worker, and the worker watches the page's lease.
pub(super) struct Hold {
    supervision: Supervision,
    /// Whether the user has confirmed all further setpoints.
    pub(super) takes_setpoints: bool,
}

impl Hold {
    pub(super) fn take(device: &mut Device) -> Result<Self> {
        Ok(Self { supervision: Supervision::start(device)?, takes_setpoints: false })
    }

    /// Whether the valve would stop if this process were killed.
    pub(super) fn is_sure(device: &mut Device) -> Result<bool> {
        Ok(device.is_supervised() && device.status()?.0 & LOCAL == 0)
    }

    /// Disables the selected channel.
    pub(super) fn end(self, device: &mut Device) -> Result<()> {
        // Whatever is wrong with the valve shows again, and must not keep it from being disabled.
        let _ = take_from_local_control(device, |_| true);
        self.supervision.end(device)
    }

    /// Leaves the valve in its state.
    pub(super) fn let_go(self, device: &mut Device) -> Result<()> {
        self.supervision.release(device)
    }
}

/// Disables the selected channel, whoever has enabled it.
pub(super) fn halt(device: &mut Device) -> Result<()> {
    let _ = take_from_local_control(device, Status::drives_outputs);
    disable_surely(device)
}

/// Under local control a valve ignores the control word.
fn take_from_local_control(device: &mut Device, is_needed: fn(Status) -> bool) -> Result<()> {
    let status = device.status()?;
    if status.0 & LOCAL != 0 && is_needed(status) {
        device.write(LOCAL_CONTROL, 0, 0_i8)?;
        device.job.warn("it was under local control, so 0x604F is now 0");
    }
    Ok(())
}
