//! Where the names and types of a device's entries come from.

use anyhow::{Context, Result, bail};
use canopen_core::{AbortCode, can::client::SdoMode};
use canopen_host::eds::Eds;

use super::{Address, Dictionary, information};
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
                None => Self::profile_for(device),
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
        if given.is_some() {
            return Self::complete(device, given, may_misfit);
        }
        let standard = Self::standard_for(device)?;
        let Ok(found) = standard.resolve_all(entries, device.channel()) else {
            return Self::complete(device, None, may_misfit);
        };
        if found.iter().all(|&address| standard.entry(address).is_some()) {
            return Ok(standard);
        }
        // SDO information can be asked about single objects.
        let indices = found.iter().map(|address| address.index).collect();
        match information::read(device, Some(indices), None)? {
            Some(eds) => Ok(Self { is_valve: standard.is_valve, ..Self::from_eds(eds) }),
            None if needs_types => Self::complete(device, None, may_misfit),
            None => Ok(standard),
        }
    }

    /// The entries that a standard gives the device's selected channel.
    pub(crate) fn standard_for(device: &mut Device) -> Result<Self> {
        Self::standard_in(device.is_valve()?, device.channel(), "")
    }

    /// The same with all the parameters that the profile lets a valve have.
    pub(crate) fn profile_for(device: &mut Device) -> Result<Self> {
        Self::standard_in(device.is_valve()?, device.channel(), &super::profile::parameters())
    }
}

/// How a device describes itself: by SDO information, or else by an EDS.
fn own_eds(device: &mut Device) -> Result<Option<Eds>> {
    information::read(device, None, None)?.map_or_else(|| stored_eds(device), |eds| Ok(Some(eds)))
}

/// What a backup is made from. On EtherCAT an EDS describes the device as it is on CAN, so it only
/// adds what SDO information cannot say.
pub(crate) fn backup_eds(device: &mut Device, given: Option<Eds>) -> Result<Option<Eds>> {
    let eds = given.map_or_else(|| stored_eds(device), |eds| Ok(Some(eds)))?;
    let described = information::read(device, None, eds.as_ref())?;
    if described.is_some() && eds.is_none() {
        device.job.warn(
            "SDO information does not tell which of the maker's entries have several banks: if the \
             device has such, give its EDS with --eds, or only the selected bank is saved",
        );
    }
    Ok(described.or(eds))
}

/// The EDS that a device may keep in 0x1021.
fn stored_eds(device: &mut Device) -> Result<Option<Eds>> {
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
