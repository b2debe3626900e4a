//! Where the names and types of a device's entries come from.

use anyhow::{Context, Result, bail};
use canopen_core::{AbortCode, can::client::SdoMode};
use canopen_host::eds::Eds;

use super::{Address, Dictionary};
use crate::{
    device::Device,
    operations::backup::identity::{self, Fit},
};

const STORED_EDS: Address = Address { index: 0x1021, sub: 0 };
const STORE_FORMAT: u16 = 0x1022;

impl Dictionary {
    /// The `given` EDS, or else the device's own description, or else the standard's. Another
    /// product's EDS would send a value to the wrong entry, so it is refused unless it `may_misfit`.
    pub(crate) fn complete(
        device: &mut Device,
        given: Option<Eds>,
        may_misfit: bool,
    ) -> Result<Self> {
        let Some(eds) = given else {
            return match own_eds(device)? {
                Some(eds) => Ok(Self { is_valve: device.is_valve()?, ..Self::from_eds(eds) }),
                None => Self::standard_for(device),
            };
        };
        match identity::compare(device, &eds)? {
            Fit::Other(cause) if may_misfit => device.job.warn(cause),
            Fit::Other(cause) => bail!("{cause}: give the device's own EDS with --eds, or --force"),
            Fit::Same | Fit::Unknown => {}
        }
        Ok(Self::from_eds(eds))
    }

    /// The same, but the device is not asked, which is slow, if the standard has the names.
    pub(crate) fn naming(
        device: &mut Device,
        given: Option<Eds>,
        may_misfit: bool,
        entries: &[String],
    ) -> Result<Self> {
        Self::enough(device, given, may_misfit, entries, false)
    }

    /// The same, if the standard has the types too.
    pub(crate) fn typing(
        device: &mut Device,
        given: Option<Eds>,
        may_misfit: bool,
        entries: &[String],
    ) -> Result<Self> {
        Self::enough(device, given, may_misfit, entries, true)
    }

    fn enough(
        device: &mut Device,
        given: Option<Eds>,
        may_misfit: bool,
        entries: &[String],
        needs_types: bool,
    ) -> Result<Self> {
        if given.is_none() {
            let standard = Self::standard_for(device)?;
            if let Ok(found) = standard.resolve_all(entries, device.channel())
                && (!needs_types || found.iter().all(|&one| standard.entry(one).is_some()))
            {
                return Ok(standard);
            }
        }
        Self::complete(device, given, may_misfit)
    }

    /// The entries that a standard gives the device's selected channel.
    pub(crate) fn standard_for(device: &mut Device) -> Result<Self> {
        Self::standard_in(device.is_valve()?, device.channel())
    }
}

/// The EDS that a device may keep in 0x1021.
pub(crate) fn own_eds(device: &mut Device) -> Result<Option<Eds>> {
    if device.read_optional::<u8>(STORE_FORMAT, 0)?.unwrap_or(0) != 0 {
        return Ok(None);
    }
    let text = device.upload_long(STORED_EDS, SdoMode::PreferBlock, "reading the EDS");
    device.job.check()?;
    match text {
        Ok(text) if !text.is_empty() => Eds::parse(text).map(Some).context("the EDS in 0x1021"),
        Err(error) if error.abort_code().is_none_or(|code| code == AbortCode::TIMEOUT) => {
            Err(error).context("the device's EDS was not read: try again, or give it with --eds")
        }
        _ => Ok(None),
    }
}
