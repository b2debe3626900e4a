//! What every device has.

use super::{ErrorState, Link};
use crate::od::{ObjectBlock, ObjectRecord, Virtual};

/// Device type, names, identity and errors: 0x1000, 0x1001, 0x1003, 0x1008 to 0x100A and 0x1018.
///
/// A product states its own values where it mounts the block:
///
/// ```
/// use canopen_core::{ObjectDictionary, objects::General};
///
/// #[derive(ObjectDictionary)]
/// struct Device {
///     #[od(flatten, with(0x1008, default = "Tilt sensor"), with(0x1018, default = [0, 7, 1]))]
///     general: General,
/// }
///
/// assert_eq!(Device::new().general.identity.product_code, 7);
/// ```
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Link(&mut self.link))]
pub struct General {
    #[od(index = 0x1000, ro, default = 0)]
    device_type: Virtual<u32>,
    /// The active errors and their history.
    #[od(flatten)]
    pub errors: ErrorState,
    #[od(index = 0x1008, const, default = "")]
    manufacturer_device_name: Virtual<str>,
    #[od(index = 0x1009, const, default = "")]
    manufacturer_hardware_version: Virtual<str>,
    #[od(index = 0x100A, const, default = "")]
    manufacturer_software_version: Virtual<str>,
    /// Who made the device, and which one it is.
    #[od(index = 0x1018, ro, name = "Identity object", default = [0, 0, 0])]
    pub identity: Identity,
    /// What the bus engine knows about the master.
    #[od(skip)]
    pub link: Link,
}

/// Object 0x1018. Resets leave it alone, so set the serial number once at start-up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ObjectRecord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Identity {
    /// The number that CiA or ETG assigned to the maker.
    #[od(sub = 1, name = "Vendor-ID")]
    pub vendor_id: u32,
    /// Product code
    #[od(sub = 2)]
    pub product_code: u32,
    /// Revision number. The major revision is in the upper half.
    #[od(sub = 3)]
    pub revision: u32,
    /// Serial number
    #[od(sub = 4)]
    pub serial_number: u32,
}
